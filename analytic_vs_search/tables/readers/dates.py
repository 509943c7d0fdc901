"""Dates become days since 1970."""

import warnings
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
import pandas as pd

from analytic_vs_search.errors import InputError
from analytic_vs_search.tables.column import Column, Neighbours
from analytic_vs_search.tables.raw import TEXT
from analytic_vs_search.tables.readers.clocks import Clock

_TIME = r"(?:(?:T|,? +)\d{1,2}[:.]\d{2}.*)?"
_MONTH = r"(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-zA-Z]*\.?"
_DAY = r"\d{1,2}(?:st|nd|rd|th|\.)?"
_UNAMBIGUOUS = (
    rf"(?:\d{{4}}[-/.]\d{{1,2}}[-/.]\d{{1,2}}|\d{{4}}[-/](?:0[1-9]|1[0-2])"
    rf"|(?:[A-Za-z]{{3,9}},? )?(?:{_DAY}[- /]{_MONTH},?[- /]\d{{2,4}}"
    rf"|{_MONTH}[- ](?:{_DAY},? )?\d{{4}}))" + _TIME
)
_THREE_NUMBERS = rf"(\d{{1,2}})([-/.])(\d{{1,2}})[-/.](\d{{4}}|\d{{2}})({_TIME})"
_COMPACT = (
    r"((?:1[89]|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)"
    r"(?:[T_ ]?([0-2]\d):?([0-5]\d):?([0-5]\d)?(?:\.0+)?Z?)?"
)
_NAMED_SHORT_YEAR = rf"^((?:[A-Za-z]{{3,9}},? )?{_DAY}[- /]{_MONTH},?[- /])(\d\d)({_TIME})$"
_POSIX_LATEST_YEAR = 2068


@dataclass(frozen=True)
class Dates:
    order: str = "dmy"
    """The order in dates that are three numbers."""
    kind = "date"

    def read(self, column: Column) -> pd.Series:
        if column.cells.dtype.kind == "M":
            return _days(column.cells)
        return column.all_read(self.days(column), "a date")

    def days(self, column: Column) -> pd.Series:
        """Days since 1970, with NaN where a cell is no date."""
        cells = _respelled(column)
        latest = latest_year(column)
        named = cells.str.extract(_NAMED_SHORT_YEAR).dropna(subset=1)
        if len(named):
            cells = cells.copy()
            cells[named.index] = named[0] + _in_full(named[1], latest) + named[2].fillna("")
        parts = [_parse(cells[cells.str.fullmatch(_UNAMBIGUOUS)])]
        numbered = cells.str.fullmatch(_THREE_NUMBERS)
        if numbered.any():
            parts.append(_in_order(cells[numbered], self.order, latest))
        return pd.concat(parts).reindex(cells.index)

    def remarks(self, column: Column) -> list[str]:
        if not column.stored_as_text:
            return []
        cells = column.text
        numbered = cells.str.fullmatch(rf"\d\d?[-/.]\d\d?[-/.]\d\d{_TIME}")
        short = numbered | cells.str.fullmatch(_NAMED_SHORT_YEAR)
        return [short_years_remark(self.days(column)[short])] if short.any() else []


def short_years_remark(days: pd.Series) -> str:
    first, last = pd.to_datetime(days.agg(["min", "max"]), unit="D").dt.year
    return (
        f"two-digit years are read as {first} to {last}; if that is wrong, give the latest "
        "possible one with --latest-year"
    )


def stored_dates(column: Column, neighbours: Neighbours) -> Dates | Clock | None:
    kind = column.cells.dtype.kind
    if kind == "M":
        return Dates()
    if kind == "m":
        return Clock()
    return None


def compact_dates(column: Column, neighbours: Neighbours) -> Dates | None:
    """Read dates without separators, such as 20190708 or 20190708T120000. Bare digits are dates
    only if every cell is one."""
    numbers = column.plain_numbers
    if numbers is not None:
        present = numbers[~np.isnan(numbers)]
        if not present.size or present.min() < 18000101 or present.max() >= 2.1e13:
            return None
    compact = _digits(column).str.fullmatch(_COMPACT)
    if compact.empty or compact.mean() <= 0.5:
        return None
    if column.text.str.contains("T").any() or (numbers is None and (~compact).sum() == 1):
        return Dates()
    return Dates() if compact.all() and Dates().days(column).notna().all() else None


def written_dates(column: Column, neighbours: Neighbours) -> Dates | None:
    cells = _respelled(column)
    numbered = cells.str.fullmatch(_THREE_NUMBERS)
    if (numbered | cells.str.fullmatch(_UNAMBIGUOUS)).mean() <= 0.5:
        return None
    if column.reading.date_order or cells[numbered].str.match(r"\d+\.").all():
        return Dates(column.reading.date_order or "dmy")  # Dots are written day first.
    day_first = Dates("dmy").days(column)
    month_first = Dates("mdy").days(column)
    if day_first.count() == month_first.count() and not day_first.equals(month_first):
        row = ((day_first != month_first) & numbered).idxmax()
        raise InputError(
            f"row {row}: {cells[row]!r} could be day or month first. Add --date-order dmy or mdy."
        )
    return Dates("dmy" if day_first.count() >= month_first.count() else "mdy")


def _digits(column: Column) -> pd.Series:
    return column.text.str.replace(r"^(\d+)\.0(?:e0)?$", r"\1", regex=True)


def _respelled(column: Column) -> pd.Series:
    """Compact and East Asian dates as ISO ones."""
    cells = _digits(column).str.replace(r"^(\d{4})年(\d+)月(\d+)日", r"\1-\2-\3", regex=True)
    if cells.str.fullmatch(_COMPACT).any():
        cells = cells.str.replace(f"^{_COMPACT}$", r"\1-\2-\3T\4:\5:\6", regex=True)
        cells = cells.str.replace("T::$|:$", "", regex=True)
    return cells


def latest_year(column: Column) -> int:
    return column.reading.latest_year or _POSIX_LATEST_YEAR


def _in_full(years: pd.Series, latest: int) -> pd.Series:
    """The years with their century, so that none of two digits lies after `latest`."""
    full = latest - (latest - years.astype(int)) % 100
    return full.astype(TEXT).where(years.str.len() <= 2, years)


def _days(moments: pd.Series) -> pd.Series:
    # In microseconds, since nanoseconds reach back only to 1677.
    instants = pd.to_datetime(moments, utc=True).dt.tz_localize(None).dt.as_unit("us")
    return (instants - pd.Timestamp("1970-01-01").as_unit("us")) / np.timedelta64(1, "D")


def _parse(cells: pd.Series) -> pd.Series:
    with warnings.catch_warnings(action="ignore"):
        moments = pd.to_datetime(cells, format="ISO8601", errors="coerce", utc=True)
        if moments.isna().any():
            moments = pd.to_datetime(cells, format="mixed", errors="coerce", utc=True)
    days = _days(moments)
    # Before version 3, pandas parses no date before 1677.
    for row, cell in cells[days.isna() & cells.str.match(r"1[0-6]\d\d-")].items():
        with suppress(ValueError):
            days[row] = (datetime.fromisoformat(cell) - datetime(1970, 1, 1)) / timedelta(days=1)
    return days


def _in_order(cells: pd.Series, order: str, latest: int) -> pd.Series:
    """Days since 1970, of dates that are three numbers in the given order."""
    parts = cells.str.extract(_THREE_NUMBERS)
    first, _separator, second, third, time = (parts[group] for group in parts.columns)
    orders = {
        "dmy": (third, second, first),
        "mdy": (third, first, second),
        "ymd": (first, second, third),
    }
    year, month, day = orders[order]
    date = _in_full(year, latest) + "-" + month.str.zfill(2) + "-" + day.str.zfill(2)
    return _parse(date + time.fillna("")).where(month.astype(int) <= 12)
