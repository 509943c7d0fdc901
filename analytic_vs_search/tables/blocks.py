"""Blocks of rows, and how much a test result would change without each of them.

A row is in the same block for every seed. The verdict's interval is a jackknife over these blocks.
"""

from collections.abc import Callable, Iterator
from math import isfinite
from typing import NamedTuple

import numpy as np

from analytic_vs_search.arrays import Array, Integers
from analytic_vs_search.tables.dataset import Dataset
from analytic_vs_search.tables.splits import Split, split_rows

BLOCKS = 20
STRETCHES = 10
"""Rows that are close in time err alike, so blocks of time are fewer and longer."""
LEAST_TIMES = 5
"""With fewer different times among the test rows, the rows of one time are spread over blocks."""
BlockChanges = list[float | None]
"""For each block, the result without its rows less the result on all the test rows. It is None for
a block that has no test row. The list is empty if some block cannot be left out."""
_DIGITS = 5


class Blocks(NamedTuple):
    of_row: Integers
    """The block of each test row."""
    size: int
    """How many blocks the whole table has."""

    def changes(self, result_on: Callable[[Integers], float]) -> BlockChanges:
        """`result_on` judges the test rows at the places that it is given."""
        present = np.unique(self.of_row)
        if present.size < 2:
            return []
        whole = result_on(np.arange(self.of_row.size))
        changes: BlockChanges = [None] * self.size
        for block in present:
            change = result_on(np.flatnonzero(self.of_row != block)) - whole
            if not isfinite(change):
                return []
            changes[block] = float(f"{change:.{_DIGITS}g}")
        return changes

    def changes_of_mean(self, losses: Array) -> BlockChanges:
        """For a result that is the mean of each test row's loss."""
        return self.changes(lambda places: float(losses[places].mean()))


def blocks_of(dataset: Dataset, test: Integers) -> Blocks:
    """A group stays in one block, and under `--time` a block is a stretch of the test rows."""
    if dataset.times is not None:
        return _stretches(dataset.times[test])
    units = np.arange(dataset.target.size) if dataset.groups is None else dataset.groups
    may_be_tested = units[test] if dataset.given_test_rows else units
    names = np.unique(may_be_tested)
    return dealt(np.searchsorted(names, units[test]), names.size)


def few_times(dataset: Dataset, split: Split) -> Iterator[str]:
    """A warning if the test rows cannot show how a result varies from time to time."""
    if dataset.times is None:
        return
    _, _, test = split_rows(dataset, split, 0)
    times = np.unique(dataset.times[test])
    if 0 < times.size < LEAST_TIMES and not np.isnan(times).all():
        yield (
            f"the test rows have fewer than {LEAST_TIMES} different times, so the interval speaks "
            "of new rows from those times, and not of later ones"
        )


def dealt(tested: Integers, count: int) -> Blocks:
    """Deal `count` rows or groups into blocks at random, and give those of the `tested` ones."""
    size = min(BLOCKS, count)
    places = np.random.default_rng(0).permutation(count)
    return Blocks(places[tested] % size, size)


def _stretches(times: Array) -> Blocks:
    order = np.argsort(times, kind="stable")
    earlier_rows = np.argsort(order)
    if np.unique(times).size >= LEAST_TIMES:
        earlier_rows = np.searchsorted(times[order], times)
    return Blocks(earlier_rows * STRETCHES // times.size, STRETCHES)
