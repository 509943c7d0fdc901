"""How little a column's scale may be.

Dividing by the standard deviation turns a label that occurs once in 2,500 rows into an input of 50.
A tiny weight then fits that row, and the penalty does not see it.
"""

from typing import TYPE_CHECKING

import numpy as np

from analytic_vs_search.arrays import Array, Integers

if TYPE_CHECKING:
    from scipy.sparse import csr_array, csr_matrix

LARGEST_STEP = 2.5
"""How far a column's departures from its usual value may reach, as a root mean square. It
binds for a label that under a fifth of the rows have."""
_BLOCK_CELLS = 1_000_000
_GLIMPSED_ROWS = 1000


def least_scales(
    columns: "np.ndarray | csr_array | csr_matrix", weights: Array | None = None
) -> Array:
    """The least scale of each column of a dense or CSR matrix. It passes the standard deviation
    only in a column where most rows have one value, as under one-hot encoding."""
    if weights is None:
        weights = np.ones(columns.shape[0])
    if isinstance(columns, np.ndarray):
        squares, counts = _dense_departures(columns, weights)
    else:
        squares, counts = _sparse_departures(columns, weights)
    mean_squares: Array = squares / np.where(counts > 0, counts, 1.0)
    return np.sqrt(mean_squares) / LARGEST_STEP


def _dense_departures(columns: Array, weights: Array) -> tuple[Array, Array]:
    """For each column, the summed squares of its departures from the median, and their number.
    If most rows have one value, it is the median."""
    squares = np.zeros(columns.shape[1])
    counts = np.zeros(columns.shape[1])
    wanted = _may_have_usual_value(columns)
    width = max(_BLOCK_CELLS // len(columns), 1)
    for first in range(0, wanted.size, width):
        places = wanted[first : first + width]
        block = np.array(columns[:, places].T, np.float64, order="C")
        block -= np.quantile(block, 0.5, axis=1, method="lower", keepdims=True)
        squares[places] = np.square(block) @ weights
        counts[places] = (block != 0) @ weights
    return squares, counts


def _may_have_usual_value(columns: Array) -> Integers:
    """The places of all columns, except those of a long table that clearly have no usual value."""
    if len(columns) <= _GLIMPSED_ROWS:
        return np.arange(columns.shape[1])
    rows = np.random.default_rng(0).choice(len(columns), _GLIMPSED_ROWS)
    glimpse = np.sort(columns[rows], axis=0)
    medians = glimpse[_GLIMPSED_ROWS // 2]
    return np.flatnonzero((glimpse == medians).mean(axis=0) > 0.5)


def _sparse_departures(columns: "csr_array | csr_matrix", weights: Array) -> tuple[Array, Array]:
    """What `_dense_departures` gives, for a matrix where the median is mostly 0."""
    rows, width = columns.shape
    squares = np.zeros(width)
    counts = np.zeros(width)
    stored = np.zeros(width)
    height = max(_BLOCK_CELLS // 10 * rows // max(columns.nnz, 1), 1)
    for first in range(0, rows, height):
        row_edges = columns.indptr[first : first + height + 1]
        cells = slice(row_edges[0], row_edges[-1])
        places = columns.indices[cells].astype(np.intp)
        values = columns.data[cells]
        cell_weights = np.repeat(weights[first : first + height], np.diff(row_edges))
        cell_weights = cell_weights * (values != 0)  # A stored zero is no departure.
        squares += np.bincount(places, cell_weights * values * values, width)
        counts += np.bincount(places, cell_weights, width)
        stored += np.bincount(places, minlength=width)
    # The median of a column that is half full need not be 0.
    full = np.flatnonzero(2 * stored >= rows)
    if full.size:
        squares[full], counts[full] = _dense_departures(columns[:, full].toarray(), weights)
    return squares, counts
