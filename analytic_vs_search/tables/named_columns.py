"""A table's columns by name, for a pipeline that does its own preprocessing."""

import os
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from analytic_vs_search.tables.column import Column, Form
from analytic_vs_search.tables.raw import RawTable, find_column
from analytic_vs_search.tables.readers import read
from analytic_vs_search.tables.readers.labels import TruthValues
from analytic_vs_search.tables.readers.numbers import Numbers
from analytic_vs_search.tables.recipe import Recipe
from analytic_vs_search.tables.spec import Reading, TableSpec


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
        def places(names: Any) -> set[int]:
            return {find_column(table.names, name, "column") for name in names if name}

        wanted = places(spec.features) or set(range(len(table.names))) - places([spec.group])
        forms = {own.position: own.form for own in recipe.features}
        numbers: dict[str, Form | None] = {}
        for place in sorted(wanted - places(spec.drop) - {recipe.target}):
            name, form = table.names[place], forms.get(place)
            is_plain = Column(name, table.columns[place], recipe.reading).plain_numbers is not None
            form = form or (Numbers() if is_plain else None)
            is_number = form and form.kind == "number" and not isinstance(form, TruthValues)
            numbers |= {name: form if is_number else None} if name else {}
        return cls(numbers, recipe.reading, isinstance(spec.source, str | os.PathLike))

    def frame(self, table: RawTable) -> pd.DataFrame:
        columns = {}
        for name, form in self.numbers.items():
            cells = table.columns[find_column(table.names, name, "column")]
            column = Column(name, cells, self.reading)
            if form and (column.stored_as_text or self.reading.na_values):
                cells = read(column, form)
            elif form is None and (self.is_text and cells.dtype.kind not in "mM"):
                cells = column.written[~column.written.isin(_GAPS)].astype(object)
                cells = cells.reindex(column.cells.index, fill_value=np.nan)
            columns[name] = cells
        return pd.DataFrame(columns)


_GAPS = ["?", "NA", "N/A", "n/a", "NaN", "nan", "null", "NULL", "#N/A"]
