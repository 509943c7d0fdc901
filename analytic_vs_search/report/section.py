"""A verdict as a terminal, a notebook or a report shows it."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from analytic_vs_search.report.tables import TextTable
from analytic_vs_search.scoring.verdict import Answer

NOBODY = "no tuner is recommended"


class Point(NamedTuple):
    label: str
    text: str


class NextCommand(NamedTuple):
    introduction: str
    command: str


class Section(NamedTuple):
    headline: str
    points: list[Point]
    tables: Sequence[TextTable] = ()
    legend: str = ""
    title: str = ""
    code: str = ""
    """Python to paste, which is shown whole and is never wrapped."""
    answer: Answer | None = None
    """Whether a search pays, as the verdict has it, or None if no tuner is advised."""
    noun: str = "Problem"
    """What its heading calls the title."""
    tuners: TextTable | None = None
    """What each tuner in the tables is."""
    warning: str = ""
    """If there is no model of much use, a clause that says so, for a headline over several."""
    gist: str = ""
    """What a headline over several says of it, in place of the words for its `answer`."""
    next_command: NextCommand | None = None

    @property
    def lead(self) -> str:
        return f"{self.title}: {self.headline}" if self.title else self.headline

    @property
    def all_tables(self) -> list[TextTable]:
        return [self.tuners, *self.tables] if self.tuners else list(self.tables)


def as_points(parts: Mapping[str, Iterable[str]], notes: Iterable[str]) -> list[Point]:
    """A point for each label that has any sentences, and then one for each note."""
    texts = {label: " ".join(sentences) for label, sentences in parts.items()}
    points = [Point(label, text) for label, text in texts.items() if text]
    return points + [Point("Note", text) for text in notes]


def tuners_table(descriptions: Mapping[str, str], shown: Iterable[str]) -> TextTable:
    """The tuners that are `shown`, in the study's order."""
    wanted = set(shown)
    rows = [[name, text] for name, text in descriptions.items() if name in wanted]
    return TextTable(["tuner", "what it is"], rows, left=2)
