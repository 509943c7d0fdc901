"""α makes each step conjugate to the last, and η is then the paper's η* along it.

With p the scaled gradient, q the optimizer's moment and y the last step's change of the gradient,
the direction is p + b·q with b = −p·y / q·y (Hestenes and Stiefel 1952). For momentum on a
quadratic this is conjugate gradients. A step costs one pass on a quadratic, and else about two.
"""

from math import isfinite
from typing import NamedTuple

import numpy as np

from analytic_vs_search.arrays import Array
from analytic_vs_search.jit import portable_methods
from analytic_vs_search.problems.instance import Loss
from analytic_vs_search.training.compiled.line_search import (
    exact_rate,
    halve_until_below,
    room_for_checks,
)
from analytic_vs_search.training.compiled.meter import curvature_along
from analytic_vs_search.training.compiled.reuse import (
    GradientDrift,
    follow_gradient,
    keep_check,
    no_drift,
    note_anchor,
)
from analytic_vs_search.training.compiled.state import Run, Vectors
from analytic_vs_search.training.compiled.updates import move, propose, set_direction
from analytic_vs_search.training.optimizers import ADAM
from analytic_vs_search.vectors import combine, copy, dot, multiply

_MAX_ADAM_ALPHA = 1.0 - 1e-12


@portable_methods
class Conjugate(NamedTuple):
    carried: Array
    """q"""
    change: Array
    """y, up to a factor."""
    trial_weights: Array | None
    anchor: Array
    drift: GradientDrift

    def take_step(self, problem: Loss, run: Run, v: Vectors, loss: float) -> None:
        adam = run.optimizer == ADAM
        q = self.carried
        y = self.change
        run.alpha = 0.0
        propose(run, v)
        if adam:
            multiply(q, v.scale, v.moment)
        else:
            combine(q, -1.0, v.moment, 0.0, v.gradient)
        if not run.quadratic:
            combine(y, 1.0, y, -1.0, v.gradient)
        across = dot(q, y)
        b = -dot(v.direction, y) / across if across > 0.0 else 0.0
        if not (
            isfinite(b) and b > 0.0 and dot(v.gradient, v.direction) + b * dot(v.gradient, q) > 0.0
        ):
            b = 0.0  # A restart.
        if adam:
            run.alpha = min(b / (1.0 + b), _MAX_ADAM_ALPHA)
            set_direction(
                ADAM, run.alpha, run.alpha_product, v.gradient, v.moment, v.scale, v.direction
            )
            copy(q, v.direction)
        else:
            combine(q, 1.0, v.direction, b, q)

        point = note_anchor(run, v, self.anchor, self.drift)
        curvature = curvature_along(problem, run, point, q, y)
        run.learning_rate = exact_rate(run, dot(v.gradient, q), curvature)
        step = run.learning_rate * run.decay
        if not adam:  # α follows the schedule too: the whole step shrinks, and so still descends.
            run.alpha = step * b
        if not run.quadratic:
            copy(y, v.gradient)
        checked = halve_until_below(problem, run, v, self.trial_weights, loss)
        move(run, v)
        if run.quadratic:
            follow_gradient(run, v, step, y, self.drift)
        elif checked:
            keep_check(problem, run, v, self.trial_weights)


def start(run: Run, v: Vectors) -> Conjugate:
    carried, change, anchor = np.zeros((3, v.weights.size))
    return Conjugate(carried, change, room_for_checks(run, v), anchor, no_drift())
