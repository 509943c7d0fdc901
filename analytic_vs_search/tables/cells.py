"""Deciding what one column holds: numbers, dates or text."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandas.api import types

from analytic_vs_search.errors import InputError
from analytic_vs_search.tables.dates import days, read_dates
from analytic_vs_search.tables.numbers import Readings, read_numbers
from analytic_vs_search.tables.spec import Reading

GAP_WORDS = frozenset(
    {"", "?", "-", "--", "---", "–", "—", ".", "..", "na", "n/a", "n.a.", "n.a", "nan", "-nan"}
    | {"nat", "null", "none", "nil", "missing", "<na>", "\\n", "#n/a", "#na", "#div/0!", "#value!"}
    | {"#ref!", "#num!", "#name?", "#null!"}
)
TRUTH_VALUES = {"false": 0.0, "no": 0.0, "true": 1.0, "yes": 1.0}
_LARGEST = 1e100
"""Squares of anything larger overflow on the way to a loss."""


class Typed(NamedTuple):
    kind: str
    """`number`, `date` or `text`."""
    values: pd.Series
    """Floats, or text, with NaN for gaps."""


class Column:
    def __init__(self, name: str, cells: pd.Series, reading: Reading, binary: bool = False) -> None:
        self.name, self._reading, self._binary = name, reading, binary
        if isinstance(cells.dtype, pd.CategoricalDtype):
            cells = cells.astype("str")
        self._cells = cells.infer_objects()
        numeric = types.is_numeric_dtype(self._cells) and not types.is_complex_dtype(self._cells)
        self._stored_as_text = not numeric and self._cells.dtype.kind not in "mM"

    @cached_property
    def text(self) -> pd.Series:
        """The cells that are not gaps, as trimmed text."""
        cells = self._cells.dropna()
        # pandas would try to decode a cell of raw bytes.
        text = (cells.map(str) if cells.dtype == object else cells).astype("str").str.strip()
        extra = {word.strip().lower() for word in self._reading.na_values}
        lower = text.str.lower()
        # Of just two labels, such as + and -, neither is a gap.
        two_labels = self._binary and len(set(lower.unique()) - extra - {""}) == 2
        return text[~lower.isin(({""} if two_labels else GAP_WORDS) | extra)]

    @cached_property
    def _readings(self) -> Readings:
        return read_numbers(self.text)

    @cached_property
    def _looks_numeric(self) -> bool:
        numeric = self._readings.numeric
        if numeric.mean() > 0.5 or self.text.empty:
            return True
        # Many different numbers beside one frequent word are still a measurement.
        return self.text[numeric].nunique() > 2 * self.text[~numeric].nunique()

    def present(self) -> pd.Index:
        """The rows whose cell is not blank or a word for a gap."""
        return (self.text if self._stored_as_text else self._cells.dropna()).index

    def decimal_mark(self) -> str | None:
        """The decimal mark, if this column's own cells prove it."""
        if not self._stored_as_text or not self._looks_numeric:
            return None
        marks = self._readings.marks()
        return marks.pop() if len(marks) == 1 else None

    def typed(self, usual_marks: set[str], semicolons: bool) -> Typed:
        """The column's values, given the decimal marks that the table's columns prove."""
        with self._named_errors():
            if not self._stored_as_text:
                kind, values = self._stored_values()
            elif self._looks_numeric:
                kind, values = "number", self._numbers(usual_marks, semicolons)
            elif (dates := read_dates(self.text, self._reading.date_order)) is not None:
                kind, values = "date", self._all_read(dates, "a date")
            else:
                return self.as_text()
            if kind == "number" and (codes := self._gap_codes()):
                values = values.mask(values.isin(codes))
            if (wild := values.abs() > _LARGEST).any():
                row = wild.idxmax()
                raise InputError(
                    f"row {row}: {values[row]} is infinite or too large to square. Correct it, or "
                    f"make it a gap with --na-values={values[row]}"
                )
        return Typed(kind, values.reindex(self._cells.index))

    def as_text(self) -> Typed:
        text = self.text.str.normalize("NFC")
        lower = text.str.lower()
        if lower.isin(TRUTH_VALUES.keys()).all():
            text = lower
        return Typed("text", text.reindex(self._cells.index))

    def _stored_values(self) -> tuple[str, pd.Series]:
        if self._cells.dtype.kind == "M":
            return "date", days(self._cells).astype(np.float64)
        if self._cells.dtype.kind == "m":
            return "number", (self._cells / pd.Timedelta(hours=1)).astype(np.float64)
        return "number", self._cells.astype(np.float64)

    def _numbers(self, usual_marks: set[str], semicolons: bool) -> pd.Series:
        readings = self._readings
        mark = self._reading.decimal or self.decimal_mark()
        if mark is None and not readings.marks():  # Mixed marks: the rarer one is reported.
            mark = max(".,", key=lambda mark: readings.under(mark).count())
        if mark is None and not readings.point.equals(readings.comma):
            row = (readings.point != readings.comma).idxmax()
            if len(usual_marks) == 1:
                (mark,) = usual_marks
            elif semicolons or "," in usual_marks or "," in self.text[row]:
                raise InputError(
                    f"row {row}: {self.text[row]!r} could be {readings.point[row]:g} or "
                    f"{readings.comma[row]:g}. Name the decimal mark: --decimal . or --decimal ,"
                )
        return self._all_read(readings.under(mark or "."), "a number like the rest")

    def _all_read(self, values: pd.Series, what: str) -> pd.Series:
        if values.isna().any():
            row = values.isna().idxmax()
            raise InputError(
                f"row {row}: {self.text[row]!r:.60} is not {what}. Correct it, list it in "
                "--na-values, or name the column in --categorical or --drop."
            )
        return values

    def _gap_codes(self) -> list[float]:
        """--na-values as numbers, so that -200 also matches -200,0."""
        codes = []
        for word in self._reading.na_values:
            with suppress(ValueError):
                codes.append(float(word))
        return codes

    @contextmanager
    def _named_errors(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"Column {self.name!r}, {error}") from None
