"""The paper's rule: at every step, the learning rate that minimises the next loss."""

from math import isfinite

from analytic_vs_search.jit import portable
from analytic_vs_search.optimizers import MOMENTUM
from analytic_vs_search.problems.instance import Loss
from analytic_vs_search.training.meter import curvature_along, loss_after_step
from analytic_vs_search.training.state import Run, Vectors
from analytic_vs_search.vectors import combine, dot

MAX_HALVINGS = 50
_ROUNDING_SLACK = 1e-14


@portable
def exact_rate(run: Run, descent: float, curvature: float) -> float:
    """descent / curvature, or a stand-in where that is undefined.

    A quadratic that is flat along p has no slope there either, so it stays put. Elsewhere the size
    of a negative curvature sets the step, and a flat direction gets 1; a loss check follows.
    """
    if curvature > 0.0 or (curvature < 0.0 and not run.quadratic):
        rate = descent / abs(curvature)
        if isfinite(rate):
            return rate
    return 0.0 if run.quadratic else 1.0


@portable
def paper_rule(problem: Loss, run: Run, v: Vectors, loss: float) -> None:
    """η* = (g·p + carryᵀHp) / pᵀHp: all twelve learning rates of the paper's Table 1."""
    curvature = curvature_along(problem, run, v, v.direction)
    descent = dot(v.gradient, v.direction)
    if run.optimizer == MOMENTUM:
        descent += run.alpha * dot(v.moment, v.product)
    run.learning_rate = exact_rate(run, descent, curvature)
    if not run.quadratic:
        halve_until_below(problem, run, v, loss)


@portable
def halve_until_below(problem: Loss, run: Run, v: Vectors, ceiling: float) -> None:
    """Halve the step, carry included, until its loss is at most `ceiling`; else take none."""
    for attempt in range(MAX_HALVINGS):
        if loss_after_step(problem, run, v) <= ceiling + _ROUNDING_SLACK * abs(ceiling):
            return
        shrink = 0.5 if attempt < MAX_HALVINGS - 1 else 0.0
        run.learning_rate *= shrink
        if (
            run.optimizer == MOMENTUM
        ):  # The same step as a smaller α would give, for this step only.
            combine(v.moment, shrink, v.moment, 0.0, v.gradient)
