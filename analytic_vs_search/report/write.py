"""Filling an output folder."""

import hashlib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from analytic_vs_search.planning.plan import Plan
from analytic_vs_search.report.best import write_best
from analytic_vs_search.report.chart import Chart, draw_file
from analytic_vs_search.report.command import Origin
from analytic_vs_search.report.documents import render
from analytic_vs_search.report.exports import write_results, write_trials
from analytic_vs_search.report.figures import charts, planned_figures
from analytic_vs_search.report.findings import Findings
from analytic_vs_search.storage.folder import OutputFolder, figure_mark
from analytic_vs_search.storage.journal import publish_journal

Mapper = Callable[..., Iterable[Any]]
"""Like `map`, but it may start the work at once, in other processes."""
_DOCUMENTS = ("details.md", "report.md")
_EXPORTS = {"results.csv": write_results, "trials.csv": write_trials, "best.json": write_best}


def planned_files(plan: Plan) -> list[str]:
    return [*_DOCUMENTS, *_EXPORTS, *planned_figures(plan)]


def write_all(
    folder: OutputFolder, findings: Findings, origin: Origin, mapper: Mapper = map
) -> None:
    wanted = list(charts(findings)) if findings.plan.options.figures else []
    marks = {chart.name: figure_mark(chart.name, _digest(chart)) for chart in wanted}
    changed = [chart for chart in wanted if not folder.has_mark(chart.name, marks[chart.name])]
    drawn = mapper(draw_file, changed, [marks[chart.name] for chart in changed])
    for name, write in _EXPORTS.items():
        with folder.writing(name) as file:
            write(findings, file)
    publish_journal(folder, findings.plan.runs, findings.records)
    texts = {name: render(name, findings, origin, folder.path, list(marks)) for name in _DOCUMENTS}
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
