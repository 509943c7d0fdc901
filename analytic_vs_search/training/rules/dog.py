"""Distance over gradients: η = max‖w − w₀‖ / √Σ‖g‖² (Ivgi, Hinder and Carmon 2023).

It has its authors' defaults, and is judged on the polynomial-decay average that they report.
"""

from math import sqrt
from typing import NamedTuple, Protocol

import numpy as np

from analytic_vs_search.arrays import Array
from analytic_vs_search.jit import portable_methods
from analytic_vs_search.problems.instance import Loss
from analytic_vs_search.training.compiled.state import Run, Vectors, numbers
from analytic_vs_search.training.compiled.updates import move, propose
from analytic_vs_search.vectors import combine, dot

_FIRST_DISTANCE = 1e-6
_AVERAGING_POWER = 8.0


class _Totals(Protocol):
    distance: float
    """max‖w − w₀‖"""
    squared_gradients: float
    """Σ‖g‖²"""


@portable_methods
class Dog(NamedTuple):
    first_weights: Array
    travelled: Array
    totals: _Totals

    def take_step(self, problem: Loss, run: Run, v: Vectors, loss: float) -> None:
        totals = self.totals
        propose(run, v)
        combine(self.travelled, 1.0, v.weights, -1.0, self.first_weights)
        totals.distance = max(totals.distance, sqrt(dot(self.travelled, self.travelled)))
        totals.squared_gradients += dot(v.gradient, v.gradient)
        run.learning_rate = totals.distance / sqrt(totals.squared_gradients)
        move(run, v)
        share = (_AVERAGING_POWER + 1.0) / (_AVERAGING_POWER + run.step + 1.0)
        combine(v.reported, 1.0 - share, v.reported, share, v.weights)


def start(run: Run, v: Vectors) -> Dog:
    run.averaged = True
    distance = _FIRST_DISTANCE * (1.0 + sqrt(dot(v.weights, v.weights)))
    totals = numbers(distance=distance, squared_gradients=float(run.epsilon))
    return Dog(v.weights.copy(), np.zeros_like(v.weights), totals)
