"""How much of a model's training loss is noise."""

from collections.abc import Callable
from math import exp, sqrt

import numpy as np

from analytic_vs_search.arrays import Array, Integers
from analytic_vs_search.problems import layers

MOST_DIMENSIONS = 32
"""More columns are projected onto this many, which keeps near rows near."""
_ROUNDING = 1e-6


def nearest_rows(
    first_layer: Callable[[Array, Array], Array], columns: int, count: int
) -> Integers:
    """For each of the first `count` rows, the nearest that is no copy of it. A copy would share its
    noise too. `first_layer` applies a matrix and biases to all the rows."""
    size = min(columns, MOST_DIMENSIONS)
    axes = np.linalg.qr(np.random.default_rng(0).normal(size=(columns, size)))[0]
    places = np.asarray(first_layer(axes.T, np.zeros(size)), np.float64)
    lengths = np.einsum("ij,ij->i", places, places)
    distances = lengths[:count, None] + lengths - 2 * places[:count] @ places.T
    distances[distances <= _ROUNDING**2 * (lengths[:count, None] + lengths)] = np.inf
    nearest: Integers = distances.argmin(axis=1)
    return nearest


def label_chances(outputs: Array) -> Array:
    """The probability that a classifier gives each label, from its outputs."""
    logits = layers.all_logits(outputs)
    chances: Array = np.exp(logits - logits.max(axis=1, keepdims=True))
    chances /= chances.sum(axis=1, keepdims=True)
    return chances


def residuals(outputs: Array, target: Array, labels: int) -> tuple[Array, Array]:
    """Each row's errors, and the sum of their squares that a classifier expects."""
    if not labels:
        return outputs - target, np.ones(len(target))
    chances = label_chances(outputs)
    one_hot = target == np.arange(labels)
    expected = (chances * (1 - chances)).sum(axis=1)
    return chances - one_hot, expected


def noise_share(errors: Array, shares: Array, nearest: Integers) -> float:
    """1, less the correlation between neighbours' errors, which is a pattern that the model has yet
    to learn. Two standard errors of that correlation are put down to chance."""
    row_errors = errors[: nearest.size]
    neighbour_errors = errors[nearest]
    weights = shares[: nearest.size]
    apart = float(np.sum(weights * (row_errors - neighbour_errors) ** 2))
    together = float(np.sum(weights * (row_errors + neighbour_errors) ** 2))
    rows = weights.sum() ** 2 / np.sum(weights**2)
    apart *= exp(4 / sqrt(rows))  # Fisher's z is half the logarithm of together / apart.
    return 2 * apart / (apart + together) if apart < together else 1.0
