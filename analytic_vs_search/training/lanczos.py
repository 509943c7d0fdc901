"""Lanczos's method: a symmetric matrix's spectrum, from its products with vectors alone."""

from collections.abc import Callable

import numpy as np

from analytic_vs_search.arrays import Array

Product = Callable[[Array], Array]
"""A symmetric matrix times a vector."""


def project(times: Product, vector: Array, steps: int) -> tuple[Array, float]:
    """The lower triangle of the matrix in the span of its products with `vector`, and the length
    of what the last product has outside that span. The triangle is empty if `vector` is 0."""
    steps = min(steps, vector.size)
    basis = np.zeros((steps, vector.size))
    projected = np.zeros((steps, steps))
    for step in range(steps):
        length = np.linalg.norm(vector)
        if length <= 1e-10 * np.abs(projected).max():
            return projected[:step, :step], float(length)
        basis[step] = vector / length
        known = basis[: step + 1]
        vector = times(basis[step])
        projected[step, : step + 1] = known @ vector
        for _ in range(2):  # Orthogonalising once leaves too much rounding behind.
            vector = vector - (known @ vector) @ known
    return projected, float(np.linalg.norm(vector))
