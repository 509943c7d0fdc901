"""The rows that an estimator is given, and what each of them counts for."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from analytic_vs_search.arrays import Array, Integers
from analytic_vs_search.fitting.matrices import Matrix


class WeightedRows(NamedTuple):
    features: Matrix
    target: Array
    """A column for each target, or one of the labels' numbers."""
    labels: int = 0
    sample_weights: Array | None = None
    label_weights: Array | None = None
    least_scales: Array | None = None
    """The features' least scales. With None, each is divided by its standard deviation."""

    def take(self, chosen: Integers | NDArray[np.bool_]) -> "WeightedRows":
        weights = None if self.sample_weights is None else self.sample_weights[chosen]
        return self._replace(
            features=self.features[chosen], target=self.target[chosen], sample_weights=weights
        )

    def weights(self) -> Array | None:
        """Each row's weight in the loss, or None if all count alike."""
        if self.label_weights is None:
            return self.sample_weights
        by_label = self.label_weights[self.target[:, 0].astype(np.intp)]
        return by_label if self.sample_weights is None else by_label * self.sample_weights

    def total_weight(self) -> float:
        weights = self.weights()
        return float(len(self.target) if weights is None else weights.sum())


def shares_of(weights: Array | None) -> Array | None:
    """Weights with a mean of 1."""
    return None if weights is None else weights / weights.mean()
