"""The estimator that a user's search gave, with the preparation that it was fitted behind."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin

from analytic_vs_search.tables.named_columns import NamedColumns
from analytic_vs_search.tables.new_rows import read_new_rows
from analytic_vs_search.tables.prepare import Encoder
from analytic_vs_search.tables.recipe import Recipe


class Relabelled(ClassifierMixin, BaseEstimator):
    """A classifier that is fitted to the labels' places, and answers with the labels. XGBoost
    refuses any others, and a scorer must see the user's own."""

    def __init__(self, estimator: Any) -> None:
        self.estimator = estimator

    def fit(self, features: Any, labels: Any) -> Self:
        self.classes_, places = np.unique(labels, return_inverse=True)
        self.estimator.fit(features, places)
        return self

    def predict(self, features: Any) -> Any:
        return self.classes_[self.estimator.predict(features).astype(int)]

    def predict_proba(self, features: Any) -> Any:
        return self.estimator.predict_proba(features)


class SearchedModel:
    """It predicts from raw rows, and `estimator_` is the fitted estimator itself."""

    def __init__(
        self,
        estimator: Any,
        recipe: Recipe,
        encoder: Encoder | None,
        columns: NamedColumns | None,
    ) -> None:
        """A pipeline has `columns`, and any other estimator an `encoder`."""
        self._labelled, self._recipe = estimator, recipe
        self.estimator_ = estimator.estimator if isinstance(estimator, Relabelled) else estimator
        self._encoder, self._columns = encoder, columns

    def __repr__(self) -> str:
        return f"SearchedModel({self.estimator_!r})"

    @property
    def labelled(self) -> BaseEstimator:
        """The fitted estimator, in the form that answers with the user's own labels."""
        return self._labelled

    @property
    def classes_(self) -> Any:
        return self._labelled.classes_

    def predict(self, rows: Any) -> Any:
        """`rows` is a DataFrame, a table's file, or a matrix with the study's columns in order."""
        return self._labelled.predict(self._features(rows))

    def predict_proba(self, rows: Any) -> Any:
        return self.estimator_.predict_proba(self._features(rows))

    def _features(self, rows: Any) -> Any:
        table = read_new_rows(self._recipe, rows)
        if self._encoder is not None:
            return self._encoder.encode(*self._recipe.blocks(table))
        assert self._columns is not None
        return self._columns.frame(table)
