"""The estimator that a user's search gave, with the preparation that it was fitted behind."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin

from analytic_vs_search.arrays import Array
from analytic_vs_search.kinds.sklearn_search.data import Adjustment, Reader, rows_in
from analytic_vs_search.tables.named_columns import NamedColumns
from analytic_vs_search.tables.new_rows import read_new_rows
from analytic_vs_search.tables.prepare import Encoder
from analytic_vs_search.tables.recipe import Recipe


class Relabelled(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """A classifier that is fitted to the labels' places, and answers with the labels. XGBoost
    refuses any others, and a scorer must see the user's own."""

    def __init__(self, estimator: BaseEstimator) -> None:
        self.estimator = estimator

    def fit(self, features: object, labels: ArrayLike, **arguments: object) -> Self:
        self.classes_, places = np.unique(labels, return_inverse=True)
        self.estimator.fit(features, places, **arguments)
        return self

    def predict(self, features: object) -> NDArray[Any]:
        places = np.asarray(self.estimator.predict(features), int)
        return np.asarray(self.classes_[places])

    def predict_proba(self, features: object) -> Array:
        return np.asarray(self.estimator.predict_proba(features))


class SearchedModel:
    """It predicts from raw rows, and `estimator_` is the fitted estimator itself."""

    _recipe: Recipe
    _encoder: Encoder | None
    _columns: NamedColumns | None
    """A model that version 0.4.0 pickled has these three in place of a reader."""

    def __init__(self, estimator: BaseEstimator, reader: Reader, adjustment: Adjustment) -> None:
        self.estimator_ = estimator.estimator if isinstance(estimator, Relabelled) else estimator
        self._labelled = estimator
        self._reader = reader
        self._adjustment = adjustment

    def __repr__(self) -> str:
        return f"SearchedModel({self.estimator_!r})"

    @property
    def labelled(self) -> BaseEstimator:
        """The fitted estimator, in the form that answers with the user's own labels."""
        return self._labelled

    @property
    def classes_(self) -> NDArray[Any]:
        classes: NDArray[Any] = self._labelled.classes_
        return classes

    def predict(self, rows: object) -> NDArray[Any]:
        """`rows` has the form of the study's own features. For a table it may be a file too."""
        features = self._features(rows)
        if rows_in(features) == 0:  # scikit-learn refuses to predict no rows.
            return np.asarray(getattr(self._labelled, "classes_", np.empty(0)))[:0]
        predictions: NDArray[Any] = self._labelled.predict(features)
        return predictions

    def predict_proba(self, rows: object) -> Array:
        features = self._features(rows)
        if rows_in(features) == 0:
            return np.empty((0, len(self.classes_)))
        chances: Array = self.estimator_.predict_proba(features)
        return chances

    def _features(self, rows: object) -> object:
        if hasattr(self, "_reader"):
            return self._adjustment.apply(self._reader.features(rows))
        table = read_new_rows(self._recipe, rows)
        if self._encoder is not None:
            numbers, categories = self._recipe.blocks(table)
            return self._encoder.encode(numbers, categories)
        assert self._columns is not None
        return self._columns.frame(table)
