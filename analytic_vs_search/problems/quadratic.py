"""Least squares in a form whose cost does not depend on the number of rows."""

from typing import NamedTuple

import numpy as np

from analytic_vs_search.arrays import Array
from analytic_vs_search.jit import kernel, portable_methods

_BLOCK_ROWS = 4096
_ROUNDING = float(np.finfo(np.float64).eps)


@kernel
def _times(matrix: Array, vector: Array, out: Array) -> None:
    """out = matrix·vector, four rows at a time: in a small matrix, loop overhead dominates."""
    last = matrix.shape[0] - 1
    for i in range(0, last + 1, 4):
        j, k, m = min(i + 1, last), min(i + 2, last), min(i + 3, last)
        a = b = c = d = 0.0
        for n in range(vector.size):
            a += matrix[np.uintp(i), n] * vector[n]
            b += matrix[np.uintp(j), n] * vector[n]
            c += matrix[np.uintp(k), n] * vector[n]
            d += matrix[np.uintp(m), n] * vector[n]
        out[i], out[j], out[k], out[m] = a, b, c, d


@kernel
def _squared_residual(matrix: Array, target: Array, weights: Array, out: Array) -> float:
    _times(matrix, weights, out)
    total = 0.0
    for i in range(out.size):
        out[i] -= target[i]
        total += out[i] * out[i]
    return total


@portable_methods
class Quadratic(NamedTuple):
    """‖Aw − b‖², with gradient factor·Aᵀ(Aw − b)."""

    matrix: Array
    target: Array
    factor: float
    adjoint: Array
    """factor·Aᵀ"""
    residual: Array
    image: Array

    def loss_at(self, weights: Array) -> float:
        return _squared_residual(self.matrix, self.target, weights, self.residual)

    def gradient_into(self, weights: Array, out: Array) -> None:
        _times(self.adjoint, self.residual, out)

    def curvature_into(self, weights: Array, direction: Array, out: Array) -> None:
        _times(self.matrix, direction, self.image)
        _times(self.adjoint, self.image, out)

    def select_batch(self, seed: int, epoch: int, batch: int, batches: int) -> None:
        return None


def quadratic(matrix: Array, target: Array, factor: float = 1.0) -> Quadratic:
    matrix, target, adjoint = (
        np.array(part, dtype=np.float64, order="C") for part in (matrix, target, factor * matrix.T)
    )
    return Quadratic(matrix, target, factor, adjoint, np.zeros(target.size), np.zeros(target.size))


def resolution(problem: Quadratic, weights: Array) -> float:
    """The loss that rounding alone can produce near `weights`."""
    sizes = np.abs(problem.matrix) @ np.abs(weights) + np.abs(problem.target)
    return float(np.sum((2 * _ROUNDING * sizes) ** 2))


def mean_squared_error(features: Array, target: Array) -> Quadratic:
    """The mean squared error of a linear model (intercept last), from a blockwise QR."""
    rows, columns = features.shape
    triangle = np.empty((0, columns + 2))
    block = max(_BLOCK_ROWS, 4 * columns)
    for first in range(0, rows, block):
        part = slice(first, first + block)
        new = np.column_stack([features[part], np.ones_like(target[part]), target[part]])
        triangle = np.asarray(np.linalg.qr(np.vstack([triangle, new]), mode="r"))
    triangle /= np.sqrt(rows)
    return quadratic(triangle[:, :-1], triangle[:, -1])


def split_at_optimum(error: Quadratic, penalty: Array, rows: int) -> tuple[Quadratic, float]:
    """Write `error` + Σ penalty·w² as a part that can reach 0, and the minimum.

    The first part is then L − L* itself, so the gap is never a difference of large numbers.
    """
    matrix, target = error.matrix, error.target
    if penalty.any():
        matrix = np.vstack([matrix, np.diag(np.sqrt(penalty))])
        target = np.concatenate([target, np.zeros(penalty.size)])
    # Judge the rank on columns of equal length, or a small feature would pass for rounding.
    lengths = np.linalg.norm(matrix, axis=0)
    lengths[lengths == 0] = 1.0
    left, singular, _ = np.linalg.svd(matrix / lengths, full_matrices=False)
    basis = left[:, singular > singular[0] * _ROUNDING * max(rows, matrix.shape[1], 100)]
    reachable = basis.T @ target
    minimum = float(np.sum((target - basis @ reachable) ** 2))
    return quadratic(basis.T @ matrix, reachable), minimum
