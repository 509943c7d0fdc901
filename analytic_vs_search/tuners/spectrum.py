"""A quadratic's curvature spectrum, and how the mean error is spread over it."""

from typing import NamedTuple

import numpy as np

from analytic_vs_search.arrays import Array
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
    return _spectrum(eigenvalues, eigenvalues**2 / 12 + (gradient @ eigenvectors) ** 2, probe.calls)


def lanczos(trainer: Trainer, steps: int) -> Spectrum:
    """Gauss quadrature of the spectrum, as the gradient at one random start weights it."""
    point = np.random.default_rng([trainer.traits.seed, 2]).random(trainer.probe().weights.size)
    probe = trainer.probe(point)
    residual = probe.gradient_at(point)
    basis = np.empty((0, point.size))
    projected = np.zeros((steps, steps))
    for step in range(min(steps, point.size)):
        length = np.linalg.norm(residual)
        if length <= 1e-10 * np.abs(projected).max():
            break
        basis = np.vstack([basis, residual / length])
        residual = probe.curvature(basis[-1])
        projected[step, : step + 1] = basis @ residual
        for _ in range(2):  # Orthogonalising once leaves too much rounding behind.
            residual -= (basis @ residual) @ basis
    count = len(basis)
    if count == 0:
        return Spectrum(np.empty(0), np.empty(0), 1)
    eigenvalues, eigenvectors = np.linalg.eigh(projected[:count, :count])
    # Lanczos approaches the largest eigenvalue from below; too low a value would diverge.
    eigenvalues[-1] += np.linalg.norm(residual) * abs(eigenvectors[-1, -1])
    return _spectrum(eigenvalues, eigenvectors[0] ** 2, probe.calls)


def _spectrum(eigenvalues: Array, squared_gradients: Array, passes: int) -> Spectrum:
    kept = eigenvalues > max(eigenvalues[-1], 0.0) * _ROUNDING * eigenvalues.size
    errors = squared_gradients[kept] / eigenvalues[kept]
    return Spectrum(eigenvalues[kept], errors / errors.sum(), passes)
