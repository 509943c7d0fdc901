"""A table after its columns are typed, and before it is split."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from analytic_vs_search.arrays import Array
from analytic_vs_search.errors import InputError

MAX_CELLS = 100_000_000
MAX_COLUMNS = 10_000


@dataclass(frozen=True)
class Dataset:
    numbers: Array
    """Numeric columns, with NaN for gaps."""
    categories: Array
    """Category columns as codes, numbered in order of first appearance."""
    target: Array
    binary: bool = False
    notes: tuple[tuple[str, str], ...] = ()
    """What was done, as (column, treatment); an empty column name stands for the whole table."""
    warnings: tuple[str, ...] = ()
    """What could lead to a wrong conclusion."""

    @cached_property
    def digest(self) -> str:
        digest = hashlib.sha256(str((self.numbers.shape, self.categories.shape)).encode())
        for part in (self.numbers, self.categories, self.target):
            digest.update(np.ascontiguousarray(part).ravel().data)
        return digest.hexdigest() + ("-binary" if self.binary else "")

    @property
    def width(self) -> int:
        """An upper bound on the number of columns after encoding."""
        return self.numbers.shape[1] + int((self.categories.max(axis=0) + 1).sum())


def check_size(rows: int, columns: int, cure: str = "Use fewer rows or columns.") -> None:
    if columns > MAX_COLUMNS or rows * columns > MAX_CELLS:
        raise InputError(
            f"{rows:,} rows × {columns:,} columns is past the limit of {MAX_CELLS:,} cells and "
            f"{MAX_COLUMNS:,} columns. {cure}"
        )
