"""A table after its columns are typed, and before it is split."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from analytic_vs_search.arrays import Array
from analytic_vs_search.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from analytic_vs_search.tables.recipe import Feature, Recipe

MAX_CELLS = 100_000_000
MAX_COLUMNS = 10_000
UNSEEN = -1
"""The code of a category or label that no training row has."""


@dataclass(frozen=True)
class Dataset:
    numbers: Array
    """Numeric columns, with NaN for gaps."""
    categories: Array
    """Category columns as codes, numbered in order of first appearance."""
    target: Array
    classes: tuple[object, ...] = ()
    """A classifier's labels. The target is then each row's place among them."""
    notes: tuple[tuple[str, str], ...] = ()
    """What was done, as (column, treatment); an empty column name stands for the whole table."""
    warnings: tuple[str, ...] = ()
    """What could lead to a wrong conclusion."""
    groups: Array | None = None
    """For each row, the code of the group that it must stay with."""
    times: Array | None = None
    weights: Array | None = None
    # `| Any` in place of `| None`, as in typeshed: each use is checked against `Recipe`, and code
    # that only meets loaded tables need not test for None.
    recipe: "Recipe | Any" = None
    """How `numbers` and `categories` were made, for reading new rows. Every loaded table has one.
    It is None in a data set that was made directly from arrays."""
    idle_options: Mapping[str, str] = field(default_factory=dict)
    """The reading options that this table has no use for, each with the reason."""
    row_numbers: "pd.Index | None" = None
    """For each of the table's rows, the number that it has in the raw table."""
    target_column: "Feature | None" = None
    group_column: "Feature | None" = None
    time_column: "Feature | None" = None
    weights_column: "Feature | None" = None
    """How `target`, `groups`, `times` and `weights` were made, for reading a user's test rows."""
    given_test_rows: int = 0
    """How many of the last rows the user gave as test rows. Nothing is learnt from them."""

    @cached_property
    def digest(self) -> str:
        digest = hashlib.sha256(str((self.numbers.shape, self.categories.shape)).encode())
        for part in (self.numbers, self.categories, self.target):
            digest.update(np.ascontiguousarray(part).ravel().data)
        for name, order in (
            ("groups", self.groups),
            ("times", self.times),
            ("weights", self.weights),
        ):
            if order is not None:
                digest.update(name.encode() + order.tobytes())
        if self.given_test_rows:
            digest.update(f"test rows {self.given_test_rows}".encode())
        return digest.hexdigest() + ("-classes" if self.classes else "")

    @property
    def table_rows(self) -> int:
        """How many rows come before any that the user gave as test rows."""
        return self.target.size - self.given_test_rows

    def without_given_test_rows(self) -> Self:
        rows = slice(self.table_rows)
        return replace(
            self,
            numbers=self.numbers[rows],
            categories=self.categories[rows],
            target=self.target[rows],
            groups=None if self.groups is None else self.groups[rows],
            times=None if self.times is None else self.times[rows],
            weights=None if self.weights is None else self.weights[rows],
            given_test_rows=0,
        )

    @property
    def outputs(self) -> int:
        return count_outputs(self.classes)

    @property
    def width(self) -> int:
        """An upper bound on the number of columns after encoding."""
        numeric_columns: int = self.numbers.shape[1]
        one_hot_columns = int((self.categories.max(axis=0) + 1).sum())
        return numeric_columns + one_hot_columns


def count_outputs(classes: tuple[object, ...]) -> int:
    """How many outputs a model needs: one for a number or two labels, else one a label."""
    return len(classes) if len(classes) > 2 else 1


def check_size(rows: int, columns: int, cure: str = "Use fewer rows or columns.") -> None:
    if columns > MAX_COLUMNS or rows * columns > MAX_CELLS:
        raise InputError(
            f"{rows:,} rows × {columns:,} columns is past the limit of {MAX_CELLS:,} cells and "
            f"{MAX_COLUMNS:,} columns. {cure}"
        )
