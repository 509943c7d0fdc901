"""The previous step's η* (Barzilai and Borwein 1988)."""

from typing import Any, NamedTuple

import numpy as np

from analytic_vs_search.arrays import Array
from analytic_vs_search.jit import portable_methods
from analytic_vs_search.problems.instance import Loss
from analytic_vs_search.training.compiled.line_search import (
    exact_rate,
    halve_until_below,
    next_ceiling,
)
from analytic_vs_search.training.compiled.meter import curvature_along
from analytic_vs_search.training.compiled.state import Run, Vectors, numbers
from analytic_vs_search.training.compiled.updates import move, propose
from analytic_vs_search.vectors import dot

_CEILING_PULL = 0.02


@portable_methods
class Lagged(NamedTuple):
    bent_direction: Array
    trial_weights: Array
    last: Any

    def take_step(self, problem: Loss, run: Run, v: Vectors, loss: float) -> None:
        last = self.last
        propose(run, v)
        curvature = curvature_along(problem, run, v.weights, v.direction, self.bent_direction)
        exact = exact_rate(run, dot(v.gradient, v.direction), curvature)
        run.learning_rate = exact if run.step == 0 else last.rate
        last.rate = exact
        last.ceiling = next_ceiling(run, last.ceiling, loss, _CEILING_PULL)
        halve_until_below(problem, run, v, self.trial_weights, last.ceiling)
        move(run, v)


def start(run: Run, v: Vectors) -> Lagged:
    bent, trial = np.zeros((2, v.weights.size))
    return Lagged(bent, trial, numbers(rate=0.0, ceiling=0.0))
