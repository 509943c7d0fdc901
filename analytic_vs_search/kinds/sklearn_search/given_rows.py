"""A user's test rows, in the form that their estimator was found to take."""

from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.sparse import issparse
from sklearn.utils import indexable

from analytic_vs_search.arrays import Integers
from analytic_vs_search.errors import InputError
from analytic_vs_search.kinds.sklearn_search.data import (
    AsGiven,
    AsNumbers,
    ByName,
    UsersData,
    rows_in,
    take,
)
from analytic_vs_search.kinds.sklearn_search.loading import DataForm
from analytic_vs_search.tables.dataset import UNSEEN, Dataset
from analytic_vs_search.tables.given_rows import (
    check_has_features,
    check_has_rows,
    check_has_targets,
    read_given_rows,
)
from analytic_vs_search.tables.joining import (
    about_unseen,
    joined,
    of_targets,
    size_note,
    unseen_rows,
    without_features,
)
from analytic_vs_search.tables.overlap import Keys, repeated_rows, row_keys
from analytic_vs_search.tables.raw import as_pandas

_UNWEIGHTED = ("", "sample_weight is for the table's rows, so the test rows count alike")


def with_test_rows(form: DataForm, source: object) -> DataForm:
    """The data set gets them as its last rows. The user's own data stays as it is, beside them."""
    data = form.data
    if isinstance(data.reader, AsGiven):
        given, test = _of_pair(source, form)
    else:
        given, test = _of_table(source, data.reader, form.dataset)
    if data.is_kernel:
        _check_kernel(given.features, form.dataset.table_rows)
    repeats = repeated_rows(_keys_of(data), _keys_of(given))
    test = replace(test, warnings=(*test.warnings, *repeats))
    notes = (*form.notes, *test.notes)
    if data.fit_arguments.get("sample_weight") is not None:
        notes += (_UNWEIGHTED,)
    dataset = joined(form.dataset, test)
    return form._replace(data=replace(data, test=given), dataset=dataset, notes=notes)


def _of_table(
    source: object, reader: ByName | AsNumbers, dataset: Dataset
) -> tuple[UsersData, Dataset]:
    if isinstance(source, tuple):  # scikit-learn pairs rows by position, whatever their index.
        source = (source[0], np.asarray(as_pandas(source[1])))
    given = read_given_rows(source, dataset)
    check_has_features(given.table, reader.names)
    test = without_features(given, dataset)
    target = _labels(given.target, test, dataset) if dataset.classes else test.target
    return UsersData(reader.of_table(given.table), target), test


def _labels(values: pd.Series, test: Dataset, dataset: Dataset) -> np.ndarray:
    """The labels in the type that the estimator was fitted to."""
    labels = np.array(dataset.classes, object)[test.target.astype(int)]
    is_unseen = unseen_rows(test)
    unseen = values[is_unseen]
    first = dataset.classes[0]
    if isinstance(first, Real) and not isinstance(first, bool):
        unseen = pd.to_numeric(unseen, errors="coerce")
    elif not isinstance(first, str):
        unseen = pd.Series(np.nan, unseen.index)
    if unseen.isna().any():
        cause = about_unseen(values, is_unseen, dataset)
        raise InputError(f"{cause}, nor of their type. Correct or remove those rows.")
    labels[is_unseen] = unseen.tolist()
    return np.array(labels.tolist())


def _of_pair(source: object, form: DataForm) -> tuple[UsersData, Dataset]:
    if not isinstance(source, tuple):
        raise InputError("Your estimator gets X and y as they are, so give a pair (X, y) here too.")
    if (source[1] is None) != (form.data.target is None):
        raise InputError("Only one of data and test_data has a y. Give both one, or neither.")
    try:
        features, target = indexable(*source)
    except (TypeError, ValueError) as error:
        raise InputError(f"X and y cannot be taken by rows ({error}). Give one y a row.") from None
    size = rows_in(features) or 0
    check_has_rows(size)
    kept = _rows_with_target(target, size)
    check_has_targets(kept.size)
    target = take(target, kept)
    if kept.size < size:  # Its gaps may have made it a column of objects, which no scorer takes.
        target = np.array(np.asarray(target).tolist())
    given = UsersData(take(features, kept), target)
    test = replace(
        _targets_of(given, form.dataset), notes=(size_note(kept.size, size - kept.size),)
    )
    return given, test


def _rows_with_target(target: object, size: int) -> Integers:
    if target is None or issparse(target):
        return np.arange(size)
    is_gap = pd.isna(np.asarray(target, object)).reshape(size, -1)
    return np.flatnonzero(~is_gap.all(axis=1))


def _targets_of(given: UsersData, dataset: Dataset) -> Dataset:
    size = rows_in(given.features) or 0
    if not dataset.classes:
        return of_targets(pd.Series(), np.zeros(size), dataset)
    labels = pd.Series(np.ravel(given.target))
    if labels.size != size:
        raise InputError("y has several columns, but the table's has one. Give one y a row.")
    code_of = {label: code for code, label in enumerate(dataset.classes)}
    codes = [code_of.get(label, UNSEEN) for label in labels]
    return of_targets(labels, np.array(codes, float), dataset)


def _check_kernel(kernel: ArrayLike, training_rows: int) -> None:
    if np.shape(kernel)[1:] != (training_rows,):
        raise InputError(
            "Your estimator takes a precomputed kernel. Give X a row for each test row, and a "
            f"column for each of the {training_rows:,} training rows."
        )


def _keys_of(data: UsersData) -> Keys:
    parts = (part for part in (data.features, data.target) if part is not None)
    return row_keys(*map(_as_block, parts))


def _as_block(rows: Any) -> np.ndarray | pd.DataFrame | pd.Series:
    """Anything that scikit-learn can take by rows, as columns in which equal rows stay equal."""
    rows = as_pandas(rows)
    if isinstance(rows, pd.DataFrame | pd.Series):
        return rows
    if issparse(rows):
        return np.asarray(rows @ np.random.default_rng(0).random(rows.shape[1]))
    if isinstance(rows, np.ndarray):
        return rows.reshape(len(rows), -1)
    return pd.Series(list(rows))
