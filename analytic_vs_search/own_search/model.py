"""The estimator that a user's search gave, with the preparation that it was fitted behind."""

from typing import Any

from analytic_vs_search.tables.named_columns import NamedColumns
from analytic_vs_search.tables.new_rows import read_new_rows
from analytic_vs_search.tables.prepare import Encoder
from analytic_vs_search.tables.recipe import Recipe


class SearchedModel:
    """It predicts from raw rows, and `estimator_` is the fitted estimator itself."""

    def __init__(
        self,
        estimator: Any,
        recipe: Recipe,
        encoder: Encoder | None,
        columns: NamedColumns | None,
        labels: Any,
    ) -> None:
        """A pipeline has `columns`, and any other estimator an `encoder`. With `labels`, the
        estimator was fitted to their places."""
        self.estimator_, self._recipe, self._labels = estimator, recipe, labels
        self._encoder, self._columns = encoder, columns

    def __repr__(self) -> str:
        return f"SearchedModel({self.estimator_!r})"

    @property
    def classes_(self) -> Any:
        return self._as_labels(self.estimator_.classes_)

    def predict(self, rows: Any) -> Any:
        """`rows` is a DataFrame, a table's file, or a matrix with the study's columns in order."""
        return self._as_labels(self.estimator_.predict(self._features(rows)))

    def predict_proba(self, rows: Any) -> Any:
        return self.estimator_.predict_proba(self._features(rows))

    def _as_labels(self, values: Any) -> Any:
        return values if self._labels is None else self._labels[values.astype(int)]

    def _features(self, rows: Any) -> Any:
        table = read_new_rows(self._recipe, rows)
        if self._encoder is not None:
            return self._encoder.encode(*self._recipe.blocks(table))
        assert self._columns is not None
        return self._columns.frame(table)
