"""From what the user gave a study to the forms in which their estimator might take it.

The first form is always the data as it is. The others convert a little more each, and one is used
only if the estimator refuses those before it.
"""

import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.utils import indexable
from sklearn.utils.multiclass import type_of_target

from analytic_vs_search.errors import InputError
from analytic_vs_search.kinds.sklearn_search.data import AsNumbers, ByName, UsersData, rows_in
from analytic_vs_search.kinds.table import with_truth_values
from analytic_vs_search.tables.build import build_dataset
from analytic_vs_search.tables.dataset import Dataset
from analytic_vs_search.tables.load import load_table, read_table
from analytic_vs_search.tables.named_columns import NamedColumns
from analytic_vs_search.tables.raw import RawTable, as_pandas, find_column
from analytic_vs_search.tables.recipe import Recipe
from analytic_vs_search.tables.spec import Reading, TableSpec

Notes = tuple[tuple[str, str], ...]


class DataForm(NamedTuple):
    data: UsersData
    dataset: Dataset
    """It splits the rows. Its features are not what the estimator gets."""
    notes: Notes = ()
    conversion: str = ""
    """What was changed for the estimator's sake, if anything was."""


def forms_of(
    spec: TableSpec, has_labels: bool, fit_arguments: Mapping[str, object], rescales: bool
) -> Iterator[DataForm]:
    """With `rescales`, the user has asked for standardised columns, so there is one form."""
    arguments = {name: value for name, value in fit_arguments.items() if name != "groups"}
    groups = fit_arguments.get("groups")
    names_columns = spec.model_fields_set & {"features", "drop", "na_values", "group", "time"}
    if isinstance(spec.source, tuple) and len(spec.source) == 2:
        features, target = spec.source
        if not (names_columns or rescales):
            yield _with_arguments(_of_pair(features, target, has_labels), arguments, groups)
        if target is None:
            raise InputError(
                "Without a y, X is taken only as it is. Leave out standardize and table options."
            )
        # scikit-learn pairs rows by position, whatever their index.
        spec = spec.model_copy(update={"source": (features, np.asarray(as_pandas(target)))})
    for form in _of_table(spec, "logistic" if has_labels else "linear", rescales):
        yield _with_arguments(form, arguments, groups)


def _of_pair(given_features: object, given_target: object, has_labels: bool) -> DataForm:
    try:
        features, target = indexable(given_features, given_target)
    except (TypeError, ValueError) as error:
        raise InputError(f"X and y cannot be taken by rows ({error}). Give one y a row.") from None
    size = rows_in(features) or 0
    nothing = np.empty((size, 0))
    dataset = Dataset(nothing, nothing, np.zeros(size))
    if has_labels and target is not None and type_of_target(target) in ("binary", "multiclass"):
        classes, codes = np.unique(np.ravel(target), return_inverse=True)
        dataset = Dataset(nothing, nothing, codes.astype(float), tuple(classes.tolist()))
    notes = (("", f"{size:,} rows, given to your estimator as they are"),)
    return DataForm(UsersData(features, target), dataset, notes)


def _of_table(spec: TableSpec, model: str, rescales: bool) -> Iterator[DataForm]:
    table, target_place = read_table(spec)
    unreadable = None
    try:
        dataset = load_table(spec, model, False)
    except InputError as error:  # The estimator may well take columns that we cannot read.
        unreadable = error
        dataset = _only_target_and_order(table, target_place, spec, model)
    target = dataset.target
    if dataset.classes:
        if isinstance(spec.source, str | os.PathLike):
            dataset = with_truth_values(dataset)
        target = np.array(dataset.classes)[dataset.target.astype(int)]
    table.columns = [cells.loc[dataset.row_numbers] for cells in table.columns]
    groups = _group_names(table, spec)
    if not rescales:
        for form in _by_name(table, spec, dataset, target):
            yield form._replace(data=replace(form.data, groups=groups))
    if unreadable:
        raise unreadable
    for form in _as_numbers(dataset, target, rescales):
        yield form._replace(data=replace(form.data, groups=groups))


def _group_names(table: RawTable, spec: TableSpec) -> NDArray[np.generic] | None:
    """The column of groups as pandas holds it, if its values can be sorted."""
    if not spec.group:
        return None
    cells = table.columns[find_column(table.names, spec.group, "column")]
    if isinstance(spec.source, str | os.PathLike):
        with suppress(TypeError, ValueError):
            cells = pd.to_numeric(cells)
    names = np.asarray(cells)
    try:
        np.unique(names)
    except TypeError:
        return None
    return names


def _by_name(
    table: RawTable, spec: TableSpec, dataset: Dataset, target: object
) -> Iterator[DataForm]:
    columns = NamedColumns.of(table, spec, dataset.recipe)
    frame = columns.frame(table)
    target_name = dataset.recipe.names[dataset.recipe.target]
    kept = tuple(note for note in dataset.notes if note[0] in ("", target_name))

    def form_of(reader: ByName, conversion: str = "") -> DataForm:
        given = tuple((name, "given to your estimator") for name in reader.columns.numbers)
        data = UsersData(reader.of_frame(frame), target, reader)
        return DataForm(data, dataset, kept + given, conversion)

    yield form_of(ByName(dataset.recipe, columns))
    time = spec.time and table.names[find_column(table.names, spec.time, "column")]
    if time in columns.numbers and len(columns.numbers) > 1:
        others = {name: form for name, form in columns.numbers.items() if name != time}
        columns = replace(columns, numbers=others)
        yield form_of(ByName(dataset.recipe, columns), f"the column {time} only orders the rows")
    if len(columns.numbers) == 1:
        yield form_of(ByName(dataset.recipe, columns, is_series=True))


def _as_numbers(dataset: Dataset, target: object, rescales: bool) -> Iterator[DataForm]:
    reader = AsNumbers(dataset.recipe)
    data = UsersData(reader.of_blocks(dataset.numbers, dataset.categories), target, reader)
    notes = tuple((name, text.replace("labels:", "one-hot:", 1)) for name, text in dataset.notes)
    conversion = "its columns were turned into numbers, and any labels into one column each"
    if not rescales:
        yield DataForm(data, dataset, notes, conversion)
    filled = "filled with the training median"
    notes = tuple((name, text.replace("left as gaps", filled)) for name, text in notes)
    data = replace(data, fills_gaps=True, rescales=rescales)
    if rescales:  # The user asked for it, so there is nothing to warn of.
        yield DataForm(data, dataset, notes)
    else:
        yield DataForm(data, dataset, notes, f"{conversion}, and gaps were filled")


def _only_target_and_order(table: RawTable, target: int, spec: TableSpec, model: str) -> Dataset:
    """The target with any groups or times, beside a stand-in for the features."""
    ordering = [
        find_column(table.names, name, "column") for name in (spec.group, spec.time) if name
    ]
    places = [target, *ordering]
    index = table.columns[target].index
    stand_in = pd.Series(np.arange(len(index)) + 0.5, index)
    names = [*(table.names[place] for place in places), "\0"]
    columns = [*(table.columns[place] for place in places), stand_in]
    labelled = [name for name in spec.categorical if name == table.names[target]]
    reading = spec.model_copy(update={"features": (), "drop": (), "categorical": tuple(labelled)})
    dataset = build_dataset(replace(table, names=names, columns=columns), 0, reading, model, False)
    options = Reading(**{name: getattr(spec, name) for name in Reading.model_fields})
    return replace(dataset, recipe=Recipe((), tuple(table.names), target, options))


def _with_arguments(form: DataForm, arguments: Mapping[str, object], groups: object) -> DataForm:
    """`groups` is an argument of the search's `fit`, and keeps its rows together in every split."""
    dataset = form.dataset
    size = dataset.target.size
    for name, value in {**arguments, "groups": groups}.items():
        is_by_row = name == "groups" or name.endswith("sample_weight")
        if is_by_row and value is not None and rows_in(value) != size:
            raise InputError(f"In fit_params, {name} needs a value for each of the {size:,} rows.")
    data = replace(form.data, fit_arguments=arguments)
    if groups is not None:
        names = np.asarray(groups)
        codes, _ = pd.factorize(names)
        data = replace(data, groups=names)
        dataset = replace(dataset, groups=codes.astype(float), group_column=None)
    return form._replace(data=data, dataset=dataset)
