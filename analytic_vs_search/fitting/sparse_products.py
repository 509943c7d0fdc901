"""Products of a CSR matrix and a vector. They beat SciPy's, since their sums may be reordered and
unsigned indices need no check for a negative one."""

from typing import NamedTuple, Self

import numpy as np

from analytic_vs_search.arrays import Array, Integers
from analytic_vs_search.fitting.matrices import SparseMatrix
from analytic_vs_search.jit import kernel


class Csr(NamedTuple):
    values: Array
    columns: Integers
    starts: Integers

    @classmethod
    def of(cls, matrix: SparseMatrix) -> Self:
        return cls(matrix.data, matrix.indices, matrix.indptr)


@kernel
def _row_times(matrix: Csr, row: int, vector: Array) -> float:
    total = 0.0
    for place in range(np.uintp(matrix.starts[row]), np.uintp(matrix.starts[row + 1])):
        total += matrix.values[place] * vector[np.uintp(matrix.columns[place])]
    return total


@kernel
def _add_row(matrix: Csr, row: int, share: float, out: Array) -> None:
    for place in range(np.uintp(matrix.starts[row]), np.uintp(matrix.starts[row + 1])):
        out[np.uintp(matrix.columns[place])] += share * matrix.values[place]


@kernel
def times(matrix: Csr, vector: Array, out: Array) -> None:
    for row in range(out.size):
        out[row] = _row_times(matrix, row, vector)


@kernel
def add_rows(matrix: Csr, shares: Array, out: Array) -> None:
    """out += Σ share·row"""
    for row in range(shares.size):
        _add_row(matrix, row, shares[row], out)


@kernel
def there_and_back(
    matrix: Csr, vector: Array, offset: float, weights: Array, outputs: Array, out: Array
) -> None:
    """outputs = matrix·vector + offset, and out += Σ weight·output·row. Each row is read once."""
    for row in range(outputs.size):
        outputs[row] = _row_times(matrix, row, vector) + offset
        _add_row(matrix, row, weights[row] * outputs[row], out)


@kernel
def add_moments(matrix: Csr, weights: Array, first: Array, second: Array) -> None:
    for row in range(weights.size):
        for place in range(np.uintp(matrix.starts[row]), np.uintp(matrix.starts[row + 1])):
            column = np.uintp(matrix.columns[place])
            weighted = weights[row] * matrix.values[place]
            first[column] += weighted
            second[column] += weighted * matrix.values[place]
