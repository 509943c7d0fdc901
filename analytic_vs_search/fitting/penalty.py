"""An estimator's formula for the penalty."""

import numpy as np

from analytic_vs_search.arrays import Array
from analytic_vs_search.fitting.compression import compress
from analytic_vs_search.fitting.losses import Examples
from analytic_vs_search.fitting.matrices import is_sparse
from analytic_vs_search.problems.instance import FreePenalty
from analytic_vs_search.training.penalty.evidence import (
    Covariance,
    Masses,
    measure_covariance,
    ridge_penalty,
)
from analytic_vs_search.training.penalty.formulas import Formula, MacKay, Settled
from analytic_vs_search.training.penalty.kronecker import SampledRows, sampled_rows

_MOST_PRODUCTS = 300
_MOST_DENSE_COLUMNS = 1000
"""Up to here, a factorisation is quicker than the products."""


def formula_for(train: Examples, free: FreePenalty) -> Formula:
    matrix = train.design.matrix
    if len(free.widths) == 2 and not free.labels:
        counts, (signal,) = _by_products(train, free, [train.target])
        return Settled(ridge_penalty(counts, signal, free.constant_loss, free.rows))
    if is_sparse(matrix) or min(matrix.shape) > _MOST_DENSE_COLUMNS:
        counts = _by_products(train, free, []).counts
    else:
        counts = _by_factorisation(train)
    chosen = train.rows(sampled_rows(len(train.target)))
    shares = chosen.weights() * np.ones((len(chosen.target), 1))
    return MacKay(free, SampledRows(chosen.design.affine, shares, chosen.target, counts))


def _by_factorisation(train: Examples) -> Masses:
    """The eigenvalues of the dense features' covariance."""
    matrix, scaling = train.design
    # As least scales, the design's own make `compress` see the columns as training does.
    factor = scaling.factor if scaling else np.ones(matrix.shape[1])
    scales = 1 / np.where(factor > 0, factor, 1.0)
    no_targets = np.empty((len(matrix), 0))
    eigenvalues = compress(matrix, no_targets, train.shares, scales).singular ** 2
    return Masses(eigenvalues, np.ones_like(eigenvalues))


def _by_products(train: Examples, free: FreePenalty, targets: list[Array]) -> Covariance:
    """The features' covariance, measured by multiplying vectors by it."""
    design = train.design
    weights = train.weights()
    no_bias = np.zeros(1)

    def crossed(column: Array) -> Array:
        centred = column - (weights * column).sum()
        covariances: Array = design.gathered(weights * centred)[0]
        return covariances

    def times(direction: Array) -> Array:
        return crossed(design.affine(direction[None], no_bias))

    signals = [crossed(target) for target in targets]
    return measure_covariance(times, free.widths[0], free.rows, signals, _MOST_PRODUCTS)
