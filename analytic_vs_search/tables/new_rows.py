"""Rows for a finished model to predict."""

import os
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from analytic_vs_search.errors import InputError
from analytic_vs_search.tables.files import read_file
from analytic_vs_search.tables.raw import NoRows, RawTable, as_pandas, from_frame, from_matrix
from analytic_vs_search.tables.recipe import Recipe
from analytic_vs_search.tables.spec import settled


def read_new_rows(recipe: Recipe, rows: object, wanted: Sequence[str] = ()) -> RawTable:
    """`rows` is a DataFrame, a table's file, or a matrix with the study's columns in order. A level
    of the index becomes a column if it is a feature or is `wanted`."""
    rows = as_pandas(rows)
    used = [feature.name for feature in recipe.features]
    if isinstance(rows, str | os.PathLike):
        # The header is found by a name, and new rows need not have the target's.
        first_name = next((name for name in used if name), None)
        reading = settled(recipe.reading).model_copy(update={"target": first_name})
        try:
            table = read_file(Path(rows).expanduser(), reading)
        except NoRows as error:
            table = _without_rows(error.names)
        if recipe.reading.header_row != 0:
            return table
    elif isinstance(rows, pd.DataFrame) and not pd.api.types.is_integer_dtype(rows.columns):
        return from_frame(rows, [*used, *wanted])
    elif isinstance(rows, list) and not rows:
        return _without_rows(recipe.names)
    else:
        table = from_matrix(rows)
    return _named_by_place(table, recipe)


def _without_rows(names: Sequence[str]) -> RawTable:
    return from_frame(pd.DataFrame(columns=list(names)))


def _named_by_place(table: RawTable, recipe: Recipe) -> RawTable:
    """Give the columns the names of the study's table, with or without its target."""
    names = list(recipe.names)
    if len(table.names) != len(names):
        del names[recipe.target]
    if len(table.names) != len(names):
        raise InputError(
            f"These rows have {len(table.names)} columns, but the study's table has "
            f"{len(names)} features."
        )
    return RawTable(names, table.columns)
