"""Dense least squares, reduced to as many rows as it has independent columns."""

from typing import NamedTuple

import numpy as np

from analytic_vs_search.arrays import Array
from analytic_vs_search.fitting.design import Scaling, blocks
from analytic_vs_search.problems import layers
from analytic_vs_search.problems.instance import Instance
from analytic_vs_search.problems.quadratic import resolution, ridge
from analytic_vs_search.problems.span import rank_tolerance, row_blocks, triangular_factor
from analytic_vs_search.training.penalty.evidence import Masses, ridge_penalty

_WELL_CONDITIONED = 1e-6
"""The least eigenvalue's share of the largest at which a Gram matrix keeps ten digits."""


class Compressed(NamedTuple):
    """The singular values and directions of the standardised features, over √rows."""

    scaling: Scaling
    singular: Array
    directions: Array
    reached: Array
    """Each target's part along each of the left singular vectors."""
    variances: Array
    """Each target's variance."""

    def penalty(self, target: int, rows: float) -> float:
        eigenvalues = self.singular**2
        counts = Masses(eigenvalues, np.ones_like(eigenvalues))
        signal = Masses(eigenvalues, eigenvalues * self.reached[:, target] ** 2)
        return ridge_penalty(counts, signal, float(self.variances[target]), rows)

    def instance(self, target: int, l2: float) -> Instance:
        reached = self.reached[:, target]
        columns = self.directions.shape[1]
        shrunk = reached * self.singular / (self.singular**2 + l2)
        matrix = np.zeros((self.singular.size + 1, columns + 1))
        matrix[:-1, :-1] = self.singular[:, None] * self.directions
        matrix[-1, -1] = 1.0
        penalty = layers.l2_penalty([columns, 1], l2)
        excess = ridge(matrix, penalty, np.append(shrunk @ self.directions, 0.0))
        start = np.zeros(columns + 1)
        return Instance(
            excess,
            excess,
            start,
            fresh_start=None,
            seed=0,
            optimum=max(float(self.variances[target] - shrunk @ (self.singular * reached)), 0.0),
            resolution=resolution(excess, start),
            quadratic=True,
            slope=2.0,
            penalty=penalty,
            work=matrix.size,
        )


def compress(
    features: Array, targets: Array, shares: Array | None, least: Array | None
) -> Compressed:
    """`targets` are centred, and `least` holds the least scales. Only a block of the features is
    copied at a time."""
    roots = None if shares is None else np.sqrt(shares)[:, None]
    squares = np.square(targets if roots is None else roots * targets)
    rows, columns = features.shape
    parts = None
    if rows > columns:
        parts = _from_gram(features, targets, roots, least)
    if parts is None:
        parts = _from_triangle(features, targets, shares, least)
    variances = squares.mean(axis=0)
    return Compressed(parts.scaling, parts.singular, parts.directions, parts.reached, variances)


class _Parts(NamedTuple):
    """The fields of `Compressed` that a factorisation gives."""

    scaling: Scaling
    singular: Array
    directions: Array
    reached: Array


def _from_gram(
    features: Array, targets: Array, roots: Array | None, least: Array | None
) -> _Parts | None:
    """Many times quicker than a factorisation, but None where it would lose too many digits."""
    rows, columns = features.shape
    origin = np.median(features[:: max(rows // 100, 1)], axis=0).astype(np.float64)
    ones_and_targets = np.column_stack([np.ones(rows), targets])
    if roots is not None:
        ones_and_targets = ones_and_targets * roots
    gram = np.zeros((columns, columns))
    crossed = np.zeros((ones_and_targets.shape[1], columns))
    parts = blocks(features) if columns < 300 else row_blocks(rows, columns)
    for part in parts:
        block = features[part] - origin
        if roots is not None:
            block *= roots[part]
        gram += block.T @ block
        crossed += ones_and_targets[part].T @ block
    shift = crossed[0] / rows
    covariance = gram / rows - np.outer(shift, shift)
    scaling = Scaling.from_moments(origin + shift, np.diag(covariance), rows, least)
    eigenvalues, vectors = np.linalg.eigh(covariance * np.outer(scaling.factor, scaling.factor))
    if not eigenvalues[0] > _WELL_CONDITIONED * eigenvalues[-1]:
        return None
    singular = np.sqrt(eigenvalues)
    reached = (crossed[1:] * scaling.factor / rows @ vectors / singular).T
    return _Parts(scaling, singular, vectors.T, reached)


def _from_triangle(
    features: Array, targets: Array, shares: Array | None, least: Array | None
) -> _Parts:
    rows, columns = features.shape
    scaling = Scaling.of(features, shares, least)
    if shares is None:
        shares = np.ones(rows)
    roots: Array = np.sqrt(shares / rows)[:, None]

    def block(part: slice) -> Array:
        # A column of ones goes first, and takes up what rounding has left of the others' means.
        ones = np.ones_like(roots[part])
        standardised = scaling.applied(features[part], float)
        stacked: Array = np.column_stack([ones, standardised, targets[part]])
        return roots[part] * stacked

    triangle = triangular_factor(map(block, row_blocks(rows, columns)))[1:, 1:]
    left, singular, directions = np.linalg.svd(triangle[:, :columns], full_matrices=False)
    kept = singular > singular.max(initial=1.0) * rank_tolerance(rows, columns)
    reached = left[:, kept].T @ triangle[:, columns:]
    return _Parts(scaling, singular[kept], directions[kept], reached)
