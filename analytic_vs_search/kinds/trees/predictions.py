"""A model's predictions on some rows, beside what it takes to judge them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from analytic_vs_search.arrays import Array, Integers
from analytic_vs_search.problems import layers
from analytic_vs_search.tables.dataset import UNSEEN


@dataclass(frozen=True)
class Predictions:
    values: Array
    """For a number, one for each row. For labels, a row of log-probabilities for each row."""
    target: Array
    weights: Array | None
    classes: tuple[object, ...] = ()

    @classmethod
    def of_outputs(
        cls, outputs: Array, target: Array, weights: Array | None, classes: tuple[object, ...]
    ) -> Self:
        from scipy.special import log_softmax

        if not classes:
            return cls(outputs[:, 0], target, weights)
        return cls(log_softmax(layers.all_logits(outputs), axis=1), target, weights, classes)

    def at(self, places: Integers) -> Self:
        weights = None if self.weights is None else self.weights[places]
        return replace(
            self, values=self.values[places], target=self.target[places], weights=weights
        )

    def of_constant(self, known: Array, weights: Array | None, is_median: bool = False) -> Self:
        """The predictions of the constant that suits the `known` targets best."""
        if self.classes:
            counts = np.bincount(known.astype(np.int64), weights, len(self.classes))
            constant = np.log(np.where(counts > 0, counts, 0.5) / counts.sum())
        elif is_median:
            constant = weighted_median(known, weights)
        else:
            constant = np.average(known, weights=weights)
        return replace(self, values=np.broadcast_to(constant, self.values.shape))

    def losses(self, training_rows: int) -> Array:
        """Each row's squared error or log loss. A label without training rows gets the chance of
        half a row."""
        if not self.classes:
            return (self.values - self.target) ** 2
        of_label = self.values[np.arange(self.target.size), self.target.astype(np.int64)]
        return -np.where(self.target == UNSEEN, np.log(0.5 / training_rows), of_label)

    def loss(self, training_rows: int) -> float:
        return self.mean(self.losses(training_rows))

    def mean(self, of_row: Array) -> float:
        """It is NaN if the rows have no weight."""
        if self.weights is not None and not self.weights.any():
            return np.nan
        return float(np.average(of_row, weights=self.weights))


def joined(parts: list[Predictions]) -> Predictions:
    weights = [part.weights for part in parts if part.weights is not None]
    return Predictions(
        np.concatenate([part.values for part in parts]),
        np.concatenate([part.target for part in parts]),
        np.concatenate(weights) if weights else None,
        parts[0].classes,
    )


def weighted_median(values: Array, weights: Array | None) -> Array:
    if weights is None:
        return np.asarray(np.median(values))
    order = np.argsort(values)
    below = np.cumsum(weights[order])
    return np.asarray(values[order][np.searchsorted(below, below[-1] / 2)])


def predicted_codes(
    predictions: Predictions, positive: int | None, threshold: float | None
) -> Integers:
    if threshold is None or positive is None:
        return np.asarray(predictions.values.argmax(axis=1))
    is_positive = np.exp(predictions.values[:, positive]) > threshold
    return np.where(is_positive, positive, 1 - positive)
