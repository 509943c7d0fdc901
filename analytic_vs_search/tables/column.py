"""One column's cells, as the readers see them."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import Protocol

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api import types
from pyarrow import compute

from analytic_vs_search.arrays import Array
from analytic_vs_search.errors import InputError
from analytic_vs_search.tables.numerals import Readings, read_numbers
from analytic_vs_search.tables.raw import TEXT
from analytic_vs_search.tables.spec import Reading, advice

GAP_WORDS = frozenset(
    {"", "?", "-", "--", "---", "–", "—", ".", "..", "na", "n/a", "n.a.", "n.a", "nan", "-nan"}
    | {"nat", "null", "none", "nil", "missing", "<na>", "\\n", "#n/a", "#na", "#div/0!", "#value!"}
    | {"#ref!", "#num!", "#name?", "#null!"}
)
_USUAL_GAPS = pa.array(["", "?", "NA", "N/A", "n/a", "null", "NULL"])


class Form(Protocol):
    """How a column is written. Once decided, it also reads new rows."""

    @property
    def kind(self) -> str:
        """`number`, `date`, `text` or `identifier`."""

    def read(self, column: "Column") -> pd.Series:
        """Floats or labels for the cells that are not gaps."""

    def remarks(self, column: "Column") -> list[str]:
        """What was assumed, for the user to check."""


class Column:
    def __init__(self, name: str, cells: pd.Series, reading: Reading) -> None:
        self.name = name
        self.reading = reading
        if isinstance(cells.dtype, pd.CategoricalDtype):
            cells = cells.astype(object)
        self.cells = cells.infer_objects() if cells.dtype == object else cells
        numeric = types.is_numeric_dtype(self.cells) and not types.is_complex_dtype(self.cells)
        self.stored_as_text = not numeric and self.cells.dtype.kind not in "mM"

    @cached_property
    def written(self) -> pd.Series:
        """The cells that are neither blank nor in --na-values, as trimmed text."""
        cells = self.cells.dropna()
        if cells.dtype != TEXT:
            cells = cells.map(str)  # pandas would try to decode a cell of raw bytes.
        text = cells.astype(TEXT).str.strip()
        declared = {word.strip().lower() for word in self.reading.na_values}
        text = text[~text.str.lower().isin(declared | {""})]
        if codes := self.gap_codes():
            text = text[~pd.to_numeric(text, errors="coerce").isin(codes)]
        return text

    @cached_property
    def text(self) -> pd.Series:
        """The `written` cells that are no words for a gap."""
        return self.written[~self.written.str.lower().isin(GAP_WORDS)]

    @cached_property
    def plain_numbers(self) -> Array | None:
        """Every cell's value, if all are numbers as a program writes them. This is many times
        faster than the other ways to read them."""
        if self.cells.dtype.kind in "mM":
            return None
        if not self.stored_as_text:
            numbers: Array = self.cells.to_numpy(np.float64, na_value=np.nan)
            return numbers
        if self.cells.dtype != TEXT:
            return None
        return _parse_plain(pa.array(self.cells.array))

    @cached_property
    def readings(self) -> Readings:
        return read_numbers(self.text)

    @cached_property
    def looks_numeric(self) -> bool:
        numeric = self.readings.numeric
        if self.text.empty or numeric.mean() > 0.5:
            return True
        # Many different numbers beside one frequent word are still a measurement.
        different_numbers: int = self.text[numeric].nunique()
        different_words: int = self.text[~numeric].nunique()
        return different_numbers > 2 * different_words

    def decimal_mark(self) -> str | None:
        """The decimal mark, if this column's own cells prove it."""
        if not self.stored_as_text or not self.looks_numeric:
            return None
        marks = self.readings.marks()
        return marks.pop() if len(marks) == 1 else None

    def gap_codes(self) -> list[float]:
        """--na-values as numbers, so that -200 also matches -200,0."""
        codes = []
        for word in self.reading.na_values:
            with suppress(ValueError):
                codes.append(float(word))
        return codes

    def all_read(self, values: pd.Series, what: str) -> pd.Series:
        """`values`, unless some cell of `text` could not be read."""
        if values.isna().any():
            raise self.odd_cell(values.isna().idxmax(), what)
        return values

    def odd_cell(self, row: int, what: str) -> InputError:
        cure = advice(
            self.reading,
            "Correct it, list it in --na-values, or name the column in --categorical or --drop.",
            for_new_rows="Correct it, or leave the cell empty.",
        )
        return InputError(f"row {row}: {self.text[row]!r:.60} is not {what}. {cure}")

    @contextmanager
    def named_errors(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"Column {self.name!r}, {error}") from None


class Neighbours:
    """What the rest of the table says about the decimal mark."""

    def __init__(self, columns: list[Column], semicolons: bool = False) -> None:
        self._columns = columns
        self.semicolons = semicolons

    @cached_property
    def marks(self) -> set[str]:
        """The marks that some column proves."""
        marks = (column.decimal_mark() for column in self._columns)
        return {mark for mark in marks if mark}

    @cached_property
    def may_use_commas(self) -> bool:
        others = (column for column in self._columns if column.plain_numbers is None)
        return self.semicolons or any(column.decimal_mark() == "," for column in others)


def _parse_plain(cells: pa.Array) -> Array | None:
    """The strings as numbers, with NaN for the usual gaps. None if one is anything else."""
    numbers: Array
    with suppress(pa.ArrowInvalid):
        numbers = cells.cast(pa.float64()).to_numpy(zero_copy_only=False)
        return numbers
    with suppress(pa.ArrowInvalid):
        gaps = compute.is_in(cells, _USUAL_GAPS.cast(cells.type))
        # Not `if_else`, which older releases of Arrow get wrong on a slice of strings.
        kept = compute.and_(compute.invert(gaps), cells.is_valid())
        numbers = np.full(len(cells), np.nan)
        numbers[np.asarray(kept)] = np.asarray(cells.filter(kept).cast(pa.float64()))
        return numbers
    return None
