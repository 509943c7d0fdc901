"""How a table's columns became numbers, so that new rows can be read the same way."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from analytic_vs_search.arrays import Array
from analytic_vs_search.tables.column import Column, Form
from analytic_vs_search.tables.raw import RawTable, find_column
from analytic_vs_search.tables.readers import read_new
from analytic_vs_search.tables.spec import Reading


class Feature(NamedTuple):
    name: str
    position: int
    """Among the table's columns."""
    form: Form
    levels: tuple[Any, ...] | None = None
    """For a category, its values in the order of their codes. None stands for a gap."""

    def encode(self, values: pd.Series) -> Array:
        if self.levels is None:
            return values.to_numpy(np.float64)
        codes = {level: code for code, level in enumerate(self.levels)}
        # A level that training never saw sets no column.
        return (
            values.map(codes)
            .fillna(-1)
            .mask(values.isna(), codes.get(None, -1))
            .to_numpy(np.float64)
        )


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
            f.name or f"column {f.position + 1}"
            for f in self.features
            if (f.levels is not None) == categories
        ]

    def blocks(self, table: RawTable) -> tuple[Array, Array]:
        """New rows as the numbers and categories of a `Dataset`."""
        encoded = []
        for feature in self.features:
            by_place = tuple(table.names) == self.names
            index = (
                feature.position if by_place else find_column(table.names, feature.name, "column")
            )
            column = Column(feature.name, table.columns[index], self.reading)
            encoded.append(feature.encode(read_new(column, feature.form)))
        return self.stack(encoded, len(table.columns[0]))

    def stack(self, encoded: list[Array], rows: int) -> tuple[Array, Array]:
        numbers, categories = [np.empty((rows, 0))], [np.empty((rows, 0))]
        for feature, values in zip(self.features, encoded, strict=True):
            (numbers if feature.levels is None else categories).append(values)
        return np.column_stack(numbers), np.column_stack(categories)
