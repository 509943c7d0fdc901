"""What a user's estimator is given: their own data, taken by rows."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.utils import _safe_indexing  # It is documented, despite its name.

from analytic_vs_search.arrays import Array, Integers
from analytic_vs_search.tables.named_columns import NamedColumns
from analytic_vs_search.tables.new_rows import read_new_rows
from analytic_vs_search.tables.raw import RawTable
from analytic_vs_search.tables.recipe import Recipe


def rows_in(data: object) -> int | None:
    """How many rows it has, or None if it is not something with rows."""
    if isinstance(data, str | bytes | Mapping):
        return None
    if hasattr(data, "shape"):
        return int(data.shape[0]) if data.shape else None
    return len(data) if hasattr(data, "__len__") else None


def take(data: object, rows: Integers) -> Any:
    return None if data is None else _safe_indexing(data, rows)


@dataclass(frozen=True)
class AsGiven:
    """New rows come in the form that the estimator takes."""

    def features(self, rows: object) -> object:
        return rows


@dataclass(frozen=True)
class ByName:
    """The estimator gets a table's columns by name, or its only column as a Series."""

    recipe: Recipe
    columns: NamedColumns
    is_series: bool = False

    @property
    def names(self) -> list[str]:
        return list(self.columns.numbers)

    def features(self, rows: object) -> pd.DataFrame | pd.Series:
        return self.of_table(read_new_rows(self.recipe, rows))

    def of_table(self, table: RawTable) -> pd.DataFrame | pd.Series:
        return self.of_frame(self.columns.frame(table))

    def of_frame(self, frame: pd.DataFrame) -> pd.DataFrame | pd.Series:
        return frame[self.names[0]] if self.is_series else frame[self.names]


@dataclass(frozen=True)
class AsNumbers:
    """The estimator takes only numbers, so each label gets a column of its own."""

    recipe: Recipe

    @property
    def names(self) -> list[str]:
        return [feature.name for feature in self.recipe.features]

    def features(self, rows: object) -> Array:
        return self.of_table(read_new_rows(self.recipe, rows))

    def of_table(self, table: RawTable) -> Array:
        numbers, categories = self.recipe.blocks(table)
        return self.of_blocks(numbers, categories)

    def of_blocks(self, numbers: Array, categories: Array) -> Array:
        levels = [feature.levels for feature in self.recipe.features if feature.levels is not None]
        one_hot = [
            codes[:, None] == np.arange(len(labels))
            for codes, labels in zip(categories.T, levels, strict=True)
        ]
        return np.hstack([numbers, *one_hot], dtype=float)


Reader = AsGiven | ByName | AsNumbers


@dataclass(frozen=True)
class Adjustment:
    """What is learnt from the training rows, and then done to every row."""

    medians: Array | None = None
    """They fill the gaps."""
    centre: Array | None = None
    scale: Array | None = None
    kernel_rows: Integers | None = None
    """For a precomputed kernel: the training rows, which are also the columns to keep."""

    def apply(self, features: Any) -> Any:
        if self.medians is not None:
            features = np.where(np.isnan(features), self.medians, features)
        if self.centre is not None:
            features = (features - self.centre) / self.scale
        if self.kernel_rows is not None:
            features = _safe_indexing(features, self.kernel_rows, axis=1)
        return features


@dataclass(frozen=True)
class UsersData:
    features: Any
    """Anything that scikit-learn can take by rows."""
    target: Any
    reader: Reader = field(default_factory=AsGiven)
    """What makes the same features of new rows."""
    fit_arguments: Mapping[str, object] = field(default_factory=dict)
    fills_gaps: bool = False
    rescales: bool = False
    is_kernel: bool = False
    groups: NDArray[np.generic] | None = None
    """As the user named them, since a splitter's folds depend on how the names sort."""
    test: "UsersData | None" = None
    """The test rows that the user gave. Their numbers follow those of the rows here."""

    def at(self, rows: Integers) -> tuple[Any, Any]:
        """The features and the target of some rows, which are all given test rows or none."""
        if self.test is not None and self._are_given_test_rows(rows):
            return self.test.at(rows - (rows_in(self.features) or 0))
        return take(self.features, rows), take(self.target, rows)

    def adjustment(self, train: Integers) -> Adjustment:
        if self.is_kernel:
            return Adjustment(kernel_rows=train)
        if not (self.fills_gaps or self.rescales):
            return Adjustment()
        known = self.features[train]
        medians = pd.DataFrame(known).median().fillna(0).to_numpy()
        if not self.rescales:
            return Adjustment(medians)
        filled = Adjustment(medians).apply(known)
        spreads = filled.std(axis=0)
        scale = np.where(spreads > 0, spreads, 1.0)
        return Adjustment(medians, filled.mean(axis=0), scale)

    def arguments_for(self, rows: Integers) -> dict[str, object]:
        """The arguments of `fit`. One that has a value for each row is taken by rows too. Given
        test rows have none."""
        if self._are_given_test_rows(rows):
            return {}
        size = rows_in(self.features)
        return {
            name: take(value, rows) if rows_in(value) == size else value
            for name, value in self.fit_arguments.items()
        }

    def _are_given_test_rows(self, rows: Integers) -> bool:
        return self.test is not None and bool((rows >= (rows_in(self.features) or 0)).all())
