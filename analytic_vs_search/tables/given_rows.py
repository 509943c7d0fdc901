"""The test rows that a user gives. They are read as new rows are, so they teach a study nothing."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from analytic_vs_search.errors import InputError
from analytic_vs_search.tables.column import Column
from analytic_vs_search.tables.dataset import Dataset
from analytic_vs_search.tables.new_rows import read_new_rows
from analytic_vs_search.tables.raw import RawTable, as_pandas, find_column, fold, from_arrays
from analytic_vs_search.tables.readers import read, read_new
from analytic_vs_search.tables.readers.labels import TruthValues
from analytic_vs_search.tables.readers.numbers import Booleans
from analytic_vs_search.tables.recipe import Feature, Recipe
from analytic_vs_search.tables.spec import TableSpec, settled


class GivenRows(NamedTuple):
    """Those that have a target."""

    table: RawTable
    target: pd.Series
    """Numbers or labels, as the form of the study's target reads them."""
    dropped: int
    """How many others had no target."""


def read_given_rows(source: object, dataset: Dataset) -> GivenRows:
    """`source` is a path, a DataFrame or a pair (X, y), and `dataset` is the study's table."""
    target = dataset.target_column
    assert target is not None
    table, cells = _table_and_target(as_pandas(source), dataset, target)
    check_has_rows(len(cells))
    values = _read_target(cells, target, dataset.recipe).dropna()
    check_has_targets(len(values))
    columns = [column.loc[values.index] for column in table.columns]
    return GivenRows(replace(table, columns=columns), values, len(cells) - len(values))


def check_has_rows(count: int) -> None:
    if not count:
        raise InputError("There are no test rows. Add some, or leave out --test-data.")


def check_has_targets(count: int) -> None:
    if not count:
        raise InputError(
            "No test row has a target, so none can judge a model. Fill it in, or leave out "
            "--test-data."
        )


def check_has_features(table: RawTable, names: Iterable[str]) -> None:
    present = {fold(name) for name in table.names}
    for name in names:
        if fold(name) not in present:
            raise InputError(
                f"The test rows have no column {name!r}, which the model uses. Add it, or leave it "
                "out of the study with --drop."
            )


def cells_of(column: Feature, table: RawTable, recipe: Recipe) -> pd.Series | None:
    """The test rows' cells for one of the study's columns, if they have it."""
    others = list(recipe.names)
    others.remove(column.name)
    # Case does not matter in a name, but the feature y must not stand in for a missing target Y.
    places = [place for place, name in enumerate(table.names) if name not in others]
    names = [table.names[place] for place in places]
    if fold(column.name) not in map(fold, names):
        return None
    return table.columns[places[find_column(names, column.name, "column")]]


def name_of_given_rows(source: object) -> str:
    """What a report calls them."""
    if not isinstance(source, str | os.PathLike):
        return "given in Python"
    return Path(source).name.encode(errors="replace").decode()


@contextmanager
def naming_the_test_rows(spec: TableSpec) -> Iterator[None]:
    """Put their file in front of any complaint about them."""
    try:
        yield
    except InputError as error:
        is_file = isinstance(spec.test_data, str | os.PathLike)
        where = f"--test-data {spec.test_data}" if is_file else f"The test_data of {spec.name}"
        raise InputError(f"{where}: {error}") from None


def _table_and_target(
    source: object, dataset: Dataset, target: Feature
) -> tuple[RawTable, pd.Series]:
    recipe = dataset.recipe
    named = (target, dataset.group_column, dataset.time_column, dataset.weights_column)
    wanted = [column.name for column in named if column]
    if isinstance(source, tuple):
        return _of_pair(source[0], source[1], recipe, wanted)
    if not isinstance(source, str | os.PathLike | pd.DataFrame):
        raise InputError(f"It takes a path, a DataFrame or (X, y), not {type(source).__name__}.")
    if _is_empty_file(source):
        raise InputError("The file is empty. Add a header and rows, or leave out --test-data.")
    table = read_new_rows(recipe, source, wanted)
    cells = cells_of(target, table, recipe)
    if cells is None:
        raise InputError(
            f"The test rows have no column {target.name!r}, and cannot judge a model without the "
            "target. Add it, or leave out --test-data and predict them with results.model()."
        )
    return table, cells


def _of_pair(
    features: object, labels: object, recipe: Recipe, wanted: list[str]
) -> tuple[RawTable, pd.Series]:
    used = [feature.name for feature in recipe.features]
    paired = from_arrays(features, labels, [*used, *wanted])
    table = read_new_rows(recipe, features, wanted)
    # A matrix with one column too many would pass for new rows that still have their target.
    if tuple(table.names) == recipe.names and table.names != paired.names[:-1]:
        raise InputError(
            f"X has {len(table.names)} columns, but the study's table has {len(table.names) - 1} "
            "beside its target. Give X those alone."
        )
    return table, paired.columns[-1]


def _is_empty_file(source: object) -> bool:
    if not isinstance(source, str | os.PathLike):
        return False
    path = Path(source).expanduser()
    return os.path.isfile(path) and not path.stat().st_size


def _read_target(cells: pd.Series, target: Feature, recipe: Recipe) -> pd.Series:
    column = Column(target.name, cells, settled(recipe.reading))
    if column.cells.isna().all():  # Its type is then arbitrary, and may not suit the form.
        return column.cells
    if isinstance(target.form, Booleans):  # As a new row's feature, a third label would be a gap.
        return read(column, TruthValues())
    return read_new(column, target.form)
