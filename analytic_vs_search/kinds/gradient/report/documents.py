"""report.md and details.md of gradient training."""

from typing import TYPE_CHECKING

from analytic_vs_search.kinds.gradient.report import details, overview
from analytic_vs_search.kinds.gradient.report.findings import Findings
from analytic_vs_search.kinds.gradient.report.usage import usage
from analytic_vs_search.planning.plan import Plan
from analytic_vs_search.report import text
from analytic_vs_search.report.chart import figure_name
from analytic_vs_search.report.documents import Page, fill, versions_of
from analytic_vs_search.report.tables import TextTable
from analytic_vs_search.tuners.search import TPE_SETTINGS

if TYPE_CHECKING:
    from analytic_vs_search.kinds.gradient.kind import Trained

_LIBRARIES = ("optuna", "numpy", "numba", "scipy", "scikit-learn", "pandas")
_TEMPLATES = "analytic_vs_search.kinds.gradient.report"


def gradient_documents(findings: Findings, page: Page) -> dict[str, str]:
    plan = findings.plan
    libraries = (*_LIBRARIES, "rustuna") if "tpe-rust" in plan.tuners else _LIBRARIES
    context = {
        **page._asdict(),
        **_edges(findings),
        **(_paper_context() if plan.options.paper else {}),
        "findings": findings,
        "overview": overview,
        "details": details,
        "figure_name": figure_name,
        "usage": usage(findings, page.origin, page.folder),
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
        "edges": ", ".join(f"{name} in {n:,}" for name, n in edges.items()),
    }


def _settings(plan: Plan["Trained"]) -> list[str]:
    options, problems = plan.options, plan.problems.values()
    names = ["seeds", "trials", *(name for problem in problems for name in problem.shown_options())]
    values = {name.replace("_", "-"): getattr(options, name) for name in names}
    if "model" in values:
        models = dict.fromkeys(problem.model_name for problem in problems if problem.model_name)
        values |= {
            "model": tuple(models) or (options.model if isinstance(options.model, str) else "none")
        }
        values |= {"batch-size": options.batch_size or "all rows"}
    names = ["learning_rate", "alpha", "beta", *(["l2"] if options.l2 == "auto" else [])]
    ranges = {name: getattr(options.space, name) for name in names}
    values |= {f"{name} range": f"{low:g} to {high:g}" for name, (low, high) in ranges.items()}
    if any(name.startswith("tpe") for name in plan.tuners):
        values |= {f"TPE {name}": value for name, value in TPE_SETTINGS.items()}
    return [
        f"{name} {','.join(map(str, value)) if isinstance(value, tuple) else str(value).lower()}"
        for name, value in values.items()
    ]


def _paper_context() -> dict[str, object]:
    from analytic_vs_search.paper import principles
    from analytic_vs_search.paper import reproduction as paper

    cells = paper.table_2()
    header = ["hyperparameters", "optimizer", "function", "result"]
    header += ["paper's epoch", "our epoch", "paper's loss", "our loss"]
    rows = [
        [*c[:3], c.mark, str(c.printed_epoch), str(c.epoch), str(c.printed_loss), f"{c.loss:.2g}"]
        for c in cells
    ]
    marks = [cell.mark for cell in cells]

    def holds(share: float) -> str:
        return {1.0: "holds", 0.0: "fails"}.get(share, "holds in part")

    checks = {
        title: TextTable(
            ["claim", "where", "result", "share of states"],
            [[c.claim, c.where, holds(c.share), text.percent(c.share)] for c in found],
            3,
        )
        for title, found in principles.principles().items()
    }
    return {
        "table_2": TextTable(header, rows, 4),
        "marks": {mark: marks.count(mark) for mark in ("reproduced", "close", "not reproduced")},
        "errata": paper.errata_figures(),
        "principles": checks,
        "samples": principles.SAMPLES,
    }
