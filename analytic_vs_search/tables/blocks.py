"""Blocks of rows, and how much a test result would change without each of them.

A row is in the same block for every seed. The verdict's interval is a jackknife over these blocks.
"""

from collections.abc import Callable
from math import isfinite
from typing import NamedTuple

import numpy as np

from analytic_vs_search.arrays import Array, Integers
from analytic_vs_search.tables.dataset import Dataset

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
    if dataset.groups is None:
        return dealt(test, dataset.target.size)
    names, group_of_row = np.unique(dataset.groups, return_inverse=True)
    return dealt(group_of_row[test], names.size)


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
