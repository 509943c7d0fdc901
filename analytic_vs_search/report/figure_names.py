"""Which figures a study gets. Known before training, and without loading Matplotlib."""

from analytic_vs_search.planning.plan import Plan
from analytic_vs_search.problems.functions import Function
from analytic_vs_search.report.text import slug

MAX_PROBLEMS = 12


def figure_name(kind: str, problem: str | None = None) -> str:
    return f"figures/{kind}.png" if problem is None else f"figures/{kind}-{slug(problem)}.png"


def drawn_problems(plan: Plan) -> list[str]:
    return list(plan.sources)[:MAX_PROBLEMS]


def showcase(plan: Plan) -> str:
    """The problem whose figures report.md shows: the first that is not one of F1–F3."""
    return min(drawn_problems(plan), key=lambda name: isinstance(plan.sources[name], Function))


def planned_figures(plan: Plan) -> list[str]:
    if not plan.options.figures:
        return []
    kinds = ["cost", "profile"] + ["mean-error"] * plan.options.paper
    each = [figure_name(kind, p) for p in drawn_problems(plan) for kind in ("curves", "search")]
    return [figure_name(kind) for kind in kinds] + each
