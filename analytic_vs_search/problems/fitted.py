"""A trained model for a table, with the preparation that it was trained behind."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from analytic_vs_search.arrays import Array
from analytic_vs_search.errors import InputError
from analytic_vs_search.problems import layers
from analytic_vs_search.problems.span import Span
from analytic_vs_search.problems.supervised import Supervised
from analytic_vs_search.tables.files import read_file
from analytic_vs_search.tables.prepare import Encoder, Prepared
from analytic_vs_search.tables.raw import RawTable, as_pandas, from_frame, from_matrix
from analytic_vs_search.tables.recipe import Recipe


@dataclass(frozen=True)
class Fitted:
    weights: Array
    widths: list[int]
    activation: str
    encoder: Encoder
    target_centre: float
    target_scale: float
    classes: tuple[Any, ...]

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

    def outputs(self, numbers: Array, categories: Array) -> Array:
        """Predictions in the target's units, or logits. `numbers` is overwritten."""
        features = self.encoder.encode(numbers, categories)
        outputs = layers.outputs(self.weights, self.widths, self.activation, features)
        return self.target_centre + self.target_scale * outputs


def chances(logits: Array) -> Array:
    from scipy.special import softmax

    return softmax(layers.all_logits(logits), axis=1)


class TableModel:
    """A study's trained model. It predicts from raw rows, in the target's own units."""

    def __init__(self, fitted: Fitted, recipe: Recipe) -> None:
        self._fitted, self._recipe = fitted, recipe

    def __repr__(self) -> str:
        target, sizes = self._recipe.names[self._recipe.target], self._fitted.widths
        return f"{type(self).__name__}(target={target!r}, layer_widths={sizes})"

    def predict(self, rows: Any) -> Any:
        """`rows` is a DataFrame, a table's file, or a matrix with the study's columns in order.
        The target may be absent."""
        return self._outputs(rows)[:, 0]

    def _outputs(self, rows: Any) -> Array:
        return self._fitted.outputs(*self._recipe.blocks(self._table(rows)))

    def _table(self, rows: Any) -> RawTable:
        recipe, rows = self._recipe, as_pandas(rows)
        used = [feature.name for feature in recipe.features]
        if isinstance(rows, str | os.PathLike):
            # The header is found by a name, and new rows need not have the target's.
            known = next(filter(None, used), None)
            table = read_file(
                Path(rows).expanduser(), recipe.reading.model_copy(update={"target": known})
            )
            if recipe.reading.header_row != 0:
                return table
        elif isinstance(rows, pd.DataFrame) and not pd.api.types.is_integer_dtype(rows.columns):
            return from_frame(rows, used)
        else:
            table = from_matrix(rows)
        names = list(recipe.names)
        if len(table.names) != len(names):
            del names[recipe.target]
        if len(table.names) != len(names):
            raise InputError(
                f"These rows have {len(table.names)} columns, but the study's table has "
                f"{len(names)} features."
            )
        return RawTable(names, table.columns)


class TableClassifier(TableModel):
    """A study's trained classifier."""

    @property
    def classes_(self) -> Any:
        """The labels, in the order of `predict_proba`'s columns."""
        return np.array(self._fitted.classes)

    def predict_proba(self, rows: Any) -> Array:
        return chances(self._outputs(rows))

    def predict(self, rows: Any) -> Any:
        """The likeliest label for each row."""
        return self.classes_[self.predict_proba(rows).argmax(axis=1)]
