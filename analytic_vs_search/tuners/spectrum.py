"""A quadratic's curvature spectrum, and how the mean error is spread over it."""

from typing import NamedTuple

import numpy as np

from analytic_vs_search.arrays import Array
from analytic_vs_search.training.lanczos import project
from analytic_vs_search.training.protocol import Trainer

MAX_FULL_SIZE = 300
LANCZOS_STEPS = 100
_ROUNDING = float(np.finfo(np.float64).eps)


class Spectrum(NamedTuple):
    eigenvalues: Array
    """Ascending, without the zeros. Empty for a constant loss."""
    shares: Array
    """Each eigenvalue's share of the mean error over starts from U(0, 1)."""
    passes: int


def measure(trainer: Trainer, most_products: float = np.inf) -> Spectrum:
    """The exact spectrum for a few hundred parameters, and Lanczos's estimate past that."""
    size = trainer.probe().weights.size
    if size > min(MAX_FULL_SIZE, most_products):
        return lanczos(trainer, int(min(LANCZOS_STEPS, most_products)))
    probe = trainer.probe(np.full(size, 0.5))
    gradient = probe.gradient_at(probe.weights)
    hessian = np.array([probe.curvature(unit) for unit in np.eye(size)])
    eigenvalues, eigenvectors = np.linalg.eigh(hessian)
    # The mean over starts: U(0, 1) has a variance of 1/12 about the probe's point.
    squared_gradients = eigenvalues**2 / 12 + (gradient @ eigenvectors) ** 2
    return _spectrum(eigenvalues, squared_gradients, probe.calls)


def lanczos(trainer: Trainer, steps: int) -> Spectrum:
    """Gauss quadrature of the spectrum, as the gradient at one random start weights it."""
    size = trainer.probe().weights.size
    point = np.random.default_rng([trainer.traits.seed, 2]).random(size)
    probe = trainer.probe(point)
    projected, residual = project(probe.curvature, probe.gradient_at(point), steps)
    if not projected.size:
        return Spectrum(np.empty(0), np.empty(0), 1)
    eigenvalues, eigenvectors = np.linalg.eigh(projected)
    # Lanczos approaches the largest eigenvalue from below; too low a value would diverge.
    eigenvalues[-1] += residual * abs(eigenvectors[-1, -1])
    return _spectrum(eigenvalues, eigenvectors[0] ** 2, probe.calls)


def _spectrum(eigenvalues: Array, squared_gradients: Array, passes: int) -> Spectrum:
    kept = eigenvalues > max(eigenvalues[-1], 0.0) * _ROUNDING * eigenvalues.size
    errors = squared_gradients[kept] / eigenvalues[kept]
    return Spectrum(eigenvalues[kept], errors / errors.sum(), passes)
