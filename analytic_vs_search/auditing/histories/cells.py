"""The cells of a table of trials as numbers, choices and times."""

import ast
import warnings
from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from analytic_vs_search.arrays import Array
from analytic_vs_search.auditing.histories.history import NONE_CHOICE, Parameter
from analytic_vs_search.errors import InputError
from analytic_vs_search.tables.numerals import read_numbers
from analytic_vs_search.tables.raw import TEXT

_GAPS = ("", "nan", "na", "n/a", "#n/a", "null", "nat", "<na>", "-", "--")
_WIDE_RANGE = 10.0
"""A narrower range looks the same on a logarithmic scale."""


def as_text(column: pd.Series) -> pd.Series:
    def spelt(cell: Any) -> str:
        return str(cell.tolist() if isinstance(cell, np.ndarray) else cell)

    text = column.astype(object).map(spelt, "ignore").astype(TEXT).str.strip()
    return text.mask(text.str.lower().isin(_GAPS))


def decimal_mark(columns: Iterable[pd.Series], semicolons: bool) -> str:
    marks = {".", ","}
    for cells in columns:
        readings = read_numbers(cells.dropna())
        marks &= (readings.marks() or marks) if readings.numeric.all() else marks
    return "," if marks == {","} or (semicolons and "," in marks) else "."


def read(cells: pd.Series, mark: str) -> pd.Series:
    """Numbers, with the table's decimal mark, unless only the other one fits this column."""
    readings = read_numbers(cells.dropna())
    marks = readings.marks()
    return readings.under(marks.pop() if len(marks) == 1 else mark).reindex(cells.index)


def numbers_in(cells: pd.Series, mark: str, name: str) -> Array:
    numbers = read(cells, mark)
    if (wrong := cells[cells.notna() & numbers.isna() & (cells != "None")]).size:
        raise InputError(
            f"Column {name!r}, row {wrong.index[0]}: {wrong.iloc[0]!r:.60} is no number. "
            "Correct it."
        )
    return numbers.to_numpy(np.float64)


def lists_in(cells: pd.Series) -> list[list[float]]:
    """Lists, tuples and arrays of numbers, however Python or NumPy printed them."""
    bare = cells.fillna("").str.replace(r"np\.\w+|array|dtype=\w+|[][(),;]", " ", regex=True)
    return [pd.to_numeric(text.split(), errors="coerce").tolist() for text in bare]


def times_in(cells: pd.Series) -> pd.Series:
    return pd.to_datetime(cells, errors="coerce", format="ISO8601", utc=True)


def choices_in(cells: pd.Series, mark: str) -> list[Any]:
    """A parameter's values: numbers where they are, and else what Python would read in the text."""
    numbers = read(cells, mark)
    is_whole = bool((numbers.dropna() % 1 == 0).all())
    return [
        None if pd.isna(text) else _choice(text) if np.isnan(x) else int(x) if is_whole else x
        for text, x in zip(cells, numbers.tolist(), strict=True)
    ]


def parameter_from(name: str, values: list[Any]) -> Parameter:
    """A parameter whose range is taken to be that of its values."""
    known = [value for value in values if value is not None]
    are_numbers = all(isinstance(own, Real) and not isinstance(own, bool) for own in known)
    if not (known and are_numbers and np.isfinite(numbers := np.array(known, float)).all()):
        return Parameter(name, values, False)
    is_whole, ends = bool((numbers % 1 == 0).all()), (numbers.min(), numbers.max())
    return Parameter(name, values, True, _looks_logarithmic(numbers), is_whole, ends)


def _choice(text: str) -> Any:
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.literal_eval(text) if text[0] in "([{" else {"None": NONE_CHOICE}[text]
    except (KeyError, SyntaxError, TypeError, ValueError, RecursionError, MemoryError):
        return text


def _looks_logarithmic(numbers: Array) -> bool:
    """Whether the first values, which are random or a grid's, are more even on that scale."""
    if not 0 < _WIDE_RANGE * numbers.min() < numbers.max():
        return False

    def unevenness(scaled: Array) -> float:
        first = np.sort(pd.unique(scaled)[:10] - scaled.min()) / np.ptp(scaled)
        return float(np.abs(first - (np.arange(first.size) + 0.5) / first.size).mean())

    return unevenness(np.log(numbers)) < unevenness(numbers)
