"""Step lengths along one direction, shared by the rules."""

from math import isfinite

import numpy as np

from analytic_vs_search.arrays import Array
from analytic_vs_search.jit import portable
from analytic_vs_search.problems.instance import Loss
from analytic_vs_search.training.compiled.meter import loss_after_step
from analytic_vs_search.training.compiled.state import Run, Vectors
from analytic_vs_search.training.optimizers import MOMENTUM
from analytic_vs_search.vectors import combine

MAX_HALVINGS = 50
_ROUNDING_SLACK = 1e-14
_CLOSING_SHARE = 0.02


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


def room_for_checks(run: Run, v: Vectors) -> Array | None:
    """Space for trial weights. A quadratic needs no checks, and None saves compiling them."""
    return None if run.quadratic else np.zeros_like(v.weights)


@portable
def halve_until_below(
    problem: Loss, run: Run, v: Vectors, trial: Array | None, ceiling: float
) -> bool:
    """Halve the step, carry included, until its loss is at most `ceiling`, and say whether that
    worked. If it does not, or the budget ends first, the step becomes 0."""
    if trial is None:
        return False
    for _ in range(MAX_HALVINGS):
        if run.calls >= run.max_calls:
            break
        run.next_loss = loss_after_step(problem, run, v, trial)
        if run.next_loss <= ceiling + _ROUNDING_SLACK * abs(ceiling):
            return True
        _shrink(run, v, 0.5)
    _shrink(run, v, 0.0)
    return False


@portable
def _shrink(run: Run, v: Vectors, share: float) -> None:
    run.learning_rate *= share
    if run.optimizer == MOMENTUM:  # The step that a smaller α would give, this once.
        combine(v.moment, share, v.moment, 0.0, v.gradient)


@portable
def next_ceiling(run: Run, ceiling: float, loss: float, pull: float) -> float:
    """The highest loss a step may lead to: the start's, drawn towards recent losses by `pull`.
    In the last 2% of the budget it is the current loss, so that no run ends on a spike."""
    left = min(run.max_epochs - run.epoch, run.max_calls - run.calls)
    if run.step == 0 or left <= 2 + _CLOSING_SHARE * run.max_epochs:
        return loss
    drawn = ceiling + pull * (loss - ceiling)
    return max(drawn, loss) if pull else drawn  # A renewed penalty can lift the loss above it.


@portable
def safe_rate(run: Run, wanted: float, descent: float, curvature: float, room: float) -> float:
    """`wanted`, unless on this quadratic it would raise the loss by more than `room`; then η*."""
    step = wanted * run.decay
    rise = run.slope * step * (0.5 * step * curvature - descent)
    return wanted if wanted > 0.0 and rise <= room else exact_rate(run, descent, curvature)
