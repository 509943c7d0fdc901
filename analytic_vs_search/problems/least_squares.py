"""A linear model's mean squared error, split into its minimum and a part that can reach 0.

That part is L − L* itself, so the gap is never a difference of large numbers.
"""

import numpy as np

from analytic_vs_search.arrays import Array
from analytic_vs_search.problems.layers import l2_penalty
from analytic_vs_search.problems.quadratic import Quadratic, Ridge, quadratic, ridge
from analytic_vs_search.problems.span import rank_tolerance, row_blocks, triangular_factor


def least_squares(features: Array, target: Array, l2: float) -> tuple[Quadratic | Ridge, float]:
    """The loss with its penalty, as the excess over its minimum and that minimum."""
    rows, columns = features.shape
    penalty = l2_penalty([columns, 1], l2)
    if l2 and rows < columns:
        return _wide_ridge(features, target, l2, penalty)
    return _split_at_optimum(mean_squared_error(features, target), penalty, rows)


def mean_squared_error(features: Array, target: Array) -> Quadratic:
    """The mean squared error of a linear model (intercept last), from a blockwise QR."""
    triangle = triangular_factor(
        np.column_stack([features[part], np.ones_like(target[part]), target[part]])
        for part in row_blocks(*features.shape)
    )
    triangle /= np.sqrt(len(target))
    return quadratic(triangle[:, :-1], triangle[:, -1])


def _split_at_optimum(error: Quadratic, penalty: Array, rows: int) -> tuple[Quadratic, float]:
    matrix = error.matrix
    target = error.target
    if penalty.any():
        matrix = np.vstack([matrix, np.diag(np.sqrt(penalty))])
        target = np.concatenate([target, np.zeros(penalty.size)])
    # Judge the rank on columns of equal length, or a small feature would pass for rounding.
    lengths = np.linalg.norm(matrix, axis=0)
    lengths[lengths == 0] = 1.0
    left, singular, _ = np.linalg.svd(matrix / lengths, full_matrices=False)
    basis = left[:, singular > singular[0] * rank_tolerance(rows, matrix.shape[1])]
    reachable = basis.T @ target
    minimum = float(np.sum((target - basis @ reachable) ** 2))
    return quadratic(basis.T @ matrix, reachable), minimum


def _wide_ridge(features: Array, target: Array, l2: float, penalty: Array) -> tuple[Ridge, float]:
    rows = len(target)
    means = features.mean(axis=0)
    left, singular, right = np.linalg.svd(features - means, full_matrices=False)
    shrunk = singular / (singular**2 + rows * l2) * (left.T @ (target - target.mean()))
    slopes = right.T @ shrunk
    solution = np.append(slopes, target.mean() - means @ slopes)
    excess = ridge(np.column_stack([features, np.ones(rows)]) / np.sqrt(rows), penalty, solution)
    minimum = np.sum((excess.target - target / np.sqrt(rows)) ** 2) + penalty @ solution**2
    return excess, float(minimum)
