"""report.md and details.md of gradient training."""

from typing import TYPE_CHECKING

from analytic_vs_search.kinds.gradient.report import details, overview
from analytic_vs_search.kinds.gradient.report.findings import Findings
from analytic_vs_search.planning.plan import Plan
from analytic_vs_search.report import text
from analytic_vs_search.report.chart import figure_name
from analytic_vs_search.report.documents import Page, fill, seeds_setting, versions_of
from analytic_vs_search.report.tables import TextTable, text_table
from analytic_vs_search.tuners.search import TPE_SETTINGS

if TYPE_CHECKING:
    from analytic_vs_search.kinds.gradient.kind import Trained
    from analytic_vs_search.paper.reproduction import Cell

_LIBRARIES = ("optuna", "numpy", "numba", "scipy", "scikit-learn", "pandas")
_TEMPLATES = "analytic_vs_search.kinds.gradient.report"


def gradient_documents(findings: Findings, page: Page) -> dict[str, str]:
    plan = findings.plan
    libraries = (*_LIBRARIES, "rustuna") if "tpe-rust" in plan.tuners else _LIBRARIES
    paper_context = _paper_context() if plan.options.paper else {}
    context = {
        **page._asdict(),
        **_edges(findings),
        **paper_context,
        "findings": findings,
        "overview": overview,
        "details": details,
        "figure_name": figure_name,
        "settings": _settings(plan),
        "versions": versions_of(libraries),
    }
    return {name: fill(name, context, _TEMPLATES) for name in ("details.md", "report.md")}


def _edges(findings: Findings) -> dict[str, object]:
    searched = findings.runs[findings.runs["family"] == "search"]
    edges = searched["at_edge"].dropna().str.split().explode().value_counts()
    return {
        "searched": len(searched),
        "at_edge": int(searched["at_edge"].notna().sum()),
        "edges": ", ".join(f"{name} in {runs:,}" for name, runs in edges.items()),
    }


def _settings(plan: Plan["Trained"]) -> list[str]:
    """The options that shaped the results, each as its name and value."""
    options = plan.options
    names = ["seeds", "trials"]
    for problem in plan.problems.values():
        names += problem.shown_options()
    values = {name.replace("_", "-"): getattr(options, name) for name in names}
    values["seeds"] = seeds_setting(plan)
    if "model" in values:
        values["model"] = _models(plan)
        values["batch-size"] = options.batch_size or "all rows"
    test_data = [problem.test_data_name() for problem in plan.problems.values()]
    if any(test_data):
        values["test-data"] = ", ".join(dict.fromkeys(filter(None, test_data)))
    searched = ["learning_rate", "alpha", "beta"]
    if options.l2 == "auto":
        searched.append("l2")
    for name in searched:
        low, high = getattr(options.space, name)
        values[f"{name} range"] = f"{low:g} to {high:g}"
    if any(name.startswith("tpe") for name in plan.tuners):
        for name, value in TPE_SETTINGS.items():
            values[f"TPE {name}"] = value
    return [f"{name} {_setting_text(value)}" for name, value in values.items()]


def _models(plan: Plan["Trained"]) -> tuple[str, ...] | str:
    names = [problem.model_name for problem in plan.problems.values() if problem.model_name]
    if names:
        return tuple(dict.fromkeys(names))
    return plan.options.model if isinstance(plan.options.model, str) else "none"


def _setting_text(value: object) -> str:
    if isinstance(value, tuple):
        return ",".join(map(str, value))
    return str(value).lower()


def _paper_context() -> dict[str, object]:
    from analytic_vs_search.paper import principles
    from analytic_vs_search.paper import reproduction as paper

    cells = paper.table_2()
    marks = [cell.mark for cell in cells]
    claims = {}
    for title, checks in principles.principles().items():
        rows = [
            [check.claim, check.where, _whether_holds(check.share), text.percent(check.share)]
            for check in checks
        ]
        claims[title] = TextTable(["claim", "where", "result", "share of states"], rows, left=3)
    return {
        "table_2": _table_2(cells),
        "marks": {mark: marks.count(mark) for mark in ("reproduced", "close", "not reproduced")},
        "errata": paper.errata_figures(),
        "principles": claims,
        "samples": principles.SAMPLES,
    }


def _table_2(cells: list["Cell"]) -> TextTable:
    columns = {
        "hyperparameters": [cell.tuner for cell in cells],
        "optimizer": [cell.optimizer for cell in cells],
        "function": [cell.function for cell in cells],
        "result": [cell.mark for cell in cells],
        "paper's epoch": [str(cell.printed_epoch) for cell in cells],
        "our epoch": [str(cell.epoch) for cell in cells],
        "paper's loss": [str(cell.printed_loss) for cell in cells],
        "our loss": [f"{cell.loss:.2g}" for cell in cells],
    }
    return text_table(columns, left=4)


def _whether_holds(share: float) -> str:
    if share == 1:
        return "holds"
    return "fails" if share == 0 else "holds in part"
