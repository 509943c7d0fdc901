"""How little a column's scale may be.

Dividing by the standard deviation turns a label that occurs once in 2,500 rows into an input of 50.
A tiny weight then fits that row, and the penalty does not see it.
"""

from typing import Any

import numpy as np

from analytic_vs_search.arrays import Array

LARGEST_STEP = 2.5
"""How far a column's departures from its usual value may reach, as a root mean square. It
binds for a label that under a fifth of the rows have."""
_BLOCK_CELLS, _GLIMPSED_ROWS = 1_000_000, 1000


def least_scales(columns: Any, weights: Array | None = None) -> Array:
    """The least scale of each column of a dense or CSR matrix. It passes the standard deviation
    only in a column where most rows have one value, as under one-hot encoding."""
    weights = np.ones(columns.shape[0]) if weights is None else weights
    departures = _dense_departures if isinstance(columns, np.ndarray) else _sparse_departures
    squares, counts = departures(columns, weights)
    return np.sqrt(squares / np.where(counts > 0, counts, 1.0)) / LARGEST_STEP


def _dense_departures(columns: Array, weights: Array) -> Array:
    """Rows of the departures' summed squares and of their number. If most rows have one value, it
    is the median. A long table's columns that clearly have none are passed over."""
    found, wanted = np.zeros((2, columns.shape[1])), np.arange(columns.shape[1])
    if len(columns) > _GLIMPSED_ROWS:
        some = np.sort(
            columns[np.random.default_rng(0).choice(len(columns), _GLIMPSED_ROWS)], axis=0
        )
        wanted = wanted[(some == some[_GLIMPSED_ROWS // 2]).mean(axis=0) > 0.5]
    width = max(_BLOCK_CELLS // len(columns), 1)
    for first in range(0, wanted.size, width):
        own = wanted[first : first + width]
        block = np.array(columns[:, own].T, np.float64, order="C")
        block -= np.quantile(block, 0.5, axis=1, method="lower", keepdims=True)
        found[:, own] = np.square(block) @ weights, (block != 0) @ weights
    return found


def _sparse_departures(columns: Any, weights: Array) -> Array:
    (rows, width), ends = columns.shape, columns.indptr
    found, stored = np.zeros((2, width)), np.zeros(width)
    height = max(_BLOCK_CELLS // 10 * rows // max(columns.nnz, 1), 1)
    for first in range(0, rows, height):
        own = ends[first : first + height + 1]
        places, values = (
            columns.indices[own[0] : own[-1]].astype(np.intp),
            columns.data[own[0] : own[-1]],
        )
        each = np.repeat(weights[first : first + height], np.diff(own)) * (values != 0)
        found += (
            np.bincount(places, each * values * values, width),
            np.bincount(places, each, width),
        )
        stored += np.bincount(places, minlength=width)
    # The median of a column that is half full need not be 0.
    if (full := np.flatnonzero(2 * stored >= rows)).size:
        found[:, full] = _dense_departures(columns[:, full].toarray(), weights)
    return found
