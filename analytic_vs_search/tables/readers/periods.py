"""Months and quarters become their first day."""

import re
from calendar import monthrange
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from analytic_vs_search.tables.column import Column, Neighbours
from analytic_vs_search.tables.raw import TEXT
from analytic_vs_search.tables.readers.dates import Dates, latest_year, short_years_remark

_NAMES = "january february march april may june july august september october november december"
_MONTHS = {
    spelling: number
    for number, name in enumerate(_NAMES.split(), start=1)
    for spelling in (name, name[:3])
} | {"sept": 9}
_NAME = rf"(?P<name>{'|'.join(_MONTHS)})\.?"
_YEAR = r"(?P<year>(?:1[6-9]|2[01])\d\d)"
_SHORT_YEAR = r"(?P<year>\d\d)"
_MONTH = r"(?P<month>0?[1-9]|1[0-2])"
_QUARTERS = (r"(?:q|qtr\.? ?|quarter )(?P<quarter>[1-4])", r"(?P<quarter>[1-4])(?:q|\w\w quarter)")
_JOIN = r"(?:[-/:._ ]|, | - )?"
_SPELLINGS = tuple(
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        *(_YEAR + _JOIN + part for part in (_NAME, f"m{_MONTH}", *_QUARTERS)),
        *(part + _JOIN + _YEAR for part in (_NAME, *_QUARTERS)),
        *(f"{part}(?:[-/ ]| ?['’])?{_SHORT_YEAR}" for part in (_NAME, _QUARTERS[1])),
        f"{_QUARTERS[0]}(?:[-/ ]| ?['’]){_SHORT_YEAR}",
        f"{_MONTH}[-/]{_YEAR}",
        f"{_YEAR}[年/]{_MONTH}月?",
    )
)
_ANY = "|".join(re.sub(r"\?P<\w+>", "?:", spelling.pattern) for spelling in _SPELLINGS)
_SHORTEST_MONTH = 28


class _Period(NamedTuple):
    year: int
    """As it was written, perhaps without its century."""
    month: int

    def first_day(self, latest: int) -> str:
        """As an ISO date. A year of two digits is the last such one up to `latest`."""
        year = self.year if self.year > 99 else latest - (latest - self.year) % 100
        return f"{year}-{self.month:02}-01"


@dataclass(frozen=True)
class Periods:
    kind = "date"

    def read(self, column: Column) -> pd.Series:
        if not column.stored_as_text:
            return Dates().read(column)
        latest = latest_year(column)
        first_days = {
            cell: period.first_day(latest) for cell, period in _periods(column.text).items()
        }
        cells = column.text.map(lambda cell: first_days.get(cell, cell)).astype(TEXT)
        return Dates().read(Column(column.name, cells, column.reading))

    def remarks(self, column: Column) -> list[str]:
        short = [cell for cell, period in _periods(column.text).items() if period.year <= 99]
        if not short:
            return []
        days = self.read(column)
        return [short_years_remark(days[column.text.isin(short)])]


def months_and_quarters(column: Column, neighbours: Neighbours) -> Periods | None:
    text = column.text
    if text.empty or text.str.fullmatch(f"(?i)(?:{_ANY})").mean() <= 0.5:
        return None
    return None if _are_days(text) else Periods()


def _periods(cells: pd.Series) -> dict[str, _Period]:
    """The different cells that name a month or a quarter, each with its period."""
    periods = {}
    for cell in cells.unique():
        for spelling in _SPELLINGS:
            if match := spelling.fullmatch(cell):
                periods[cell] = _Period(int(match["year"]), _first_month(match.groupdict()))
                break
    return periods


def _first_month(parts: dict[str, str]) -> int:
    if "quarter" in parts:
        return 3 * int(parts["quarter"]) - 2
    if "name" in parts:
        return _MONTHS[parts["name"].lower()]
    return int(parts["month"])


def _are_days(cells: pd.Series) -> bool:
    """Whether Jan-15 is a day: all such cells could be, and they reach the end of a month."""
    if cells.str.fullmatch(r"[A-Za-z]{3,}\.?[-/ ]?[1-9]").any():
        return True
    periods = _periods(cells[cells.str.fullmatch(r"[A-Za-z]{3,}\.?[-/ ]?\d\d")]).values()
    if not periods or not all(1 <= day <= monthrange(2000, month)[1] for day, month in periods):
        return False
    days, months = zip(*periods, strict=True)
    return max(days) >= _SHORTEST_MONTH and len(set(days)) > len(set(months))
