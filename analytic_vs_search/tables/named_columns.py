"""A table's columns by name, for a pipeline that does its own preprocessing."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from analytic_vs_search.tables.column import Column, Form
from analytic_vs_search.tables.raw import RawTable, find_column
from analytic_vs_search.tables.readers import read_new
from analytic_vs_search.tables.readers.labels import TruthValues
from analytic_vs_search.tables.readers.numbers import Numbers
from analytic_vs_search.tables.recipe import Recipe
from analytic_vs_search.tables.spec import Reading, TableSpec

_GAPS = ["?", "NA", "N/A", "n/a", "NaN", "nan", "null", "NULL", "#N/A"]


@dataclass(frozen=True)
class NamedColumns:
    """A DataFrame's columns stay as they are. Of a file's, those that hold numbers are read as
    numbers, and the others stay text, with NaN for gaps."""

    numbers: dict[str, Form | None]
    """For each column, the form of its numbers if it has any."""
    reading: Reading
    is_text: bool
    """Whether the study's table was a file."""

    @classmethod
    def of(cls, table: RawTable, spec: TableSpec, recipe: Recipe) -> Self:
        is_text = isinstance(spec.source, str | os.PathLike)
        group = _places(table, [spec.group])
        places = _places(table, spec.features)
        if not places:
            places = [place for place in range(len(table.names)) if place not in group]
        left_out = {recipe.target, *_places(table, spec.drop)}
        forms = {feature.position: feature.form for feature in recipe.features}
        numbers: dict[str, Form | None] = {}
        for place in places:
            name = table.names[place]
            if not name or place in left_out:
                continue
            column = Column(name, table.columns[place], recipe.reading)
            if column.stored_as_text and not is_text:
                numbers[name] = None
            else:
                numbers[name] = _number_form(column, forms.get(place))
        return cls(numbers, recipe.reading, is_text)

    def frame(self, table: RawTable) -> pd.DataFrame:
        columns = {}
        for name, form in self.numbers.items():
            cells = table.columns[find_column(table.names, name, "column")]
            column = Column(name, cells, self.reading)
            if form and column.stored_as_text:
                cells = read_new(column, form)
            elif form is None and self.is_text and cells.dtype.kind not in "mM":
                cells = column.written[~column.written.isin(_GAPS)].astype(object)
                cells = cells.reindex(column.cells.index, fill_value=np.nan)
            elif self.reading.na_values:  # A column without such a value keeps its type.
                cells = cells.where(cells.index.isin(column.written.index) | cells.isna())
            columns[name] = cells
        return pd.DataFrame(columns)


def _places(table: RawTable, names: Iterable[str | None]) -> list[int]:
    return [find_column(table.names, name, "column") for name in names if name]


def _number_form(column: Column, form: Form | None) -> Form | None:
    """How a column's numbers are written, if it holds any. A recipe may know its `form`."""
    if form is None:
        return None if column.plain_numbers is None else Numbers()
    is_number = form.kind == "number" and not isinstance(form, TruthValues)
    return form if is_number else None
