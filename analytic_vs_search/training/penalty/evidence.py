"""A linear model's penalty, from the spectrum of its features' covariance.

With a Gaussian prior on the weights, the penalty that makes the training rows likeliest can be
read from those rows alone (MacKay, "Bayesian Interpolation", 1992).
"""

from math import sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from analytic_vs_search.arrays import Array
from analytic_vs_search.training.lanczos import Product, project

_ROUNDING = 1e-14
_CANDIDATES = np.geomspace(_ROUNDING, 1e3, 341)
"""Penalties as shares of the largest eigenvalue, twenty to a decade."""
_CLEARLY = 10.0
"""Twice a log likelihood ratio that counts as very strong evidence (Kass and Raftery, 1995)."""


class Masses(NamedTuple):
    """A quantity that is spread over a matrix's eigenvalues. Those that are 0 are left out."""

    eigenvalues: Array
    sizes: Array


class Covariance(NamedTuple):
    """What the formulas need to know of the centred features."""

    counts: Masses
    """How often each eigenvalue occurs."""
    signals: list[Masses]
    """For each target, the squares of its covariance with the features along each eigenvector."""


def measure_covariance(
    times: Product, columns: int, rows: float, crossed: list[Array], most_products: int
) -> Covariance:
    """Measure the spectrum: exactly if `most_products` allow it, and else by Lanczos's quadrature.
    `crossed` holds each target's covariance with the features."""
    if columns <= most_products:
        values, vectors = np.linalg.eigh([times(unit) for unit in np.eye(columns)])
        signals = [_nonzero(values, (with_target @ vectors) ** 2) for with_target in crossed]
        return Covariance(_nonzero(values, np.ones(columns)), signals)
    steps = max(most_products // (2 if crossed else 1), 1)
    signs = np.random.default_rng(0).choice([-1.0, 1.0], columns)
    counts = _quadrature(times, signs, steps)
    # A wide table's rank is known, and an error in it would decide the penalty alone.
    rank = rows - 1
    measured_rank = counts.sizes.sum()
    if measured_rank > rank - 3 * sqrt(2 * rank) and measured_rank > 0 and columns > rank:
        counts = counts._replace(sizes=counts.sizes * rank / measured_rank)
    signals = [_quadrature(times, with_target, steps) for with_target in crossed]
    return Covariance(counts, signals)


def ridge_penalty(counts: Masses, signal: Masses, variance: float, rows: float) -> float:
    """The penalty with the highest evidence, for a target of this variance.

    With Q the least penalised loss and s the eigenvalues, the evidence's logarithm is
    −((N − 1)·log Q + Σ log(1 + s/l2))/2, up to a constant. Its prior can be wrong, as when the
    target lies in the small difference of two columns. So a penalty is ruled out if generalised
    cross-validation, which assumes no prior, clearly prefers another.
    """
    if not (counts.eigenvalues.size and variance > 0):
        return 0.0
    candidates = counts.eigenvalues.max() * _CANDIDATES
    column = candidates[:, None]
    explained = signal.sizes / signal.eigenvalues
    unexplained = max(variance - explained.sum(), _ROUNDING * variance)
    forgone = column / (signal.eigenvalues + column)
    least_loss = unexplained + forgone @ explained
    errors = unexplained + forgone**2 @ explained
    spare_rows = rows - 1 - (counts.eigenvalues / (counts.eigenvalues + column)) @ counts.sizes
    is_plausible = _is_plausible(errors, spare_rows, rows)
    misfit = (rows - 1) * np.log(least_loss)
    complexity = np.log1p(counts.eigenvalues / column) @ counts.sizes
    surprise = misfit + complexity
    return float(candidates[is_plausible][surprise[is_plausible].argmin()])


def _is_plausible(errors: Array, spare_rows: Array, rows: float) -> NDArray[np.bool_]:
    """Which penalties cross-validation does not rule out. It has nothing to say of a fit that
    leaves few rows to spare."""
    is_judged = spare_rows > rows / 4
    validated = np.full_like(errors, np.inf)
    validated[is_judged] = np.log(errors[is_judged] / spare_rows[is_judged] ** 2)
    best = validated.argmin()
    limit: float = validated[best] + _CLEARLY / max(spare_rows[best], 1.0)
    return ~is_judged | (validated <= limit)


def _quadrature(times: Product, vector: Array, steps: int) -> Masses:
    """How the vector's squared length is spread over the eigenvalues."""
    total = float(vector @ vector)
    if total == 0:
        return Masses(np.empty(0), np.empty(0))
    projected, _ = project(times, vector, steps)
    values, vectors = np.linalg.eigh(projected)
    return _nonzero(values, total * vectors[0] ** 2)


def _nonzero(eigenvalues: Array, sizes: Array) -> Masses:
    kept = eigenvalues > _ROUNDING * max(eigenvalues.max(), 0.0)
    return Masses(eigenvalues[kept], sizes[kept])
