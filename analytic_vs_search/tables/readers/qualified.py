"""Numbers that say more than their digits: bounds, magnitudes, and statistics offices' marks."""

from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from analytic_vs_search.errors import InputError
from analytic_vs_search.tables.column import Column, Neighbours
from analytic_vs_search.tables.numerals import CURRENCY, read_numbers
from analytic_vs_search.tables.readers.numbers import (
    FEW_LEVELS,
    Numbers,
    has_few_levels,
    measurements,
    written_numbers,
)

_FLAG = "[bcdefinprsuz]{1,3}"
"""Eurostat's, such as p for provisional."""
_GAP_MARK = rf": ?(?:{_FLAG})?|\.{{3,}}|…|\*+|/|\[[cuwxz]\]|\((?:[DLSX]|NA|NM)\)|n\.?p\.?"
_GAP_LETTER = "[xXF]"
_FLAGGED = rf"^(.*[0-9%])(?: {_FLAG}| ?\[{_FLAG}\]| ?\({_FLAG}\))$"
_BEYOND = "(?:over|under|above|below|more|less|older|up)"
_BOUNDS = (
    r"(?i)^(?:[<>]=?|[≤≥]|(?:more|less|fewer) than|over|under|above|below|at least|at most) ?"
    r"([^A-Za-z]*[0-9].*)$",
    rf"(?i)^(.*[0-9].*?)(?: ?\+| (?:and|or) {_BEYOND})$",
)
_POWERS = {
    spelling: power
    for power, spellings in {
        3: "k K thousand",
        6: "m M mn Mn MM mln mil Mio million Million",
        9: "b B bn Bn BN bln Mrd billion Billion",
        12: "T tn Tn trn trillion Trillion",
    }.items()
    for spelling in spellings.split()
}
_ALSO_UNITS = {"m", "b", "B", "T", "MM", "mil"}
_MAGNITUDE = rf"^(.*[0-9]) ?({'|'.join(_POWERS)})( ?{CURRENCY}|\))?$"


class _Parts(NamedTuple):
    digits: pd.Series
    """The cells that are no gaps, without what qualifies them."""
    powers: pd.Series
    """For each of the digits, the power of ten that multiplies it."""
    gaps: pd.Series
    """The cells that mark a gap, as they were written."""
    flagged: pd.Series
    """The cells with a publisher's flag, as they were written."""
    bounded: pd.Series
    """The cells that give a bound, such as <5."""


@dataclass(frozen=True)
class Qualified:
    numbers: Numbers
    """How the digits are written."""
    flags: bool
    magnitudes: bool
    kind = "number"

    def read(self, column: Column) -> pd.Series:
        if not column.stored_as_text:
            return self.numbers.read(column)
        parts = _take_apart(column.text, self.flags, self.magnitudes)
        return self.numbers.read(_with_cells(column, parts.digits)) * 10.0**parts.powers

    def remarks(self, column: Column) -> list[str]:
        parts = _take_apart(column.text, self.flags, self.magnitudes)
        scaled = column.text[parts.powers.index[parts.powers > 0]]
        treatments = (
            (parts.bounded, "taken to be the bound itself"),
            (scaled, "read as thousands, millions or more"),
            (parts.gaps, "taken to mark a gap"),
            (parts.flagged, "flagged by their publisher, and used without the flag"),
        )
        remarks = [
            f"{len(cells):,} such as {cells.iloc[0]!r} {treatment}"
            for cells, treatment in treatments
            if len(cells)
        ]
        return remarks + self.numbers.remarks(_with_cells(column, parts.digits))


def qualified_numbers(column: Column, neighbours: Neighbours) -> Qualified | None:
    text = column.text
    if not text.str.contains("[0-9]").any():
        return None
    flags = _has_flags(column)
    parts = _take_apart(text, flags, magnitudes=False)
    magnitudes = _has_magnitudes(parts.digits)
    if magnitudes:
        parts = _take_apart(text, flags, magnitudes)
    exact = parts.digits.drop(parts.bounded.index)
    # Bounds without enough measurements beside them, such as <0.5 and >0.5, are labels.
    if parts.digits.equals(text) or exact.nunique() <= parts.bounded.nunique():
        return None
    if parts.gaps.str.fullmatch(_GAP_LETTER).any() and exact.nunique() <= FEW_LEVELS:
        return None  # As in 1, X and 2 for the result of a match.
    bare = _with_cells(column, parts.digits)
    try:
        numbers = written_numbers(bare, neighbours) or measurements(bare, neighbours)
        if numbers is None:
            return None
        numbers.read(bare)
    except InputError:
        if column.looks_numeric or bare.readings.numeric.all():
            raise
        return None
    return Qualified(numbers, flags, magnitudes)


def _with_cells(column: Column, cells: pd.Series) -> Column:
    return Column(column.name, cells, column.reading)


def _take_apart(text: pd.Series, flags: bool, magnitudes: bool) -> _Parts:
    is_gap = text.str.fullmatch(f"{_GAP_MARK}|{_GAP_LETTER}")
    is_flagged = text.str.fullmatch(_FLAGGED) & flags & ~is_gap
    written = text[~is_gap]
    if flags:
        written = written.str.replace(_FLAGGED, r"\1", regex=True)
    digits = written
    for pattern in _BOUNDS:
        digits = digits.str.replace(pattern, r"\1", regex=True)
    bounded = written[digits != written]
    powers = pd.Series(0.0, digits.index)
    if magnitudes:
        powers = digits.str.extract(_MAGNITUDE)[1].map(_POWERS).astype(float).fillna(0.0)
        digits = digits.str.replace(_MAGNITUDE, r"\1\3", regex=True)
    return _Parts(digits, powers, text[is_gap], text[is_flagged], bounded)


def _has_flags(column: Column) -> bool:
    """Whether letters are flags. In 12 s and 5 d they are units, unless most numbers have none."""
    return bool(column.readings.numeric.sum() > column.text.str.fullmatch(_FLAGGED).sum())


def _has_magnitudes(cells: pd.Series) -> bool:
    """Whether letters such as K and M multiply. One that stands in every cell is left to be a
    unit, which only rescales the column."""
    scaled = cells.str.fullmatch(_MAGNITUDE)
    if not scaled.any():
        return False
    parts = cells[scaled].str.extract(_MAGNITUDE)
    letters = set(parts[1])
    plain = _sizes(cells[~scaled])
    if len(letters) == 1 and plain.empty:
        return False
    if cells.str.contains(CURRENCY).any():
        return True
    if has_few_levels(cells):
        return False  # Such as the races 400m, 5k and 10k.
    if len(letters) > 1:
        return True
    sizes = pd.concat([plain, _sizes(parts[0])])
    alike = sizes.max() < 3 * sizes.min()  # As 300K and 290 are, in kelvin.
    if letters <= _ALSO_UNITS or alike:
        return False
    return bool(scaled.sum() > 1 or len(cells) < 10)


def _sizes(cells: pd.Series) -> pd.Series:
    """The sizes of the cells that are numbers other than 0."""
    readings = read_numbers(cells)
    sizes = readings.point.fillna(readings.comma).abs()
    return sizes[sizes > 0]
