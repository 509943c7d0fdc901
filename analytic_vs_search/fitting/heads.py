"""Losses as functions of a model's outputs. Each is a weighted mean over the rows."""

from typing import Protocol

import numpy as np

from analytic_vs_search.arrays import Array


class Head(Protocol):
    """The loss at some outputs. `weights` is a column that sums to about 1, or one number."""

    loss: float

    def __init__(self, outputs: Array, target: Array, weights: Array) -> None: ...

    def gradient(self) -> Array:
        """The loss's derivative by the outputs."""

    def curvature_product(self, tangents: Array) -> Array:
        """The gradient's derivative along a change of the outputs."""


class SquaredError:
    """Summed over the targets, with half its derivatives, as everywhere in the project."""

    def __init__(self, outputs: Array, target: Array, weights: Array) -> None:
        errors = outputs - target
        self._weights = weights
        self._gradient = weights * errors
        self.loss = float(np.vdot(self._gradient, errors))

    def gradient(self) -> Array:
        return self._gradient

    def curvature_product(self, tangents: Array) -> Array:
        return self._weights * tangents


class BinaryLogLoss:
    def __init__(self, outputs: Array, target: Array, weights: Array) -> None:
        self._signs = 1.0 - 2.0 * target
        self._weights = weights
        margins = outputs * self._signs
        self._is_wrong = margins > 0
        self._odds: Array = np.exp(-np.abs(margins))
        self.loss = float((weights * (np.maximum(margins, 0.0) + np.log1p(self._odds))).sum())

    def gradient(self) -> Array:
        chance_of_error = np.maximum(self._is_wrong, self._odds) / (1.0 + self._odds)
        return chance_of_error * self._signs * self._weights

    def curvature_product(self, tangents: Array) -> Array:
        return self._odds / np.square(1.0 + self._odds) * self._weights * tangents


class LogLoss:
    def __init__(self, outputs: Array, target: Array, weights: Array) -> None:
        # A column for each label: NumPy is slow to reduce many short rows.
        logits = np.array(outputs, dtype=np.float64, order="F")
        logits -= logits.max(axis=1, keepdims=True)
        self._true = (np.arange(len(target)), target[:, 0].astype(np.intp))
        self._weights = weights
        self._chances: Array = np.exp(logits)
        totals = self._chances.sum(axis=1, keepdims=True)
        self._chances /= totals
        self.loss = float((weights * (np.log(totals) - logits[self._true][:, None])).sum())

    def gradient(self) -> Array:
        errors = self._chances.copy(order="F")
        errors[self._true] -= 1.0
        return errors * self._weights

    def curvature_product(self, tangents: Array) -> Array:
        moved = self._chances * np.asfortranarray(tangents)
        totals: Array = moved.sum(axis=1, keepdims=True)
        return (moved - self._chances * totals) * self._weights


def head_for(labels: int) -> type[Head]:
    if labels == 0:
        return SquaredError
    if labels == 2:
        return BinaryLogLoss
    return LogLoss
