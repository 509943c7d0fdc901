"""Ranges among numbers, such as 350 - 450, become their midpoints."""

from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from analytic_vs_search.errors import InputError
from analytic_vs_search.tables.column import Column, Form
from analytic_vs_search.tables.numerals import CURRENCY
from analytic_vs_search.tables.raw import TEXT

_SPACE = "[ \u00a0\u202f\u2009]"
_DIGITS = f"[0-9]*[.,]?[0-9]+(?:(?:[.,'’]|{_SPACE})[0-9]+)*"
_AMOUNT = f"[-+−]?(?:{CURRENCY}{_SPACE}?)?{_DIGITS}(?:e[-+]?[0-9]+)?"
_UNIT = "(?:[^-−–—0-9]{1,12}?[23]?)??"
_JOIN = f"{_SPACE}*[-−–—]{_SPACE}*|{_SPACE}+(?i:to){_SPACE}+"
_RANGE = f"^(?P<low>{_AMOUNT})(?P<low_unit>{_UNIT})(?:{_JOIN})(?P<high>{_AMOUNT})(?P<unit>{_UNIT})$"
_PADDED = "(?:^|[-−–— ])0[0-9]+(?:$|[-−–—])"
"""A zero in front is the sign of a code or a date, as in 02134-5678."""
_SHORTEST_CODE = 5
"""The digits of a short postcode."""
_SIZE_FACTOR = 10
"""How much larger or smaller than all the other numbers the end of a range may be."""


@dataclass(frozen=True)
class NumbersAmongRanges:
    numbers: Form
    """How the single numbers and the ends of the ranges are written."""
    kind = "number"

    def read(self, column: Column) -> pd.Series:
        ranges = find_ranges(column)
        if ranges.empty:
            return self.numbers.read(column)
        ends = self.read_ends(column, ranges)
        midpoints = column.all_read(ends.mean(axis=1, skipna=False), "a number or a range")
        singles = self.numbers.read(_without(column, ranges))
        return midpoints.combine_first(singles).reindex(column.text.index)

    def read_ends(self, column: Column, ranges: pd.DataFrame) -> pd.DataFrame:
        """The values of `ranges`, with NaN where the ends are in the wrong order."""
        # A code for a gap stands for a whole cell, so 0-5 is a range even if 0 is such a code.
        reading = column.reading.model_copy(update={"na_values": ()})
        low = self.numbers.read(Column(column.name, ranges["low"], reading))
        high = self.numbers.read(Column(column.name, ranges["high"], reading))
        ends = pd.DataFrame({"low": low, "high": high}, ranges.index)
        return ends.where(ends["low"] <= ends["high"], axis=0)

    def remarks(self, column: Column) -> list[str]:
        ranges = find_ranges(column)
        example = column.text[ranges.index[0]]
        remark = f"{len(ranges):,} such as {example!r} taken to be the middle of the range"
        return [remark, *self.numbers.remarks(_without(column, ranges))]


def find_ranges(column: Column) -> pd.DataFrame:
    """The `low` and `high` ends, as text, of the cells that are written like a range."""
    no_ranges = pd.DataFrame(columns=["low", "high"], dtype=TEXT)
    if not column.stored_as_text or column.plain_numbers is not None:
        return no_ranges
    is_range = column.text.str.fullmatch(_RANGE)
    if not is_range.any():
        return no_ranges
    is_range &= ~column.readings.numeric  # 1e-5 is one number.
    parts = column.text[is_range].str.extract(_RANGE).fillna("")
    # In $1-2M, the letter belongs to both ends.
    low_unit = parts["low_unit"].where(parts["low_unit"] != "", parts["unit"])
    ends = {"low": parts["low"] + low_unit, "high": parts["high"] + parts["unit"]}
    return pd.DataFrame(ends, dtype=TEXT)


def numbers_among_ranges(
    column: Column, ranges: pd.DataFrame, form_of: Callable[[Column], Form]
) -> NumbersAmongRanges | None:
    """None unless the other cells are numbers. A range that may be a code or a date is refused."""
    singles = _without(column, ranges)
    if singles.text.empty:
        return None
    # The longer end is the one to show a decimal mark that no other cell has.
    low_is_longer = ranges["low"].str.len() > ranges["high"].str.len()
    cells = column.text.copy()
    cells.loc[ranges.index] = ranges["low"].where(low_is_longer, ranges["high"])
    numbers = form_of(Column(column.name, cells, column.reading))
    if numbers.kind != "number":
        return None
    form = NumbersAmongRanges(numbers)
    values = numbers.read(singles)
    try:
        ends = form.read_ends(column, ranges)
    except InputError:
        return None
    is_doubtful = _are_codes(column.text[ranges.index], singles.text) | ~_fit_among(ends, values)
    if is_doubtful.any():
        raise column.odd_cell(is_doubtful.idxmax(), "a number or a range like the rest")
    return form


def _without(column: Column, ranges: pd.DataFrame) -> Column:
    return Column(column.name, column.text.drop(ranges.index), column.reading)


def _are_codes(cells: pd.Series, singles: pd.Series) -> pd.Series:
    """Which cells are padded with zeros, or are the others with a hyphen, as 555-1234 is among
    phone numbers of seven digits."""
    is_padded = cells.str.contains(_PADDED) & ~cells.str.contains("[0-9] [0-9]{3}")
    is_hyphenated = cells.str.fullmatch("[0-9]+ ?[-–] ?[0-9]+")
    digits = cells.str.count("[0-9]")
    usual_digits = singles.str.count("[0-9]").mode().iloc[0]
    is_like_the_rest = (digits == usual_digits) & (digits >= _SHORTEST_CODE)
    return is_padded | (is_hyphenated & is_like_the_rest)


def _fit_among(ends: pd.DataFrame, values: pd.Series) -> pd.Series:
    """Which ranges have ends of about the size of the `values`. 10-2019 among years has not."""
    sizes = ends.abs()
    smallest = values.abs().min() / _SIZE_FACTOR
    largest = values.abs().max() * _SIZE_FACTOR
    fits = (sizes == 0) | ((sizes >= smallest) & (sizes <= largest))
    return fits.all(axis=1)
