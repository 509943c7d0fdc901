"""report.md and details.md."""

import platform
from collections.abc import Iterable
from importlib.metadata import version
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from analytic_vs_search import __version__
from analytic_vs_search.planning.plan import Plan
from analytic_vs_search.report import overview, tables, text
from analytic_vs_search.report.figures import figure_name
from analytic_vs_search.report.findings import Findings
from analytic_vs_search.report.usage import usage
from analytic_vs_search.storage.folder import MARK
from analytic_vs_search.tuners.search import TPE_SETTINGS

_LIBRARIES = ("optuna", "numpy", "numba", "scipy", "scikit-learn", "pandas")


def fill(name: str, context: dict[str, Any]) -> str:
    """The text of the template for the file of this name."""
    environment = Environment(
        loader=PackageLoader("analytic_vs_search.report"),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {
        "text": text.markdown,
        "table": _markdown_table,
        "code": text.code_block,
        "number": text.number,
    }
    return environment.get_template(f"{name}.jinja").render(context, mark=MARK, tables=tables)


def _markdown_table(table: tables.TextTable) -> str:
    lines = text.markdown_table(table.flat_header, table.rows, table.left)
    return f"{text.markdown(table.caption)}:\n\n{lines}" if table.caption else lines


def training_documents(findings: Findings, shared: dict[str, Any]) -> dict[str, str]:
    context = shared | {"findings": findings, "overview": overview, "figure_name": figure_name}
    context |= {"usage": usage(findings, shared["origin"], shared["folder"])} | _edges(findings)
    libraries = (*_LIBRARIES, "rustuna") if "tpe-rust" in findings.plan.tuners else _LIBRARIES
    context |= {"settings": _settings(findings.plan), "versions": versions_of(libraries)}
    context |= _paper_context() if findings.plan.options.paper else {}
    return {name: fill(name, context) for name in ("details.md", "report.md")}


def _edges(findings: Findings) -> dict[str, Any]:
    searched = findings.runs[findings.runs["family"] == "search"]
    edges = searched["at_edge"].dropna().str.split().explode().value_counts()
    return {
        "searched": len(searched),
        "at_edge": int(searched["at_edge"].notna().sum()),
        "edges": ", ".join(f"{name} in {n:,}" for name, n in edges.items()),
    }


def versions_of(libraries: Iterable[str]) -> list[str]:
    ours = [f"analytic-vs-search {__version__}", f"Python {platform.python_version()}"]
    return ours + [f"{name} {version(name)}" for name in libraries]


def _settings(plan: Plan) -> list[str]:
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


def _paper_context() -> dict[str, Any]:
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
        title: tables.TextTable(
            ["claim", "where", "result", "share of states"],
            [[c.claim, c.where, holds(c.share), text.percent(c.share)] for c in found],
            3,
        )
        for title, found in principles.principles().items()
    }
    return {
        "table_2": tables.TextTable(header, rows, 4),
        "marks": {mark: marks.count(mark) for mark in ("reproduced", "close", "not reproduced")},
        "errata": paper.errata_figures(),
        "principles": checks,
        "samples": principles.SAMPLES,
    }
