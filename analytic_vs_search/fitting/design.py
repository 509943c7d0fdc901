"""Standardised features, without a standardised copy of them."""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import DTypeLike

from analytic_vs_search.arrays import Array, Integers
from analytic_vs_search.fitting import sparse_products
from analytic_vs_search.fitting.matrices import FloatType, Matrix, SparseMatrix, is_sparse
from analytic_vs_search.fitting.sparse_products import Csr

_BLOCK_CELLS = 100_000
"""A block of this size stays in the processor's cache."""
_ROUNDING = float(np.finfo(np.float64).eps)


class Scaling(NamedTuple):
    centre: Array
    factor: Array
    """One over the scale. A constant column says nothing, and gets 0."""

    @classmethod
    def of(cls, columns: Matrix, shares: Array | None, least: Array | None = None) -> Self:
        """`shares` are the rows' weights, with a mean of 1. A column's scale is its standard
        deviation, or its `least` scale if that is more."""
        rows = columns.shape[0]
        weights = np.full(rows, 1 / rows)
        if shares is not None:
            weights = weights * shares
        moments = _sparse_moments if is_sparse(columns) else _dense_moments
        centre, variance = moments(columns, weights)
        return cls.from_moments(centre, variance, rows, least)

    @classmethod
    def from_moments(cls, centre: Array, variance: Array, rows: int, least: Array | None) -> Self:
        varies = variance > (rows * _ROUNDING * centre) ** 2
        if least is not None:
            variance = np.maximum(variance, least**2)
        scale = np.sqrt(np.where(varies, variance, 1.0))
        return cls(centre, np.where(varies, 1 / scale, 0.0))

    def applied(self, columns: Array, dtype: DTypeLike) -> Array:
        """A standardised copy of dense columns."""
        out = np.empty(columns.shape, dtype)
        for part in blocks(columns):
            out[part] = (columns[part] - self.centre) * self.factor
        return out

    def loses_digits(self, dtype: FloatType) -> bool:
        """Whether subtracting the centre after a product, not before, would cost a quarter of the
        digits."""
        return bool(np.abs(self.centre * self.factor).max() > np.finfo(dtype).eps ** -0.25)


class Design(NamedTuple):
    """A dense or CSR matrix that multiplies as if it were standardised."""

    matrix: Matrix
    scaling: Scaling | None = None
    """None if the matrix is standardised already."""

    @property
    def cells(self) -> int:
        """How many cells are stored."""
        return int(self.matrix.size)

    def rows(self, chosen: Integers) -> "Design":
        return self._replace(matrix=self.matrix[chosen])

    def affine(self, slopes: Array, biases: Array) -> Array:
        """Each row's outputs, from slopes with a row for each unit."""
        slopes, biases = self._for_raw_rows(slopes, biases)
        outputs = _times(self.matrix, slopes)
        outputs += biases
        return outputs

    def gathered(self, signals: Array) -> Array:
        """Σ signal·row over the rows, for each unit's column of signals."""
        return self._standardised(_sums_of_rows(self.matrix, signals), signals)

    def there_and_back(self, slopes: Array, bias: Array, weights: Array) -> tuple[Array, Array]:
        """One unit's outputs, and what is `gathered` from them with the rows' weights."""
        if not is_sparse(self.matrix):
            outputs = self.affine(slopes, bias)
            return outputs, self.gathered(weights * outputs)
        slopes, bias = self._for_raw_rows(slopes, bias)
        rows, columns = self.matrix.shape
        outputs = np.empty((rows, 1))
        sums = np.zeros((1, columns))
        by_row = np.broadcast_to(weights, outputs.shape)[:, 0]
        sparse_products.there_and_back(
            Csr.of(self.matrix), slopes.ravel(), bias[0], by_row, outputs.ravel(), sums[0]
        )
        return outputs, self._standardised(sums, weights * outputs)

    def _for_raw_rows(self, slopes: Array, biases: Array) -> tuple[Array, Array]:
        if self.scaling is None:
            return slopes, biases
        slopes = slopes * self.scaling.factor
        return slopes, biases - slopes @ self.scaling.centre

    def _standardised(self, sums: Array, signals: Array) -> Array:
        if self.scaling is None:
            return sums
        totals = signals.sum(axis=0, dtype=np.float64)
        centred: Array = sums - np.outer(totals, self.scaling.centre)
        return centred * self.scaling.factor


def blocks(matrix: Array) -> Iterator[slice]:
    size = max(_BLOCK_CELLS // matrix.shape[1], 1)
    return (slice(first, first + size) for first in range(0, len(matrix), size))


def _times(matrix: Matrix, slopes: Array) -> Array:
    if len(slopes) > 1 or not is_sparse(matrix):
        return np.asarray(matrix @ slopes.astype(matrix.dtype, copy=False).T)
    out = np.empty((matrix.shape[0], 1))
    sparse_products.times(Csr.of(matrix), slopes.ravel(), out.ravel())
    return out


def _sums_of_rows(matrix: Matrix, signals: Array) -> Array:
    if signals.shape[1] > 1 or not is_sparse(matrix):
        return np.asarray(signals.T.astype(matrix.dtype, copy=False) @ matrix)
    out = np.zeros((1, matrix.shape[1]))
    sparse_products.add_rows(Csr.of(matrix), signals.ravel(), out[0])
    return out


def _dense_moments(columns: Array, weights: Array) -> tuple[Array, Array]:
    """The means and variances, in one pass about a typical row: that keeps the digits of a column
    with a large offset."""
    origin = np.median(columns[:: max(len(columns) // 100, 1)], axis=0).astype(np.float64)
    first, second = np.zeros((2, columns.shape[1]))
    for part in blocks(columns):
        block = columns[part] - origin
        first += weights[part] @ block
        second += weights[part] @ np.square(block, out=block)
    return origin + first, second - first**2


def _sparse_moments(columns: SparseMatrix, weights: Array) -> tuple[Array, Array]:
    centre, squares = np.zeros((2, columns.shape[1]))
    sparse_products.add_moments(Csr.of(columns), weights, centre, squares)
    variance = squares - centre**2
    # That difference cancels in a column that is nearly full, and is then worth its own look.
    for place in np.flatnonzero(variance < 1e-4 * centre**2):
        column = columns[:, [place]].toarray()[:, 0]
        variance[place] = weights @ (column - centre[place]) ** 2
    return centre, variance
