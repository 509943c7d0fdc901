"""The estimator that a user's search gave, with the preparation that it was fitted behind."""

from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin

from analytic_vs_search.arrays import Array
from analytic_vs_search.tables.named_columns import NamedColumns
from analytic_vs_search.tables.new_rows import read_new_rows
from analytic_vs_search.tables.prepare import Encoder
from analytic_vs_search.tables.recipe import Recipe


class Relabelled(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """A classifier that is fitted to the labels' places, and answers with the labels. XGBoost
    refuses any others, and a scorer must see the user's own."""

    def __init__(self, estimator: BaseEstimator) -> None:
        self.estimator = estimator

    def fit(self, features: object, labels: ArrayLike) -> Self:
        self.classes_, places = np.unique(labels, return_inverse=True)
        self.estimator.fit(features, places)
        return self

    def predict(self, features: object) -> NDArray[Any]:
        places = np.asarray(self.estimator.predict(features), int)
        return np.asarray(self.classes_[places])

    def predict_proba(self, features: object) -> Array:
        return np.asarray(self.estimator.predict_proba(features))


class SearchedModel:
    """It predicts from raw rows, and `estimator_` is the fitted estimator itself."""

    def __init__(
        self,
        estimator: BaseEstimator,
        recipe: Recipe,
        encoder: Encoder | None,
        columns: NamedColumns | None,
    ) -> None:
        """A pipeline has `columns`, and any other estimator an `encoder`."""
        self.estimator_ = estimator.estimator if isinstance(estimator, Relabelled) else estimator
        self._labelled = estimator
        self._recipe = recipe
        self._encoder = encoder
        self._columns = columns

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
        """`rows` is a DataFrame, a table's file, or a matrix with the study's columns in order."""
        predictions: NDArray[Any] = self._labelled.predict(self._features(rows))
        return predictions

    def predict_proba(self, rows: object) -> Array:
        chances: Array = self.estimator_.predict_proba(self._features(rows))
        return chances

    def _features(self, rows: object) -> Array | pd.DataFrame:
        table = read_new_rows(self._recipe, rows)
        if self._encoder is not None:
            numbers, categories = self._recipe.blocks(table)
            return self._encoder.encode(numbers, categories)
        assert self._columns is not None
        return self._columns.frame(table)
