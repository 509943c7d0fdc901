"""How a table's columns became numbers, so that new rows can be read the same way."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from analytic_vs_search.arrays import Array
from analytic_vs_search.tables.column import Column, Form
from analytic_vs_search.tables.dataset import UNSEEN
from analytic_vs_search.tables.raw import RawTable, as_floats, find_column
from analytic_vs_search.tables.readers import read_new
from analytic_vs_search.tables.spec import Reading


class Feature(NamedTuple):
    name: str
    position: int
    """Its place among the table's columns."""
    form: Form
    levels: tuple[object, ...] | None = None
    """For a category, its values in the order of their codes. None stands for a gap."""

    def encode(self, values: pd.Series) -> Array:
        if self.levels is None:
            return as_floats(values)
        code_of = {level: code for code, level in enumerate(self.levels)}
        codes = values.map(code_of).fillna(UNSEEN)
        codes = codes.mask(values.isna(), code_of.get(None, UNSEEN))
        return as_floats(codes)


@dataclass(frozen=True)
class Recipe:
    features: tuple[Feature, ...]
    names: tuple[str, ...]
    """The names of all the table's columns."""
    target: int
    reading: Reading

    def names_of(self, categories: bool) -> list[str]:
        """The names of the category columns, or of the numeric ones."""
        return [
            feature.name or f"column {feature.position + 1}"
            for feature in self.features
            if (feature.levels is not None) == categories
        ]

    def blocks(self, table: RawTable) -> tuple[Array, Array]:
        """New rows as the numbers and categories of a `Dataset`."""
        has_same_columns = tuple(table.names) == self.names
        encoded: list[Array] = []
        for feature in self.features:
            if has_same_columns:
                place = feature.position
            else:
                place = find_column(table.names, feature.name, "column")
            column = Column(feature.name, table.columns[place], self.reading)
            if column.cells.empty:  # Its type is then arbitrary, and may not suit the form.
                encoded.append(np.empty(0))
                continue
            encoded.append(feature.encode(read_new(column, feature.form)))
        return self.stack(encoded, len(table.columns[0]))

    def stack(self, encoded: list[Array], rows: int) -> tuple[Array, Array]:
        """The features' encoded values as the numbers and categories of a `Dataset`."""
        numbers = [np.empty((rows, 0))]
        categories = [np.empty((rows, 0))]
        for feature, values in zip(self.features, encoded, strict=True):
            if feature.levels is None:
                numbers.append(values)
            else:
                categories.append(values)
        return np.column_stack(numbers), np.column_stack(categories)
