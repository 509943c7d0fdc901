"""The cells of a table of trials as numbers, choices and times."""

import ast
import warnings
from collections.abc import Iterable
from numbers import Real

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
    """The cells as text, with every spelling of a gap made a missing value."""

    def spelt(cell: object) -> str:
        return str(cell.tolist() if isinstance(cell, np.ndarray) else cell)

    text = column.astype(object).map(spelt, na_action="ignore").astype(TEXT).str.strip()
    return text.mask(text.str.lower().isin(_GAPS))


def decimal_mark(columns: Iterable[pd.Series], semicolons: bool) -> str:
    """The mark that fits all numeric columns. If both do, semicolons suggest a comma."""
    marks = {".", ","}
    for cells in columns:
        readings = read_numbers(cells.dropna())
        if readings.numeric.all() and readings.marks():
            marks &= readings.marks()
    if marks == {","} or (semicolons and "," in marks):
        return ","
    return "."


def read(cells: pd.Series, mark: str) -> pd.Series:
    """Numbers, with the table's decimal mark, unless only the other one fits this column."""
    readings = read_numbers(cells.dropna())
    marks = readings.marks()
    if len(marks) == 1:
        mark = marks.pop()
    return readings.under(mark).reindex(cells.index)


def numbers_in(cells: pd.Series, mark: str, name: str) -> Array:
    """The numbers of the column `name`, which may have gaps but no other text."""
    numbers = read(cells, mark)
    wrong = cells[cells.notna() & numbers.isna() & (cells != "None")]
    if wrong.size:
        raise InputError(
            f"Column {name!r}, row {wrong.index[0]}: {wrong.iloc[0]!r:.60} is no number. "
            "Correct it."
        )
    return np.asarray(numbers.to_numpy(np.float64))


def lists_in(cells: pd.Series) -> list[list[float]]:
    """Lists, tuples and arrays of numbers, however Python or NumPy printed them."""
    bare = cells.fillna("").str.replace(r"np\.\w+|array|dtype=\w+|[][(),;]", " ", regex=True)
    return [pd.to_numeric(text.split(), errors="coerce").tolist() for text in bare]


def times_in(cells: pd.Series) -> pd.Series:
    return pd.to_datetime(cells, errors="coerce", format="ISO8601", utc=True)


def choices_in(cells: pd.Series, mark: str) -> list[object]:
    """A parameter's values: numbers where they are, and else what Python would read in the text."""
    numbers = read(cells, mark)
    is_whole = bool((numbers.dropna() % 1 == 0).all())
    values: list[object] = []
    for text, number in zip(cells, numbers.tolist(), strict=True):
        if pd.isna(text):
            values.append(None)
        elif np.isnan(number):
            values.append(_choice(text))
        else:
            values.append(int(number) if is_whole else number)
    return values


def parameter_from(name: str, values: list[object]) -> Parameter:
    """A parameter whose range is taken to be that of its values."""
    known = [value for value in values if value is not None]
    are_numbers = all(isinstance(value, Real) and not isinstance(value, bool) for value in known)
    if not known or not are_numbers:
        return Parameter(name, values, is_numeric=False)
    numbers = np.array(known, float)
    if not np.isfinite(numbers).all():
        return Parameter(name, values, is_numeric=False)
    return Parameter(
        name,
        values,
        is_numeric=True,
        is_logarithmic=_looks_logarithmic(numbers),
        is_whole=bool((numbers % 1 == 0).all()),
        ends=(numbers.min(), numbers.max()),
    )


def _choice(text: str) -> object:
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    if text == "None":
        return NONE_CHOICE
    if not text.startswith(("(", "[", "{")):
        return text
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.literal_eval(text)
    except (SyntaxError, TypeError, ValueError, RecursionError, MemoryError):
        return text


def _looks_logarithmic(numbers: Array) -> bool:
    """Whether the first values, which are random or a grid's, are more even on that scale."""
    if not 0 < _WIDE_RANGE * numbers.min() < numbers.max():
        return False

    def unevenness(scaled: Array) -> float:
        first = np.sort(pd.unique(scaled)[:10] - scaled.min()) / np.ptp(scaled)
        even = (np.arange(first.size) + 0.5) / first.size
        return float(np.abs(first - even).mean())

    return unevenness(np.log(numbers)) < unevenness(numbers)
