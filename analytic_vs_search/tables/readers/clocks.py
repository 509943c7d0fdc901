"""Times of day and durations become hours."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from analytic_vs_search.tables.column import Column, Neighbours

_CLOCK = (
    r"(\d{1,4})(?::([0-5]\d(?:\.\d+)?)(?::([0-5]\d(?:\.\d+)?))?|\.([0-5]\d)\.([0-5]\d))"
    r"(?: ?([AaPp])[Mm])?"
)


@dataclass(frozen=True)
class Clock:
    short_is_minutes: bool = False
    """Whether 55:10 is minutes and seconds, as it is beside 1:02:05."""
    kind = "date"

    def read(self, column: Column) -> pd.Series:
        if column.cells.dtype.kind == "m":
            return (column.cells / pd.Timedelta(hours=1)).astype(np.float64)
        hours, short = _hours(column.text)
        return column.all_read(hours.mask(short & self.short_is_minutes, hours / 60), "a time")

    def remarks(self, column: Column) -> list[str]:
        if not column.stored_as_text:
            return []
        _, short = _hours(column.text)
        if short.all() or not short.any():
            return []
        reading = "minutes and seconds" if self.short_is_minutes else "hours and minutes"
        return [
            f"{column.text[short].iloc[0]!r} is read as {reading}; write three parts if it is not"
        ]


def times_and_durations(column: Column, neighbours: Neighbours) -> Clock | None:
    cells = column.text
    if cells.str.fullmatch(_CLOCK).mean() <= 0.5:
        return None
    # 18.00.00 is a time, 18.03.04 a date: only a time has zeros where a month would be.
    if cells.str.fullmatch(r"\d\d?\.\d\d\.\d\d").any() and not cells.str.contains(r"\.00\.").any():
        return None
    hours, short = _hours(cells)
    long = hours[~short].dropna()
    if long.empty or not short.any() or cells.str.contains("[Mm]$").any():
        return Clock()
    # Of the two readings, take the one that is closer to the cells with three parts.
    return Clock(bool(hours[short].median() > np.sqrt(60) * long.median()))


def _hours(cells: pd.Series) -> tuple[pd.Series, pd.Series]:
    """Each cell with its first part as hours, and whether it has only two parts."""
    parts = cells.str.extract(f"^{_CLOCK}$")
    hour, colon_minutes, colon_seconds, dot_minutes, dot_seconds = (
        parts[group].astype(np.float64) for group in range(5)
    )
    half_of_day = parts[5].str.lower()
    hour = hour.mask(half_of_day == "a", hour % 12)
    hour = hour.mask(half_of_day == "p", hour % 12 + 12)
    minutes = colon_minutes.fillna(dot_minutes)
    seconds = colon_seconds.fillna(dot_seconds)
    hours = hour + minutes / 60 + seconds.fillna(0.0) / 3600
    short = hour.notna() & seconds.isna()
    return hours, short
