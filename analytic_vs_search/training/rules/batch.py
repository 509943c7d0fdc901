"""Under mini-batches: η from the running mean of 1/η*, which is curvature plus noise."""

from typing import Any, NamedTuple

import numpy as np

from analytic_vs_search.arrays import Array
from analytic_vs_search.jit import portable_methods
from analytic_vs_search.problems.instance import Loss
from analytic_vs_search.training.compiled.line_search import (
    exact_rate,
    halve_until_below,
)
from analytic_vs_search.training.compiled.meter import curvature_along, share_spent
from analytic_vs_search.training.compiled.state import Run, Vectors, numbers
from analytic_vs_search.training.compiled.updates import move, propose, set_direction
from analytic_vs_search.training.optimizers import ADAM, MOMENTUM
from analytic_vs_search.vectors import dot, multiply

_WINDOW = 20
_GAIN = 1.9
_ALPHA = 0.7


@portable_methods
class Batch(NamedTuple):
    bent_direction: Array
    trial_weights: Array
    means: Any

    def take_step(self, problem: Loss, run: Run, v: Vectors, loss: float) -> None:
        means = self.means
        propose(run, v)
        multiply(v.direction, v.scale, v.gradient)
        curvature = curvature_along(problem, run, v.weights, v.direction, self.bent_direction)
        exact = exact_rate(run, dot(v.gradient, v.direction), curvature)
        weight = 1.0 / min(run.step + 1, _WINDOW)
        if exact > 0.0:
            means.curvature += weight * (1.0 / exact - means.curvature)
        rate = 1.0 / means.curvature if means.curvature > 0.0 else 0.0
        if not run.linear_decay:  # Noise dies out only if η does.
            rate *= 1.0 - share_spent(run)
        run.learning_rate = _GAIN * min(rate, exact / run.decay)

        if run.optimizer in (MOMENTUM, ADAM):
            means.loss += weight * (loss - means.loss)
            means.ceiling = 2.0 * loss if run.step == 0 else min(means.ceiling, 2.0 * means.loss)
            run.alpha = 0.0 if run.quadratic and means.loss > means.ceiling else _ALPHA
            if run.optimizer == MOMENTUM:
                run.learning_rate *= 0.5
            set_direction(
                run.optimizer,
                run.alpha,
                run.alpha_product,
                v.gradient,
                v.moment,
                v.scale,
                v.direction,
            )
        if not run.quadratic:
            halve_until_below(problem, run, v, self.trial_weights, 2.0 * loss)
        move(run, v)


def start(run: Run, v: Vectors) -> Batch:
    bent, trial = np.zeros((2, v.weights.size))
    return Batch(bent, trial, numbers(curvature=0.0, loss=0.0, ceiling=0.0))
