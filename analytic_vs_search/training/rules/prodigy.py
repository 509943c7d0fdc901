"""Prodigy: Adam on gradients weighted by d, a growing lower bound on the distance to a solution
(Mishchenko and Defazio 2024), with its authors' default settings."""

from math import sqrt
from typing import NamedTuple, Protocol

import numpy as np

from analytic_vs_search.arrays import Array
from analytic_vs_search.jit import kernel, portable_methods
from analytic_vs_search.problems.instance import Loss
from analytic_vs_search.training.compiled.state import Run, Vectors, numbers
from analytic_vs_search.vectors import combine, dot

_FIRST_DISTANCE = 1e-6


class _DistanceEstimate(Protocol):
    distance: float
    """d"""
    numerator: float
    """The fading sum of g·(w₀ − w), weighted by d and the rate."""


@portable_methods
class Prodigy(NamedTuple):
    first_weights: Array
    way_back: Array
    """w₀ − w"""
    gradient_sum: Array
    estimate: _DistanceEstimate

    def take_step(self, problem: Loss, run: Run, v: Vectors, loss: float) -> None:
        estimate = self.estimate
        distance = estimate.distance
        fading = sqrt(run.beta)
        rate = distance * run.decay
        combine(self.way_back, 1.0, self.first_weights, -1.0, v.weights)
        gain = distance * rate * dot(v.gradient, self.way_back)
        estimate.numerator = fading * estimate.numerator + gain
        combine(self.gradient_sum, fading, self.gradient_sum, distance * rate, v.gradient)
        total = _absolute_sum(self.gradient_sum)
        if total > 0.0:
            estimate.distance = max(distance, estimate.numerator / total)
        combine(v.moment, run.alpha, v.moment, (1.0 - run.alpha) * distance, v.gradient)
        _move(v, run.beta, distance, rate, estimate.distance * run.epsilon)


def start(run: Run, v: Vectors) -> Prodigy:
    estimate = numbers(distance=_FIRST_DISTANCE, numerator=0.0)
    return Prodigy(v.weights.copy(), np.zeros_like(v.weights), np.zeros_like(v.weights), estimate)


@kernel
def _absolute_sum(vector: Array) -> float:
    total = 0.0
    for i in range(vector.size):
        total += abs(vector[i])
    return total


@kernel
def _move(v: Vectors, beta: float, distance: float, rate: float, epsilon: float) -> None:
    for i in range(v.weights.size):
        v.squares[i] = beta * v.squares[i] + (1.0 - beta) * (distance * v.gradient[i]) ** 2
        v.weights[i] -= rate * v.moment[i] / (sqrt(v.squares[i]) + epsilon)
