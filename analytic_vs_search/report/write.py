"""A whole study's results, from its parts, and the output folder that holds them."""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from analytic_vs_search.planning.kind import Kind
from analytic_vs_search.planning.plan import Plan
from analytic_vs_search.report.after_quick import full_study
from analytic_vs_search.report.best import write_best
from analytic_vs_search.report.chart import Chart, draw_file, figure_name
from analytic_vs_search.report.command import Origin, reproduction
from analytic_vs_search.report.cost_figure import COST_FIGURE
from analytic_vs_search.report.documents import Page, fill, seeds_setting, versions_of
from analytic_vs_search.report.exports import write_table, write_trials
from analytic_vs_search.report.part import ReportPart
from analytic_vs_search.report.section import Point, Section
from analytic_vs_search.report.tables import TextTable, failures_table
from analytic_vs_search.report.text import listing
from analytic_vs_search.report.wording import ANSWERS
from analytic_vs_search.scoring.columns import LATER_COLUMNS
from analytic_vs_search.storage.folder import OutputFolder, figure_mark
from analytic_vs_search.storage.journal import publish_journal
from analytic_vs_search.storage.store import Store

Drawer = Callable[[Callable[[Chart, str], bytes], list[Chart], list[str]], Iterable[bytes]]
"""Like `map`, but it may start the work at once, in other processes."""
_MOST_LISTED = 12


class StudyReport:
    """`records` may still be empty when it is made."""

    def __init__(self, plan: Plan[Kind], records: Store, origin: Origin) -> None:
        self.plan = plan
        self.records = records
        self._origin = origin
        self.parts: list[ReportPart[Kind]] = []
        for part in plan.parts():
            first_problem = next(iter(part.problems.values()))
            self.parts.append(first_problem.report(part, records))
        self.trial_columns = list(dict.fromkeys(n for p in self.parts for n in p.trial_columns))

    def table(self) -> pd.DataFrame:
        """A new copy of results.csv's content."""
        table = pd.concat([part.table for part in self.parts], ignore_index=True)
        return table[sorted(table.columns, key=lambda name: name in LATER_COLUMNS)]

    def scores(self) -> pd.DataFrame:
        return pd.concat([part.scores for part in self.parts], ignore_index=True)

    def trial_rows(self) -> Iterator[Sequence[object]]:
        if len(self.parts) == 1:
            yield from self.parts[0].trial_rows()
            return
        for part in self.parts:
            for row in part.trial_rows():
                cells = dict(zip(part.trial_columns, row, strict=True))
                yield tuple(cells.get(name, np.nan) for name in self.trial_columns)

    @cached_property
    def failures(self) -> TextTable:
        return failures_table(pd.concat([part.failures for part in self.parts], ignore_index=True))

    @cached_property
    def sections(self) -> list[Section]:
        """One for each verdict. Several are preceded by one that sums them up."""
        sections = [section for part in self.parts for section in part.sections()]
        notes = [Point("Note", text) for text in self.plan.warnings]
        if len(sections) == 1:
            first = sections[0]._replace(points=sections[0].points + notes, title="")
            others = []
        else:
            first = Section(_overall_headline(sections), notes)
            others = list(_without_repeats(sections))
        if self.plan.options.quick:
            first = first._replace(next_command=full_study(self._origin, self.plan.options))
        return [first, *others]

    def stored_in(self, folder: Path) -> "StudyReport":
        """Only the command after `--quick` names the folder, so no other report is scored again."""
        if not self.plan.options.quick:
            return self
        return StudyReport(self.plan, self.records, self._origin._replace(out=folder))

    def wants_seeds(self) -> bool:
        """Whether more seeds, up to the limit of `auto`, would probably settle a verdict."""
        verdicts = (entry.verdict for part in self.parts for entry in part.verdict_entries())
        return any(verdict.wants_seeds(self.plan.options.most_seeds) for verdict in verdicts)

    def planned_files(self) -> list[str]:
        files = ["report.md", "results.csv", "trials.csv", "best.json"]
        for place, part in enumerate(self.parts):
            for name in part.planned_files(is_whole_study=len(self.parts) == 1):
                if self.plan.options.figures or not name.endswith(".png"):
                    files.append(_numbered(name, place))
        return files

    def write(self, folder: OutputFolder, drawer: Drawer = map) -> None:
        charts, captions = self._charts()
        marks = {chart.name: figure_mark(chart.name, _digest(chart)) for chart in charts}
        changed = [chart for chart in charts if not folder.has_mark(chart.name, marks[chart.name])]
        pictures = drawer(draw_file, changed, [marks[chart.name] for chart in changed])
        self._write_exports(folder)
        publish_journal(folder, self.plan, self.records)
        documents = self._documents(folder.path, list(marks), captions)
        for chart, picture in zip(changed, pictures, strict=True):
            with folder.writing(chart.name) as file:
                file.write(picture)
        for name, text in documents.items():
            with folder.writing(name) as file:
                file.write(text.encode())
        folder.remove_figures_except(marks)

    def _charts(self) -> tuple[list[Chart], list[tuple[str, str]]]:
        """All the figures, and the file and caption of those that report.md shows."""
        charts: list[Chart] = []
        captions: list[tuple[str, str]] = []
        if not self.plan.options.figures:
            return charts, captions
        for place, part in enumerate(self.parts):
            for chart in part.charts():
                name = _numbered(chart.name, place)
                charts.append(chart._replace(name=name))
                if chart.name in part.captions:
                    captions.append((name, part.captions[chart.name]))
        return charts, captions

    def _write_exports(self, folder: OutputFolder) -> None:
        with folder.writing("results.csv") as file:
            write_table(self.table(), file)
        with folder.writing("trials.csv") as file:
            write_trials(self.trial_columns, self.trial_rows(), file)
        entries = [entry for part in self.parts for entry in part.verdict_entries()]
        recommended = [entry for part in self.parts for entry in part.recommended()]
        with folder.writing("best.json") as file:
            write_best(entries, recommended, self.sections[0].headline, len(self.parts) > 1, file)

    def _documents(
        self, folder: Path, figures: list[str], captions: list[tuple[str, str]]
    ) -> dict[str, str]:
        page = Page(
            title=self._origin.title,
            origin=self._origin,
            command=reproduction(self._origin.file, self._origin.given),
            options=self.plan.options,
            problems=self.plan.problems.values(),
            sections=self.sections,
            failures=self.failures,
            folder=folder,
            figures=figures,
            captions=captions,
            scripts=[
                script for part in self.parts for script in part.scripts(self._origin, folder)
            ],
        )
        documents = {}
        for part in self.parts:
            documents.update(part.documents(page))
        if "report.md" not in documents:
            documents["report.md"] = self._report_of_sections(page, sorted(documents))
        return documents

    def _report_of_sections(self, page: Page, linked: list[str]) -> str:
        keyed = [f"{name} {version}" for name, version in sorted(self.plan.versions.items())]
        settings = (text for problem in page.problems for text in problem.shown_settings())
        context = {
            **page._asdict(),
            "seeds": seeds_setting(self.plan),
            "settings": dict.fromkeys(settings),
            "versions": versions_of([]) + keyed,
            "documents": linked,
        }
        return fill("sections.md", context)


def _overall_headline(sections: list[Section]) -> str:
    by_warning = defaultdict(list)
    by_gist: dict[str, list[str]] = {words: [] for words in ANSWERS.values()}
    for section in sections:
        if gist := section.gist or (section.answer and ANSWERS[section.answer]):
            by_gist.setdefault(gist, []).append(section.title)
        if section.warning:
            by_warning[section.warning].append(section.title)
    sentences = [
        f"On {listing(titles, _MOST_LISTED)}, {warning}." for warning, titles in by_warning.items()
    ]
    for gist, titles in by_gist.items():
        if titles:
            sentences.append(f"{gist} on {listing(titles, _MOST_LISTED)}.")
    return " ".join(sentences)


def _without_repeats(sections: list[Section]) -> Iterator[Section]:
    """The legend and the list of tuners are given once, unless they change."""
    yield sections[0]
    for before, section in pairwise(sections):
        if section.legend == before.legend:
            section = section._replace(legend="")
        if section.tuners == before.tuners:
            section = section._replace(tuners=None)
        yield section


def _numbered(name: str, place: int) -> str:
    """Several parts have a figure of cost, so all but the first get a number."""
    return figure_name(f"cost-{place + 1}") if place and name == COST_FIGURE else name


def _digest(chart: Chart) -> str:
    """A digest of the figure's content, and of the code that draws it."""
    code = Path(__file__).with_name("drawing.py").read_bytes()
    return hashlib.sha256(code + ascii(chart).encode()).hexdigest()[:16]
