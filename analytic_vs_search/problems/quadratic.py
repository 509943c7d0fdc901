"""A sum of squares, in a form whose cost does not depend on the number of rows."""

from typing import NamedTuple

import numpy as np

from analytic_vs_search.arrays import Array
from analytic_vs_search.jit import kernel, portable_methods

ROUNDING = float(np.finfo(np.float64).eps)


@kernel
def _times(matrix: Array, vector: Array, out: Array) -> None:
    """out = matrix·vector, four rows at a time: in a small matrix, loop overhead dominates."""
    last = matrix.shape[0] - 1
    for i in range(0, last + 1, 4):
        j = min(i + 1, last)
        k = min(i + 2, last)
        m = min(i + 3, last)
        a = b = c = d = 0.0
        for n in range(vector.size):
            a += matrix[np.uintp(i), n] * vector[n]
            b += matrix[np.uintp(j), n] * vector[n]
            c += matrix[np.uintp(k), n] * vector[n]
            d += matrix[np.uintp(m), n] * vector[n]
        out[i] = a
        out[j] = b
        out[k] = c
        out[m] = d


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
    return Quadratic(
        matrix=np.array(matrix, dtype=np.float64, order="C"),
        target=np.array(target, dtype=np.float64, order="C"),
        factor=factor,
        adjoint=np.array(factor * matrix.T, dtype=np.float64, order="C"),
        residual=np.zeros(target.size),
        image=np.zeros(target.size),
    )


def resolution(problem: "Quadratic | Ridge", weights: Array) -> float:
    """The loss that rounding alone can produce near `weights`."""
    sizes = np.abs(problem.matrix) @ np.abs(weights) + np.abs(problem.target)
    return float(np.sum((2 * ROUNDING * sizes) ** 2))


@kernel
def _add_penalty(penalty: Array, vector: Array, out: Array) -> None:
    for i in range(out.size):
        out[i] += penalty[i] * vector[i]


@kernel
def _ridge_loss(ridge: "Ridge", weights: Array) -> float:
    total = 0.0
    for i in range(weights.size):
        ridge.error[i] = weights[i] - ridge.solution[i]
        total += ridge.penalty[i] * ridge.error[i] * ridge.error[i]
    _times(ridge.matrix, ridge.error, ridge.residual)
    for i in range(ridge.residual.size):
        total += ridge.residual[i] * ridge.residual[i]
    return total


@portable_methods
class Ridge(NamedTuple):
    """‖Ae‖² + Σ penalty·e² with e = w − solution, and half its gradient.

    For a wide table, folding the penalty into A would make that matrix square, and far larger.
    """

    matrix: Array
    target: Array
    """A·solution"""
    adjoint: Array
    penalty: Array
    solution: Array
    error: Array
    residual: Array
    image: Array

    def loss_at(self, weights: Array) -> float:
        return _ridge_loss(self, weights)

    def gradient_into(self, weights: Array, out: Array) -> None:
        _times(self.adjoint, self.residual, out)
        _add_penalty(self.penalty, self.error, out)

    def curvature_into(self, weights: Array, direction: Array, out: Array) -> None:
        _times(self.matrix, direction, self.image)
        _times(self.adjoint, self.image, out)
        _add_penalty(self.penalty, direction, out)

    def select_batch(self, seed: int, epoch: int, batch: int, batches: int) -> None:
        return None


def ridge(matrix: Array, penalty: Array, solution: Array) -> Ridge:
    matrix = np.ascontiguousarray(matrix)
    return Ridge(
        matrix=matrix,
        target=matrix @ solution,
        adjoint=matrix.T.copy(),
        penalty=penalty,
        solution=solution,
        error=np.zeros_like(solution),
        residual=np.zeros(len(matrix)),
        image=np.zeros(len(matrix)),
    )
