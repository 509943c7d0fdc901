"""Gradients that follow from what a step has paid for already, and are not charged again."""

from typing import Protocol

from analytic_vs_search.arrays import Array
from analytic_vs_search.jit import portable
from analytic_vs_search.problems.instance import Loss
from analytic_vs_search.training.compiled.state import Run, Vectors, numbers
from analytic_vs_search.vectors import combine, copy, dot

_MAX_DERIVED_STEPS = 100
_MAX_FALL = 1e-16
"""How far the squared gradient may fall. Below that, earlier rounding errors would swamp it."""


class GradientDrift(Protocol):
    """What has happened since the gradient was last computed from the data."""

    steps: int
    largest: float
    """The largest squared gradient."""


def no_drift() -> GradientDrift:
    drift: GradientDrift = numbers(steps=0, largest=0.0)
    return drift


@portable
def note_anchor(run: Run, v: Vectors, anchor: Array, drift: GradientDrift) -> Array:
    """Where the gradient was last computed. A quadratic's curvature is the same everywhere, and a
    finite difference from there needs no new gradient."""
    if drift.steps == 0:
        copy(anchor, v.weights)
        drift.largest = dot(v.gradient, v.gradient)
    return anchor


@portable
def follow_gradient(run: Run, v: Vectors, step: float, bent: Array, drift: GradientDrift) -> None:
    """On a quadratic, a move of −step·p changes the gradient by −step·Hp. Now and then it is left
    to be computed afresh, so that rounding errors do not pile up."""
    combine(v.gradient, 1.0, v.gradient, -step, bent)
    size = dot(v.gradient, v.gradient)
    drift.largest = max(drift.largest, size)
    sound = size > _MAX_FALL * drift.largest and drift.steps < _MAX_DERIVED_STEPS
    run.has_gradient = sound or run.calls + 2 > run.max_calls
    drift.steps = drift.steps + 1 if run.has_gradient else 0


@portable
def keep_check(problem: Loss, run: Run, v: Vectors, trial: Array | None) -> None:
    """After a move to the weights whose loss was just checked. That loss and their gradient are one
    pass, so the next step has both."""
    if trial is not None:
        copy(v.weights, trial)
        problem.gradient_into(v.weights, v.gradient)
        run.has_gradient = run.has_loss = True
