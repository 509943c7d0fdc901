"""Least squares in a form whose cost does not depend on the number of rows."""

from typing import NamedTuple

import numpy as np

from analytic_vs_search.jit import Array, kernel, portable_methods

_BLOCK_ROWS = 4096
_ROUNDING = float(np.finfo(np.float64).eps)


@kernel
def _residual(matrix: Array, target: Array, weights: Array, out: Array) -> float:
    total = 0.0
    for i in range(matrix.shape[0]):
        value = 0.0
        for j in range(matrix.shape[1]):
            value += matrix[i, j] * weights[j]
        out[i] = value - target[i]
        total += out[i] * out[i]
    return total


@kernel
def _pull_back(matrix: Array, factor: float, residual: Array, out: Array) -> None:
    for j in range(out.size):
        out[j] = 0.0
    for i in range(matrix.shape[0]):
        value = factor * residual[i]
        for j in range(out.size):
            out[j] += value * matrix[i, j]


@portable_methods
class Quadratic(NamedTuple):
    """‖Aw − b‖², with gradient factor·Aᵀ(Aw − b)."""

    matrix: Array
    target: Array
    factor: float
    residual: Array
    image: Array
    zeros: Array

    def loss_at(self, weights: Array) -> float:
        return _residual(self.matrix, self.target, weights, self.residual)

    def gradient_into(self, weights: Array, out: Array) -> None:
        _pull_back(self.matrix, self.factor, self.residual, out)

    def curvature_into(self, weights: Array, direction: Array, out: Array) -> None:
        _residual(self.matrix, self.zeros, direction, self.image)
        _pull_back(self.matrix, self.factor, self.image, out)

    def select_batch(self, seed: int, epoch: int, batch: int, batches: int) -> None:
        return None


def quadratic(matrix: Array, target: Array, factor: float = 1.0) -> Quadratic:
    matrix, target = (np.array(part, dtype=np.float64, order="C") for part in (matrix, target))
    return Quadratic(matrix, target, factor, *(np.zeros(target.size) for _ in range(3)))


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
