"""The directions in which the training rows differ from one another.

In any other direction, training says nothing about a weight. It keeps what the random start and
the optimizer happened to put there, and a new row that points that way gets an arbitrary
prediction. Such directions come from rare or unseen labels, collinear columns, and more columns
than rows. Leaving them out changes no training prediction, and gives a linear model the weights of
minimum-norm least squares.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np

from analytic_vs_search.arrays import Array
from analytic_vs_search.problems import layers

_BLOCK_ROWS = 4096
_CLEARLY_INDEPENDENT = 1e-10
"""An eigenvalue of the columns' Gram matrix above this is no rounding error."""


class Span(NamedTuple):
    centre: Array
    basis: Array | None
    """Orthonormal rows. None if the training rows leave no direction open."""

    @classmethod
    def of(cls, features: Array) -> Self:
        rows, columns = features.shape
        centre = features.mean(axis=0)
        # Judge the rank on columns of equal length, or a small feature would pass for rounding.
        lengths = np.sqrt(np.einsum("ij,ij->j", features, features))
        lengths[lengths == 0] = 1.0

        def blocks() -> Iterator[Array]:
            return ((features[part] - centre) / lengths for part in row_blocks(rows, columns))

        if rows > columns:  # Several times quicker than the factorisation below.
            gram = sum((block.T @ block for block in blocks()), np.zeros((columns, columns)))
            if np.linalg.eigvalsh(gram)[0] > _CLEARLY_INDEPENDENT:
                return cls(centre, None)
        _, singular, right = np.linalg.svd(triangular_factor(blocks()), full_matrices=False)
        kept = right[singular > max(singular[0], 1.0) * rank_tolerance(rows, columns)]
        if len(kept) == columns:
            return cls(centre, None)
        orthonormal, _ = np.linalg.qr((kept * lengths).T)
        return cls(centre, orthonormal.T)

    def nearest_rows(self, features: Array) -> Array:
        """The rows moved into the span. Any weights predict on the moved rows as their
        `shortest_weights` do on `features`."""
        if self.basis is None:
            return features
        return self.centre + (features - self.centre) @ self.basis.T @ self.basis

    def shortest_weights(self, weights: Array, widths: Sequence[int]) -> Array:
        """The same model on the training rows, with a first layer that is 0 where they are open."""
        if self.basis is None:
            return weights
        weights = weights.copy()
        matrix, biases = layers.unpack(weights, widths)[0]
        unfounded = matrix - matrix @ self.basis.T @ self.basis
        matrix -= unfounded
        biases += unfounded @ self.centre
        return weights


def row_blocks(rows: int, columns: int) -> Iterator[slice]:
    size = max(_BLOCK_ROWS, 4 * columns)
    return (slice(first, first + size) for first in range(0, rows, size))


def triangular_factor(blocks: Iterable[Array]) -> Array:
    """R of the QR factorisation of the blocks, stacked. Only one is in memory at a time."""
    triangle: list[Array] = []
    for block in blocks:
        triangle = [np.asarray(np.linalg.qr(np.vstack([*triangle, block]), mode="r"))]
    return triangle[0]


def rank_tolerance(rows: int, columns: int) -> float:
    """The share of the largest singular value that rounding alone can produce."""
    return float(np.finfo(np.float64).eps) * max(rows, columns, 100)
