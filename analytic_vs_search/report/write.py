"""Filling an output folder."""

from analytic_vs_search.planning.plan import Plan
from analytic_vs_search.report.documents import render
from analytic_vs_search.report.exports import write_best, write_results, write_trials
from analytic_vs_search.report.figure_names import planned_figures
from analytic_vs_search.report.findings import Findings
from analytic_vs_search.storage.folder import OutputFolder, figure_mark
from analytic_vs_search.storage.journal import publish_journal

_DOCUMENTS = ("details.md", "report.md")
_EXPORTS = {"results.csv": write_results, "trials.csv": write_trials, "best.json": write_best}


def planned_files(plan: Plan) -> list[str]:
    return [*_DOCUMENTS, *_EXPORTS, *planned_figures(plan)]


def write_all(folder: OutputFolder, findings: Findings, title: str, command: str) -> None:
    for name, write in _EXPORTS.items():
        with folder.writing(name) as file:
            write(findings, file)
    publish_journal(folder, findings.plan.runs, findings.records)
    figures = _write_figures(folder, findings) if findings.plan.options.figures else []
    for name in _DOCUMENTS:
        with folder.writing(name) as file:
            file.write(render(name, findings, title, command, figures).encode())
    folder.remove_figures_except(figures)


def _write_figures(folder: OutputFolder, findings: Findings) -> list[str]:
    import matplotlib.style

    from analytic_vs_search.report.figures import draw_figures
    from analytic_vs_search.report.style import save

    names = []
    with matplotlib.style.context("default"):
        for name, figure in draw_figures(findings):
            with folder.writing(name) as file:
                save(figure, file, figure_mark(name))
            figure.clear()
            names.append(name)
    return names
