"""A trained model for a table, with the preparation that it was trained behind."""

from dataclasses import dataclass
from typing import Any, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from analytic_vs_search.arrays import Array
from analytic_vs_search.problems import layers
from analytic_vs_search.problems.span import Span
from analytic_vs_search.problems.supervised import Supervised
from analytic_vs_search.tables.dataset import count_outputs
from analytic_vs_search.tables.new_rows import read_new_rows
from analytic_vs_search.tables.prepare import Encoder, Prepared
from analytic_vs_search.tables.recipe import Recipe


@dataclass(frozen=True)
class Fitted:
    weights: Array
    widths: list[int]
    activation: str
    encoder: Encoder
    target_centre: float
    target_scale: float
    classes: tuple[object, ...]

    @classmethod
    def of(cls, source: Supervised, data: Prepared, weights: Array) -> Self:
        widths = source.widths(data)
        return cls(
            Span.of(data.train.features).shortest_weights(weights, widths),
            widths,
            source.model.activation,
            data.encoder,
            data.target_centre,
            data.target_scale,
            source.dataset.classes,
        )

    @property
    def shape(self) -> str:
        return f"layer_widths={self.widths}"

    def outputs(self, numbers: Array, categories: Array) -> Array:
        """Predictions in the target's units, or logits. `numbers` is overwritten."""
        features = self.encoder.encode(numbers, categories)
        outputs = layers.outputs(self.weights, self.widths, self.activation, features)
        return self.target_centre + self.target_scale * outputs


def chances(logits: Array) -> Array:
    """Each label's chance, from a classifier's outputs."""
    from scipy.special import softmax

    probabilities: Array = softmax(layers.all_logits(logits), axis=1)
    return probabilities


class _Trained(Protocol):
    """What a `TableModel` predicts with, such as a `Fitted` or boosted trees."""

    @property
    def classes(self) -> tuple[object, ...]: ...

    @property
    def shape(self) -> str:
        """Its size, for the model's `repr`."""

    def outputs(self, numbers: Array, categories: Array) -> Array: ...


class TableModel:
    """A study's trained model. It predicts from raw rows, in the target's own units."""

    def __init__(self, fitted: _Trained, recipe: Recipe) -> None:
        self._fitted = fitted
        self._recipe = recipe

    def __repr__(self) -> str:
        target = self._recipe.names[self._recipe.target]
        return f"{type(self).__name__}(target={target!r}, {self._fitted.shape})"

    def predict(self, rows: object) -> NDArray[Any]:
        """`rows` is a DataFrame, a table's file, or a matrix with the study's columns in order.
        The target may be absent."""
        return self._outputs(rows)[:, 0]

    def _outputs(self, rows: object) -> Array:
        table = read_new_rows(self._recipe, rows)
        numbers, categories = self._recipe.blocks(table)
        if len(numbers) == 0:  # scikit-learn and LightGBM refuse to predict no rows.
            return np.empty((0, count_outputs(self._fitted.classes)))
        return self._fitted.outputs(numbers, categories)


class TableClassifier(TableModel):
    """A study's trained classifier."""

    @property
    def classes_(self) -> NDArray[Any]:
        """The labels, in the order of `predict_proba`'s columns."""
        return np.array(self._fitted.classes)

    def predict_proba(self, rows: object) -> Array:
        return chances(self._outputs(rows))

    def predict(self, rows: object) -> NDArray[Any]:
        """The likeliest label for each row."""
        likeliest: NDArray[np.intp] = self.predict_proba(rows).argmax(axis=1)
        return self.classes_[likeliest]


class ThresholdClassifier(TableClassifier):
    """A study's classifier of two labels, with the threshold that suits the study's metric."""

    def __init__(self, fitted: _Trained, recipe: Recipe, positive: int, threshold: float) -> None:
        super().__init__(fitted, recipe)
        self._positive = positive
        self.threshold_ = threshold

    def predict(self, rows: object) -> NDArray[Any]:
        """The positive label wherever its probability is above `threshold_`."""
        is_positive = self.predict_proba(rows)[:, self._positive] > self.threshold_
        return self.classes_[np.where(is_positive, self._positive, 1 - self._positive)]
