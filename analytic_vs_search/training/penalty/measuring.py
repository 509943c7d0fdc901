"""A study's formula for the penalty, from looks at the training rows that are all charged."""

from math import ceil, sqrt

import numpy as np

from analytic_vs_search.arrays import Array
from analytic_vs_search.problems.instance import FreePenalty
from analytic_vs_search.training.penalty.evidence import Masses, measure_covariance, ridge_penalty
from analytic_vs_search.training.penalty.formulas import Formula, MacKay, Settled
from analytic_vs_search.training.penalty.kronecker import (
    CLOSE_ROWS,
    SampledRows,
    sampled_rows,
    second_moments,
)
from analytic_vs_search.training.penalty.noise import MOST_DIMENSIONS
from analytic_vs_search.training.probe import Probe


def measure_formula(
    free: FreePenalty, features: Array, target: Array, probe: Probe, most_passes: int
) -> tuple[Formula, int]:
    """The formula, and the passes spent on it. `probe` views the loss without a penalty, at 0."""
    if len(free.widths) > 2:
        return _for_network(free, features, target)
    return _for_linear_model(free, features, target, probe, most_passes)


def _for_network(free: FreePenalty, features: Array, target: Array) -> tuple[Formula, int]:
    rows = features[sampled_rows(len(features))]
    covariance = second_moments((rows - rows.mean(axis=0)) / sqrt(len(rows)))
    # By the count of multiplications, for the covariance and for the nearest rows.
    work = min(rows.shape) + CLOSE_ROWS * min(MOST_DIMENSIONS / free.widths[0], 1)
    passes = ceil(work / (4 * free.widths[1]))
    return _mackay(free, features, target, covariance), passes


def _for_linear_model(
    free: FreePenalty, features: Array, target: Array, probe: Probe, most_passes: int
) -> tuple[Formula, int]:
    columns = free.widths[0]

    def bend(direction: Array) -> Array:
        """At 0, every output's curvature is a multiple of the features' second moments."""
        padded = np.zeros_like(probe.weights)
        padded[: columns + 1] = direction
        return probe.curvature(padded)[: columns + 1]

    along_bias = bend(np.append(np.zeros(columns), 1.0))
    factor: float = along_bias[-1]
    centre = along_bias[:-1] / factor

    def times(direction: Array) -> Array:
        """The features' covariance times a vector."""
        return bend(np.append(direction, -centre @ direction))[:-1] / factor

    if free.labels:
        counts = measure_covariance(times, columns, free.rows, [], most_passes - 1).counts
        return _mackay(free, features, target, counts), probe.calls
    gradient = probe.gradient_at(probe.weights)
    crossed = [gradient[:-1] - centre * gradient[-1]]
    counts, (signal,) = measure_covariance(times, columns, free.rows, crossed, most_passes - 2)
    return Settled(ridge_penalty(counts, signal, free.constant_loss, free.rows)), probe.calls


def _mackay(free: FreePenalty, features: Array, target: Array, covariance: Masses) -> MacKay:
    chosen = sampled_rows(len(features))
    rows = features[chosen]
    shares = np.ones((chosen.size, 1))

    def first_layer(matrix: Array, biases: Array) -> Array:
        return rows @ matrix.T + biases

    return MacKay(free, SampledRows(first_layer, shares, target[chosen, None], covariance))
