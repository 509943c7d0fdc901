"""Dates become days since 1970, and times of day become hours."""

import warnings

import numpy as np
import pandas as pd

from analytic_vs_search.errors import InputError

_TIME = r"(?:(?:T|,? +)\d{1,2}[:.]\d{2}.*)?"
_MONTH = r"(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-zA-Z]*\.?"
_DAY = r"\d{1,2}(?:st|nd|rd|th|\.)?"
_UNAMBIGUOUS = (
    rf"(?:\d{{4}}[-/.]\d{{1,2}}[-/.]\d{{1,2}}|\d{{4}}[-/](?:0[1-9]|1[0-2])"
    rf"|(?:[A-Za-z]{{3,9}},? )?(?:{_DAY}[- /]{_MONTH},?[- /]\d{{2,4}}"
    rf"|{_MONTH}[- ](?:{_DAY},? )?\d{{4}}))" + _TIME
)
_THREE_NUMBERS = rf"(\d{{1,2}})([-/.])(\d{{1,2}})[-/.](\d{{4}}|\d{{2}})({_TIME})"
_CLOCK = r"(\d{1,2})(?::(\d{2})(?::(\d{2}(?:\.\d+)?))?|\.(\d{2})\.(\d{2}))(?: ?([AaPp])[Mm])?"


def days(moments: pd.Series) -> pd.Series:
    # In microseconds, since nanoseconds reach back only to 1677.
    instants = pd.to_datetime(moments, utc=True).dt.tz_localize(None).dt.as_unit("us")
    return (instants - pd.Timestamp("1970-01-01").as_unit("us")) / np.timedelta64(1, "D")


def read_dates(cells: pd.Series, order: str | None) -> pd.Series | None:
    """Text cells as days or hours (NaN where one is neither), or None if most are neither."""
    cells = cells.str.replace(r"^(\d{4})年(\d+)月(\d+)日", r"\1-\2-\3", regex=True)
    plain, numbered = cells.str.fullmatch(_UNAMBIGUOUS), cells.str.fullmatch(_THREE_NUMBERS)
    clocks = cells.str.fullmatch(_CLOCK)
    # 18.00.00 is a time, 18.03.04 a date: only a time has zeros where a month would be.
    if clocks.mean() > 0.5 and (not numbered.any() or cells.str.contains(r"\.00\.").any()):
        return _hours(cells[clocks]).reindex(cells.index)
    if (plain | numbered).mean() <= 0.5:
        return None
    parts = [_parse(cells[plain])]
    if numbered.any():
        parts.append(_in_order(cells[numbered], order))
    return pd.concat(parts).reindex(cells.index)


def _parse(cells: pd.Series) -> pd.Series:
    with warnings.catch_warnings(action="ignore"):
        moments = pd.to_datetime(cells, format="ISO8601", errors="coerce", utc=True)
        if moments.isna().any():
            moments = pd.to_datetime(cells, format="mixed", errors="coerce", utc=True)
    return days(moments)


def _in_order(cells: pd.Series, order: str | None) -> pd.Series:
    first, mark, second, third, time = (c for _, c in cells.str.extract(_THREE_NUMBERS).items())

    def read(year: pd.Series, month: pd.Series, day: pd.Series) -> pd.Series:
        # Two-digit years turn at 1969, as in POSIX.
        century = (year < "69").map({True: "20", False: "19"}).where(year.str.len() <= 2, "")
        date = century + year.str.zfill(2) + "-" + month.str.zfill(2) + "-" + day.str.zfill(2)
        return _parse(date + time).where(month.astype(int) <= 12)

    orders = {
        "dmy": (third, second, first),
        "mdy": (third, first, second),
        "ymd": (first, second, third),
    }
    if order is not None or (mark == ".").all():  # Dots are written day first.
        return read(*orders[order or "dmy"])
    day_first, month_first = read(*orders["dmy"]), read(*orders["mdy"])
    if day_first.count() == month_first.count() and not day_first.equals(month_first):
        row = (day_first != month_first).idxmax()
        raise InputError(
            f"row {row}: {cells[row]!r} could be day or month first. Add --date-order dmy or mdy."
        )
    return max(day_first, month_first, key=pd.Series.count)


def _hours(cells: pd.Series) -> pd.Series:
    parts = cells.str.extract(_CLOCK)
    hour, *rest = (parts[i].astype(float).fillna(0.0) for i in range(5))
    half = parts[5].str.lower()
    hour = hour.where(half.isna(), hour % 12 + 12 * (half == "p"))
    return hour + (rest[0] + rest[2]) / 60 + (rest[1] + rest[3]) / 3600
