"""The rows on which a tuner fits and validates, as places among the training rows."""

from typing import NamedTuple

import numpy as np

from analytic_vs_search.arrays import Integers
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
    """Under `--time`, each fold validates on the rows after those that it fits."""
    order = dataset.groups if dataset.times is None else dataset.times
    units = (
        np.arange(rows.size) if order is None else np.unique(order[rows], return_inverse=True)[1]
    )
    size, parts = units.max() + 1, count + (dataset.times is not None)
    if size < parts:
        what = "rows" if order is None else "groups" if dataset.times is None else "times"
        raise InputError(f"{size:,} training {what} are too few for {count} folds. Use fewer.")
    if dataset.times is not None:
        part = units * parts // size
        return [Fold(*map(np.flatnonzero, (part < k, part == k))) for k in range(1, parts)]
    dealt = np.random.default_rng(seed).permutation(size)
    if order is None and dataset.classes:  # Dealt label by label, so each fold gets its share.
        dealt = dealt[np.argsort(dataset.target[rows][dealt], kind="stable")]
    part = np.argsort(dealt)[units] % count
    return [Fold(*map(np.flatnonzero, (part != k, part == k))) for k in range(count)]
