"""A table's columns by name, for a pipeline that does its own preprocessing."""

import os
from dataclasses import dataclass
from typing import Any, Self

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
        def places(names: Any) -> list[int]:
            return [find_column(table.names, name, "column") for name in names if name]

        is_text = isinstance(spec.source, str | os.PathLike)
        others = [place for place in range(len(table.names)) if place not in places([spec.group])]
        forms = {own.position: own.form for own in recipe.features}
        numbers: dict[str, Form | None] = {}
        for place in places(spec.features) or others:
            column = Column(table.names[place], table.columns[place], recipe.reading)
            form = forms.get(place) or (None if column.plain_numbers is None else Numbers())
            is_number = form and form.kind == "number" and not isinstance(form, TruthValues)
            if column.name and place not in (recipe.target, *places(spec.drop)):
                is_number = is_number and (is_text or not column.stored_as_text)
                numbers[column.name] = form if is_number else None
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
