"""η and α together: minimise the next loss over steps −a·p − b·q, q being the optimizer's moment.

For momentum on a quadratic this is conjugate gradients (Hestenes and Stiefel 1952).
"""

from math import isfinite
from typing import Any, NamedTuple

import numpy as np

from analytic_vs_search.arrays import Array
from analytic_vs_search.jit import portable_methods
from analytic_vs_search.problems.instance import Loss
from analytic_vs_search.training.compiled.line_search import (
    exact_rate,
    halve_until_below,
)
from analytic_vs_search.training.compiled.meter import curvature_along
from analytic_vs_search.training.compiled.state import Run, Vectors, numbers
from analytic_vs_search.training.compiled.updates import move, propose, set_direction
from analytic_vs_search.training.optimizers import ADAM
from analytic_vs_search.vectors import combine, dot, multiply

_INDEPENDENT = 1e-12
_MAX_ADAM_ALPHA = 1.0 - 1e-12


@portable_methods
class Conjugate(NamedTuple):
    carried: Array
    bent: Array
    trial_weights: Array
    last: Any

    def take_step(self, problem: Loss, run: Run, v: Vectors, loss: float) -> None:
        adam, q = run.optimizer == ADAM, self.carried
        propose(run, v)
        multiply(v.direction, v.scale, v.gradient)
        if adam:
            multiply(q, v.scale, v.moment)
        else:
            combine(q, -1.0, v.moment, 0.0, v.gradient)
        pp = curvature_along(problem, run, v.weights, v.direction, self.bent)
        pq, gp, gq = dot(q, self.bent), dot(v.gradient, v.direction), dot(v.gradient, q)
        qq = self.last.curvature  # On a quadratic, momentum's q is the last step.
        if run.step > 0 and (adam or not run.quadratic):
            qq = curvature_along(problem, run, v.weights, q, self.bent)

        a, b = exact_rate(run, gp, pp), 0.0
        if pp > 0.0 and qq > 0.0 and qq - pq * (pq / pp) > _INDEPENDENT * qq:
            joint = (gq - pq * a) / (qq - pq * (pq / pp))
            rest = a - joint * pq / pp
            if joint > 0.0 and rest > 0.0 and isfinite(joint + rest):  # Otherwise restart.
                a, b = rest, joint

        if adam:
            run.alpha = min(b / (a + b), _MAX_ADAM_ALPHA) if b > 0.0 else 0.0
            run.learning_rate = (a + b) * (1.0 - run.alpha_product * run.alpha)
            set_direction(
                ADAM, run.alpha, run.alpha_product, v.gradient, v.moment, v.scale, v.direction
            )
        else:
            # α follows the schedule too: the whole step shrinks, and so still descends.
            run.learning_rate, run.alpha = a, b * run.decay
            self.last.curvature = (
                (a * a * pp + 2.0 * a * b * pq + b * b * qq) * run.decay * run.decay
            )
        if not run.quadratic:
            halve_until_below(problem, run, v, self.trial_weights, loss)
        move(run, v)


def start(run: Run, v: Vectors) -> Conjugate:
    carried, bent, trial = np.zeros((3, v.weights.size))
    return Conjugate(carried, bent, trial, numbers(curvature=0.0))
