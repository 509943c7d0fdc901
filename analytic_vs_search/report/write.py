"""Filling an output folder."""

import hashlib
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from analytic_vs_search.planning.plan import Plan
from analytic_vs_search.report.best import write_best
from analytic_vs_search.report.chart import Chart, draw_file
from analytic_vs_search.report.command import Origin
from analytic_vs_search.report.documents import render
from analytic_vs_search.report.exports import write_table, write_trials
from analytic_vs_search.report.figures import charts, planned_figures
from analytic_vs_search.report.findings import Findings
from analytic_vs_search.storage.folder import OutputFolder, figure_mark
from analytic_vs_search.storage.journal import publish_journal
from analytic_vs_search.storage.record import Records

Mapper = Callable[..., Iterable[Any]]
"""Like `map`, but it may start the work at once, in other processes."""
_DOCUMENTS = ("details.md", "report.md")


class Contents(NamedTuple):
    charts: list[Chart]
    exports: Mapping[str, Callable[[BinaryIO], None]]
    documents: Callable[[], dict[str, str]]
    """It is called while the figures are being drawn."""


def training_files(plan: Plan) -> list[str]:
    return [*_DOCUMENTS, "results.csv", "trials.csv", "best.json", *planned_figures(plan)]


def training_contents(findings: Findings, origin: Origin, folder: Path) -> Contents:
    wanted = list(charts(findings)) if findings.plan.options.figures else []
    exports = {
        "results.csv": partial(write_table, findings.table),
        "trials.csv": partial(write_trials, findings),
        "best.json": partial(write_best, findings),
    }
    figures = [chart.name for chart in wanted]
    return Contents(
        wanted,
        exports,
        lambda: {n: render(n, findings, origin, folder, figures) for n in _DOCUMENTS},
    )


def write_all(
    folder: OutputFolder, plan: Plan, records: Records, contents: Contents, mapper: Mapper = map
) -> None:
    marks = {chart.name: figure_mark(chart.name, _digest(chart)) for chart in contents.charts}
    changed = [c for c in contents.charts if not folder.has_mark(c.name, marks[c.name])]
    drawn = mapper(draw_file, changed, [marks[chart.name] for chart in changed])
    for name, write in contents.exports.items():
        with folder.writing(name) as file:
            write(file)
    publish_journal(folder, plan.runs, records)
    texts = contents.documents()
    for chart, content in zip(changed, drawn, strict=True):
        with folder.writing(chart.name) as file:
            file.write(content)
    for name, text in texts.items():
        with folder.writing(name) as file:
            file.write(text.encode())
    folder.remove_figures_except(marks)


def _digest(chart: Chart) -> str:
    """Of the figure's content, and of the code that draws it."""
    code = Path(__file__).with_name("drawing.py").read_bytes()
    return hashlib.sha256(code + ascii(chart).encode()).hexdigest()[:16]
