"""A user's test rows, put after the rows of their table."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analytic_vs_search.arrays import Array
from analytic_vs_search.errors import InputError
from analytic_vs_search.tables.column import Column
from analytic_vs_search.tables.dataset import UNSEEN, Dataset, check_size
from analytic_vs_search.tables.given_rows import (
    GivenRows,
    cells_of,
    check_has_features,
    read_given_rows,
)
from analytic_vs_search.tables.overlap import (
    Keys,
    overlaps,
    repeated_rows,
    row_keys,
    unknown_columns,
)
from analytic_vs_search.tables.raw import RawTable, as_floats
from analytic_vs_search.tables.readers import read_new
from analytic_vs_search.tables.recipe import Feature
from analytic_vs_search.tables.weights import checked_weights

_LISTED_LABELS = 5
_COMMON_LABEL = 0.05


def with_test_data(dataset: Dataset, source: object, scores_unseen_labels: bool) -> Dataset:
    """The table and then the test rows of `source`, which is as in `read_given_rows`."""
    given = read_given_rows(source, dataset)
    recipe = dataset.recipe
    check_has_features(given.table, (feature.name for feature in recipe.features))
    numbers, categories = recipe.blocks(given.table)
    test = replace(without_features(given, dataset), numbers=numbers, categories=categories)
    is_unseen = unseen_rows(test)
    if is_unseen.any() and not scores_unseen_labels:
        raise InputError(
            f"{about_unseen(given.target, is_unseen, dataset)}, and this model gives such a label "
            "no chance. Correct or remove those rows, or use --model lightgbm."
        )
    repeats = repeated_rows(_keys_of(dataset), _keys_of(test))
    warnings = (*test.warnings, *repeats, *unknown_columns(dataset, test))
    return joined(dataset, replace(test, warnings=warnings))


def without_features(given: GivenRows, dataset: Dataset) -> Dataset:
    """The test rows' target, groups, times and notes, in the codes of the study's `dataset`."""
    assert dataset.target_column is not None
    table = given.table
    test = of_targets(given.target, dataset.target_column.encode(given.target), dataset)
    notes = (size_note(len(given.target), given.dropped), *_table_notes(table))
    warnings = [f"test rows: {text}" for text in table.warnings if text not in dataset.warnings]
    groups = _values_of(dataset.group_column, table, dataset)
    times = _values_of(dataset.time_column, table, dataset)
    if groups is not None and dataset.group_column is not None:
        test = replace(test, groups=_group_codes(groups, dataset.group_column))
    if times is not None:
        test = replace(test, times=as_floats(times))
    if column := dataset.weights_column:
        cells = _values_of(column, table, dataset)
        if cells is None:
            raise InputError(
                f"The test rows have no column {column.name!r}, by which --weights weights their "
                "scores. Add it, with 1 in every row to weight them alike."
            )
        test = replace(test, weights=checked_weights(cells, column.name, column.form))
    return replace(test, notes=notes, warnings=(*test.warnings, *warnings))


def of_targets(values: pd.Series, codes: Array, dataset: Dataset) -> Dataset:
    """Test rows that have only gaps for features. `codes` are their `values` as a target."""
    numbers = np.full((codes.size, dataset.numbers.shape[1]), np.nan)
    categories = np.full((codes.size, dataset.categories.shape[1]), float(UNSEEN))
    test = Dataset(numbers, categories, codes, dataset.classes)
    is_unseen = unseen_rows(test)
    lacking = [label for code, label in enumerate(dataset.classes) if code not in codes]
    if not is_unseen.any():
        return replace(test, warnings=tuple(_about_lacking(lacking)))
    unseen = about_unseen(values, is_unseen, dataset)
    # Either is another spelling, rather than a rare label.
    if is_unseen.mean() >= 0.5 or (lacking and is_unseen.mean() >= _COMMON_LABEL):
        raise InputError(f"{unseen}. Spell the labels as the table does.")
    return replace(test, warnings=(f"{unseen}, so every model gets those rows wrong",))


def _about_lacking(labels: list[object]) -> Iterator[str]:
    if labels:
        named = ", ".join(repr(label) for label in labels[:_LISTED_LABELS])
        yield f"no test row has the label {named:.200}, so the verdict says nothing about such rows"


def unseen_rows(test: Dataset) -> NDArray[np.bool_]:
    """Whether each row has a label that training never saw."""
    if not test.classes:
        return np.zeros(test.target.size, bool)
    return np.isin(test.target, UNSEEN)


def about_unseen(values: pd.Series, is_unseen: NDArray[np.bool_], dataset: Dataset) -> str:
    example = values[is_unseen].tolist()[0]
    known = ", ".join(repr(label) for label in dataset.classes[:_LISTED_LABELS])
    more = ", …" if len(dataset.classes) > _LISTED_LABELS else ""
    return (
        f"{is_unseen.sum():,} of the {is_unseen.size:,} test rows have a label, such as "
        f"{example!r:.40}, that is not among the table's ({known:.200}{more})"
    )


def size_note(used: int, dropped: int) -> tuple[str, str]:
    without_target = f", {dropped:,} dropped for having no target" if dropped else ""
    return "", f"{used:,} test row{'s' * (used != 1)} from --test-data{without_target}"


def joined(dataset: Dataset, test: Dataset) -> Dataset:
    """Where the table has groups or times and a test row has none, it gets a group of its own, or
    NaN for its time."""
    size = test.target.size
    check_size(dataset.target.size + size, dataset.numbers.shape[1] + dataset.categories.shape[1])
    unknown = np.full(size, np.nan)
    groups = dataset.groups
    if groups is not None:
        groups = np.concatenate([groups, unknown if test.groups is None else test.groups])
        is_alone = np.isnan(groups)
        groups[is_alone] = np.nanmax(groups) + 1 + np.arange(is_alone.sum())
    times = dataset.times
    if times is not None:
        times = np.concatenate([times, unknown if test.times is None else test.times])
    weights = dataset.weights
    if weights is not None and test.weights is not None:
        weights = np.concatenate([weights, test.weights])
    return replace(
        dataset,
        weights=weights,
        numbers=np.vstack([dataset.numbers, test.numbers]),
        categories=np.vstack([dataset.categories, test.categories]),
        target=np.concatenate([dataset.target, test.target]),
        groups=groups,
        times=times,
        notes=(*dataset.notes, *test.notes),
        warnings=(*dataset.warnings, *test.warnings, *overlaps(dataset, test)),
        given_test_rows=size,
    )


def _keys_of(dataset: Dataset) -> Keys:
    return row_keys(dataset.numbers, dataset.categories, dataset.target)


def _table_notes(table: RawTable) -> list[tuple[str, str]]:
    return [("", f"test rows: {note}") for note in table.notes]


def _values_of(column: Feature | None, table: RawTable, dataset: Dataset) -> pd.Series | None:
    if column is None:
        return None
    cells = cells_of(column, table, dataset.recipe)
    if cells is None or cells.isna().all():
        return None
    return read_new(Column(column.name, cells, dataset.recipe.reading), column.form)


def _group_codes(names: pd.Series, column: Feature) -> Array:
    """A group of the table keeps its code, new ones follow, and a gap is NaN."""
    codes = column.encode(names)
    new_codes = pd.factorize(names.where(codes == UNSEEN))[0] + len(column.levels or ())
    return np.where(names.isna(), np.nan, np.where(codes == UNSEEN, new_codes, codes))
