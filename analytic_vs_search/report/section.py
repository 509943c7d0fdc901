"""A verdict as a terminal, a notebook or a report shows it."""

from typing import NamedTuple

from analytic_vs_search.report.reasons import Point
from analytic_vs_search.report.tables import TextTable


class Section(NamedTuple):
    headline: str
    points: list[Point]
    table: TextTable | None = None
    legend: str = ""
    title: str = ""
    code: str = ""
    """Python to paste, which is shown whole and is never wrapped."""
    answer: str = ""
    """Whether a search pays, as the verdict has it."""
    noun: str = "Problem"
    """What its heading calls the title."""

    @property
    def lead(self) -> str:
        return f"{self.title}: {self.headline}" if self.title else self.headline
