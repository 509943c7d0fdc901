"""A tuner's metered view of a problem."""

import numpy as np
from numpy.typing import ArrayLike

from analytic_vs_search.arrays import Array
from analytic_vs_search.problems.custom import PythonLoss
from analytic_vs_search.problems.instance import Loss, gradient_at


class Probe:
    """What a tuner can see of the problem. Each method call is charged as one pass over the rows
    in view."""

    def __init__(
        self, loss: Loss, weights: Array, optimizer: str, seed: int, max_epochs: int, offset: float
    ) -> None:
        self.optimizer = optimizer
        self.seed = seed
        self.max_epochs = max_epochs
        self.weights = weights.copy()
        self.calls = 0
        self._loss = loss
        # A judge leaves the optimum out of its loss, and no tuner may learn it.
        self._offset = offset

    def loss_at(self, weights: ArrayLike) -> float:
        self.calls += 1
        return self._loss.loss_at(self._vector(weights)) + self._offset

    def gradient_at(self, weights: ArrayLike) -> Array:
        self.calls += 1
        return gradient_at(self._loss, self._vector(weights))

    def curvature(self, direction: ArrayLike) -> Array:
        """H·direction at `weights`."""
        self.calls += 1
        out = np.empty_like(self.weights)
        if isinstance(self._loss, PythonLoss):
            if self._loss.lacks_gradient_at(self.weights):
                self.calls += 1
        else:  # Built-in problems read the last forward pass.
            self._loss.loss_at(self.weights)
        self._loss.curvature_into(self.weights, self._vector(direction), out)
        return out

    def _vector(self, value: ArrayLike) -> Array:
        vector = np.array(value, dtype=np.float64)
        if vector.shape != self.weights.shape:
            raise ValueError(f"expected shape {self.weights.shape}, got {vector.shape}")
        return vector
