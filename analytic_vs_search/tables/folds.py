"""The rows on which a tuner fits and validates, as places among the training rows."""

from typing import NamedTuple

import numpy as np

from analytic_vs_search.arrays import Array, Integers
from analytic_vs_search.errors import InputError
from analytic_vs_search.tables.dataset import Dataset
from analytic_vs_search.tables.splits import Split, split_rows


class Fold(NamedTuple):
    fitted: Integers
    validated: Integers


class Folded(NamedTuple):
    train: Integers
    """The rows that are no test rows, in the table's order or else that of `--time`."""
    test: Integers
    folds: list[Fold]


def fold_rows(dataset: Dataset, split: Split, count: int | None, seed: int) -> Folded:
    """`count` folds, or without a count the one that `split` holds out for validation."""
    fitted, validated, test = split_rows(dataset, split, seed)
    train = np.union1d(fitted, validated)
    if dataset.times is not None:
        train = train[np.argsort(dataset.times[train], kind="stable")]
    if count is None:
        is_held = np.isin(train, validated)
        return Folded(train, test, [Fold(np.flatnonzero(~is_held), np.flatnonzero(is_held))])
    return Folded(train, test, _folds(dataset, train, count, seed))


def _folds(dataset: Dataset, rows: Integers, count: int, seed: int) -> list[Fold]:
    if dataset.times is not None:
        return _folds_by_time(dataset.times[rows], count)
    if dataset.groups is not None:
        groups = _ranks(dataset.groups[rows])
        group_count = groups.max() + 1
        _check_enough(group_count, "groups", count, needed=count)
        dealt = np.random.default_rng(seed).permutation(group_count)
        return _leave_each_out(np.argsort(dealt)[groups] % count, count)
    _check_enough(rows.size, "rows", count, needed=count)
    dealt = np.random.default_rng(seed).permutation(rows.size)
    if dataset.classes:  # Dealt label by label, so each fold gets its share.
        dealt = dealt[np.argsort(dataset.target[rows][dealt], kind="stable")]
    return _leave_each_out(np.argsort(dealt) % count, count)


def _folds_by_time(times: Array, count: int) -> list[Fold]:
    """Each fold validates on the rows after those that it fits."""
    ranks = _ranks(times)
    time_count = ranks.max() + 1
    parts = count + 1
    _check_enough(time_count, "times", count, needed=parts)
    part_of_row = ranks * parts // time_count
    return [
        Fold(np.flatnonzero(part_of_row < part), np.flatnonzero(part_of_row == part))
        for part in range(1, parts)
    ]


def _leave_each_out(part_of_row: Integers, count: int) -> list[Fold]:
    return [
        Fold(np.flatnonzero(part_of_row != part), np.flatnonzero(part_of_row == part))
        for part in range(count)
    ]


def _ranks(values: Array) -> Integers:
    """Each value's place among the different values, in rising order."""
    return np.unique(values, return_inverse=True)[1]


def _check_enough(size: int, what: str, count: int, needed: int) -> None:
    if size < needed:
        raise InputError(f"{size:,} training {what} are too few for {count} folds. Use fewer.")
