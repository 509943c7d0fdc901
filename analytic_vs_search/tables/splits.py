"""Which rows train, validate and test: at random, by label, by group or by time."""

from dataclasses import dataclass
from math import ceil

import numpy as np
from numpy.typing import NDArray

from analytic_vs_search.arrays import Array, Integers
from analytic_vs_search.errors import InputError
from analytic_vs_search.tables.dataset import Dataset

MIN_TRAINING_ROWS = 3


@dataclass(frozen=True)
class Split:
    test_size: float = 0.2
    validation_size: float = 0.0
    standardize: bool = True


def split_rows(dataset: Dataset, split: Split, seed: int) -> tuple[Integers, Integers, Integers]:
    """The numbers of the training, validation and test rows. Test rows that the user gave take the
    place of `split.test_size`."""
    rows = np.arange(dataset.target.size)
    if dataset.given_test_rows:
        train = rows[: dataset.table_rows]
        test = rows[dataset.table_rows :]
    else:
        train, test = _hold_out(dataset, rows, split.test_size, seed)
    train, validation = _hold_out(dataset, train, split.validation_size, seed)
    return train, validation, test


def check_split(dataset: Dataset, split: Split, seeds: int) -> None:
    rows = dataset.table_rows
    left = rows
    for share in (split.test_size, split.validation_size):
        left -= ceil(share * left)
    if left >= MIN_TRAINING_ROWS and (dataset.groups is not None or dataset.times is not None):
        left = min(split_rows(dataset, split, seed)[0].size for seed in range(seeds))
    if left < MIN_TRAINING_ROWS:
        cure = "Add data or lower --test-size." if split.test_size else "Add data."
        raise InputError(
            f"There are too few rows: {rows} leave {max(left, 0)} for training, and "
            f"{MIN_TRAINING_ROWS} are needed. {cure}"
        )


def _hold_out(
    dataset: Dataset, rows: Integers, share: float, seed: int
) -> tuple[Integers, Integers]:
    if share == 0:
        return rows, rows[:0]
    if dataset.times is not None:
        held = _latest(dataset.times[rows], share)
    elif dataset.groups is not None:
        held = _whole_groups(dataset.groups[rows], share, seed)
    else:
        if dataset.classes:
            places = _stratified(dataset.target[rows], share, seed)
        else:
            places = _drawn(rows.size, share, seed)
        held = np.zeros(rows.size, bool)
        held[places] = True
    return rows[~held], rows[held]


def _drawn(count: int, share: float, seed: int) -> Integers:
    """The rows that scikit-learn's `train_test_split` holds out, without its slow import."""
    return np.random.RandomState(seed).permutation(count)[: ceil(share * count)]


def _stratified(labels: Array, share: float, seed: int) -> Integers:
    """The rows to hold out, a share of each label's. A label with one row stays in training."""
    from sklearn.model_selection import train_test_split

    codes = labels.astype(int)
    held_count = ceil(share * labels.size)
    shared = np.flatnonzero(np.bincount(codes)[codes] > 1)
    if not 0 < np.unique(codes[shared]).size <= min(held_count, shared.size - held_count):
        return _drawn(labels.size, share, seed)  # Too few rows for each label to be on both sides.
    held: Integers
    _, held = train_test_split(
        shared, test_size=held_count, random_state=seed, stratify=codes[shared]
    )
    return held


def _whole_groups(groups: Array, share: float, seed: int) -> NDArray[np.bool_]:
    """A share of the groups, as in scikit-learn's `GroupShuffleSplit`."""
    names = np.unique(groups)
    if ceil(share * names.size) >= names.size:
        raise InputError("--group leaves too few groups for every set. Choose a finer column.")
    return np.isin(groups, names[_drawn(names.size, share, seed)])


def _latest(times: Array, share: float) -> NDArray[np.bool_]:
    """Which rows are among the latest share. Rows of the same time stay together."""
    first: float = np.sort(times)[-ceil(share * times.size)]
    held = times >= first if first > times.min() else times > first
    if not held.any():
        raise InputError(
            "--time leaves too few different times for every set. Choose a finer column."
        )
    return held
