"""How many of a model's weights the training rows determine.

Each layer's Gauss–Newton matrix is taken as a Kronecker product of two small ones: the second
moments of its inputs, and the curvature by its outputs (Martens and Grosse, 2015; Botev, Ritter and
Barber, 2017). Its eigenvalues are then the products of theirs.
"""

from collections.abc import Callable
from typing import NamedTuple, cast

import numpy as np

from analytic_vs_search.arrays import Array, Integers
from analytic_vs_search.problems import layers
from analytic_vs_search.problems.instance import FreePenalty
from analytic_vs_search.training.penalty.evidence import Masses
from analytic_vs_search.training.penalty.noise import label_chances

_SAMPLE_ROWS = 2000
"""The errors are rough, and need many rows."""
CLOSE_ROWS = 256
"""Curvatures and neighbours need only the first few of the sampled rows."""
_NEWTON_STEPS = 30


class SampledRows(NamedTuple):
    """Some of the training rows, in a random order."""

    first_layer: Callable[[Array, Array], Array]
    """From a layer's matrix and biases to its outputs on these rows."""
    shares: Array
    """A column of the rows' weights."""
    target: Array
    covariance: Masses
    """The eigenvalues of the features' covariance, over all the rows."""


def sampled_rows(rows: int) -> Integers:
    return np.random.default_rng(0).permutation(rows)[:_SAMPLE_ROWS]


def curvatures(sample: SampledRows, free: FreePenalty, weights: Array) -> tuple[Masses, Array]:
    """The eigenvalues of half the Gauss–Newton matrix, which makes them comparable with `l2`, and
    the model's outputs."""
    (first_matrix, first_biases), *later_layers = layers.unpack(weights, free.widths)
    outputs = sample.first_layer(first_matrix, first_biases)
    hidden_units = []
    for matrix, biases in later_layers:
        units = layers.ACTIVATIONS[free.activation](outputs)
        hidden_units.append(units)
        outputs = units @ matrix.T + biases

    close = slice(CLOSE_ROWS if later_layers else None)
    shares = sample.shares[close] / sample.shares[close].sum()
    bend, by_row = _output_curvature(outputs[close], shares, free.labels)
    spectra = []
    for units, (matrix, _) in zip(reversed(hidden_units), reversed(later_layers), strict=True):
        inputs = units[close]
        with_bias = np.column_stack([inputs, np.ones(len(inputs))])
        spectra.append(_products(second_moments(np.sqrt(shares) * with_bias), bend))
        slopes = layers.derivative(free.activation, inputs) * np.sqrt(by_row)
        bend = (matrix.T @ bend @ matrix) * (slopes.T @ slopes)
    spectra.append(_products(sample.covariance, bend))
    if later_layers:  # A hidden unit's bias shapes the function as its weights do.
        spectra.append(_products(Masses(np.ones(1), np.ones(1)), bend))

    eigenvalues = np.concatenate([spectrum.eigenvalues for spectrum in spectra])
    sizes = np.concatenate([spectrum.sizes for spectrum in spectra])
    return Masses(eigenvalues, sizes), outputs


def second_moments(rows: Array) -> Masses:
    """The eigenvalues of Σ row·rowᵀ, from the smaller of the two matrices that have them."""
    smaller = rows.T @ rows if len(rows) > rows.shape[1] else rows @ rows.T
    values = cast(Array, np.linalg.eigvalsh(smaller))  # NumPy's stubs lose the precision.
    return Masses(values, np.ones_like(values))


def determined(bends: Masses, l2: float, observations: float) -> float:
    """γ = Σ s/(s + κ). With unlimited rows κ is `l2`. Few rows cannot determine many weights, which
    acts as a larger penalty: κ·(1 − γ/observations) = l2 (Dobriban and Wager, 2018)."""
    eigenvalues, sizes = bends
    kappa = l2 + eigenvalues @ sizes / observations
    for _ in range(_NEWTON_STEPS):
        shares = eigenvalues / (eigenvalues + kappa)
        excess = kappa * (1 - shares @ sizes / observations) - l2
        if excess < 1e-3 * l2:
            break
        kappa -= excess / (1 - shares**2 @ sizes / observations)
    return float(shares @ sizes)


def _products(inputs: Masses, bend: Array) -> Masses:
    values = np.outer(inputs.eigenvalues, np.linalg.eigvalsh(bend)).ravel()
    sizes = np.repeat(inputs.sizes, len(bend))
    return Masses(values[values > 0], sizes[values > 0])


def _output_curvature(outputs: Array, shares: Array, labels: int) -> tuple[Array, Array]:
    """Half the loss's curvature by the outputs, and each row's share of it."""
    if not labels:
        return np.eye(outputs.shape[1]), shares
    chances = label_chances(outputs)
    by_label = shares * chances * (1 - chances)
    bend = -(shares * chances).T @ chances
    np.fill_diagonal(bend, by_label.sum(axis=0))
    kept = slice(-outputs.shape[1], None)
    by_row = by_label.sum(axis=1, keepdims=True) / (by_label.sum() or 1.0)
    return bend[kept, kept] / 2, by_row
