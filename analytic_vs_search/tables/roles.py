"""What the options ask of each column."""

from collections.abc import Iterable
from dataclasses import dataclass

import pandas as pd

from analytic_vs_search.errors import InputError
from analytic_vs_search.tables.raw import RawTable, find_column
from analytic_vs_search.tables.spec import Reading, weights_column


@dataclass(frozen=True)
class ColumnRoles:
    """Each column is given by its place in the table."""

    wanted: set[int]
    """Named in --features."""
    categorical: set[int]
    """Named in --categorical."""
    as_labels: set[int]
    """Named in --categorical, or stored as a category of whole numbers."""
    group: set[int]
    """Named in --group: one at most."""
    time: set[int]
    """Named in --time: one at most."""
    weights: set[int]
    """Named in --weights: one at most."""
    unused: dict[int, str]
    """The columns that an option leaves out, each with the reason."""


def column_roles(table: RawTable, target: int, reading: Reading) -> ColumnRoles:
    wanted = _places(table, "features", reading.features)
    dropped = _places(table, "drop", reading.drop)
    categorical = _places(table, "categorical", reading.categorical)
    group = _places(table, "group", [reading.group])
    time = _places(table, "time", [reading.time])
    weights = _places(table, "weights", [weights_column(reading)])
    if target in weights:
        raise InputError("The target is also in --weights. Name another column there.")
    if target in wanted | dropped:
        raise InputError("The target is also in --features or --drop. Take it out of there.")
    if group and time:
        raise InputError("--group and --time ask for different splits. Give one of them.")
    coded = {place for place, cells in enumerate(table.columns) if _holds_codes(cells)}
    unused = {}
    for place in range(len(table.names)):
        if place in dropped:
            unused[place] = "--drop"
        elif place in group and place not in wanted and place not in categorical:
            unused[place] = "--group"
        elif place in weights and place not in wanted:
            unused[place] = "--weights"
        elif wanted and place not in wanted:
            unused[place] = "not in --features"
    return ColumnRoles(wanted, categorical, categorical | coded, group, time, weights, unused)


def _places(table: RawTable, option: str, names: Iterable[str | None]) -> set[int]:
    return {find_column(table.names, name, f"column in --{option}") for name in names if name}


def _holds_codes(cells: pd.Series) -> bool:
    """Whether their owner stored the values as a category, and they are whole numbers."""
    if not isinstance(cells.dtype, pd.CategoricalDtype):
        return False
    levels = cells.cat.categories
    return bool(levels.astype(str).str.fullmatch("-?[0-9]+").all()) and levels.dtype.kind != "f"
