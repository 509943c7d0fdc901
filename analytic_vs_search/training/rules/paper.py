"""The paper's rule: at every step, the learning rate that minimises the next loss.

    η* = (g·p + carryᵀHp) / pᵀHp

This is all twelve learning rates of its Table 1 (Chen 2022, arXiv:2212.12279).
"""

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
from analytic_vs_search.training.compiled.state import Run, Vectors
from analytic_vs_search.training.compiled.updates import move, propose
from analytic_vs_search.training.optimizers import MOMENTUM
from analytic_vs_search.vectors import dot


@portable_methods
class Paper(NamedTuple):
    bent_direction: Array
    """Hp"""
    trial_weights: Array | None

    def take_step(self, problem: Loss, run: Run, v: Vectors, loss: float) -> None:
        propose(run, v)
        curvature = curvature_along(problem, run, v.weights, v.direction, self.bent_direction)
        descent = dot(v.gradient, v.direction)
        if run.optimizer == MOMENTUM:
            descent += run.alpha * dot(v.moment, self.bent_direction)
        run.learning_rate = exact_rate(run, descent, curvature)
        halve_until_below(problem, run, v, self.trial_weights, loss)
        move(run, v)


def start(run: Run, v: Vectors) -> Paper:
    return Paper(np.zeros_like(v.weights), room_for_checks(run, v))
