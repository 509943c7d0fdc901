"""Signs that a user's test rows are too like the table's, or too unlike them."""

from collections.abc import Iterator
from math import sqrt

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analytic_vs_search.tables.dataset import UNSEEN, Dataset

Keys = NDArray[np.uint64]
_MANY_REPEATS = 0.2
"""A share of the test rows, beyond those that would repeat a training row by chance."""


def row_keys(*blocks: np.ndarray | pd.DataFrame | pd.Series) -> Keys:
    """A number for each row of the blocks side by side, which equal rows share."""
    keys = np.zeros(len(blocks[0]), np.uint64)
    for block in blocks:
        for _, cells in pd.DataFrame(block, copy=False).items():
            keys = pd.util.hash_array(keys) + _cell_keys(cells)
    return keys


def repeated_rows(training: Keys, test: Keys) -> Iterator[str]:
    """A warning if many test rows are training rows too. Where the columns have few values, rows
    repeat by chance, as often as they do within the table."""
    repeats = np.isin(test, training)
    by_chance = float(pd.Series(training).duplicated(keep=False).mean())
    noise = 2 * sqrt(by_chance * (1 - by_chance) / test.size)
    is_the_table = np.array_equal(np.sort(training), np.sort(test))
    if is_the_table or repeats.mean() > by_chance + noise + _MANY_REPEATS:
        yield (
            f"{repeats.sum():,} of the {test.size:,} test rows repeat training rows, which favours "
            "a model that overfits; give --test-data only rows that are not in the table"
        )


def overlaps(training: Dataset, test: Dataset) -> Iterator[str]:
    """Warnings if the test rows are not apart in the way that `--group` or `--time` asks for."""
    size = test.target.size
    if training.groups is not None and test.groups is not None:
        shared = np.isin(test.groups, training.groups).sum()
        if shared:
            yield (
                f"{shared:,} of the {size:,} test rows are of a group that also has training rows, "
                "so the model may do worse on new groups"
            )
    if training.times is not None and test.times is not None:
        earlier = (test.times < training.times.max()).sum()
        if earlier:
            yield (
                f"{earlier:,} of the {size:,} test rows are earlier than the latest training row, "
                "so the model may do worse on the future"
            )


def unknown_columns(training: Dataset, test: Dataset) -> Iterator[str]:
    """A warning for each feature that tells a model nothing in any test row."""
    recipe = training.recipe
    for name, cells in zip(recipe.names_of(categories=False), test.numbers.T, strict=True):
        if np.isnan(cells).all():
            yield f"no test row has a value of {name} that can be read as the table's are"
    for name, cells in zip(recipe.names_of(categories=True), test.categories.T, strict=True):
        if (cells == UNSEEN).all():
            yield f"no test row has a label of {name} that the table has too"


def _cell_keys(cells: pd.Series) -> Keys:
    """A whole number has the same key whether or not its column has fractions or gaps."""
    if cells.dtype.kind in "biuf":
        numbers = cells.to_numpy(np.float64, na_value=np.nan)
        values = np.where(np.isnan(numbers), np.nan, numbers)  # NaN has many patterns of bits.
    else:
        values = cells.astype(object).map(str).where(cells.notna(), "").to_numpy(object)
    keys: Keys = pd.util.hash_array(values)
    return keys
