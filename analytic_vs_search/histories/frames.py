"""Reading a search from the table that `study.trials_dataframe()` gives, or a file of it."""

import re
from typing import Any

import numpy as np
import pandas as pd

from analytic_vs_search.arrays import Array
from analytic_vs_search.errors import InputError
from analytic_vs_search.histories.history import (
    COMPLETE,
    FAILED,
    PRUNED,
    History,
    Parameter,
    several_objectives,
)
from analytic_vs_search.tables.numerals import read_numbers
from analytic_vs_search.tables.raw import TEXT, RawTable, fold

_STATES = {"complete": COMPLETE, "pruned": PRUNED, "fail": FAILED, "failed": FAILED}
_UNFINISHED = ("running", "waiting")
_GAPS = ("", "nan", "na", "n/a", "#n/a", "null", "nat", "<na>")
_WIDE_RANGE = 10.0
"""A narrower range looks the same on a logarithmic scale."""


def from_table(table: RawTable, name: str) -> History:
    names = [own.strip() for own in table.names]
    columns = {own: _cells(cells) for own, cells in zip(names, table.columns, strict=True)}
    fixed = {fold(own): cells for own, cells in columns.items()}
    targets = [own for own in fixed if re.fullmatch(r"value|values?_.+", own)]
    parameters = {own[7:]: columns[own] for own in names if fold(own).startswith("params_")}
    if len(targets) > 1:
        raise several_objectives(len(targets))
    if not targets or not parameters:
        raise InputError(
            "This table needs a column `value` and columns `params_…`. Write it with "
            "study.trials_dataframe().to_csv(path)."
        )
    mark = _decimal_mark([fixed[targets[0]], *parameters.values()], table.semicolons)
    values = _numbers(fixed[targets[0]], mark, targets[0])
    states = _states(fixed.get("state"), values)
    order = np.arange(len(values))
    if "number" in fixed:  # It may have been sorted by value.
        numbers = _numbers(fixed["number"], mark, "number")
        if len(np.unique(numbers)) < len(numbers):
            raise InputError("The column `number` repeats itself. Keep one study in a file.")
        order = np.argsort(numbers, kind="stable")
    kept = order[~np.isin(states[order], _UNFINISHED)]
    return History(
        name,
        direction=None,
        states=states[kept],
        values=np.where(states == COMPLETE, values, np.nan)[kept],
        seconds=_seconds(fixed, len(values))[kept],
        parameters=[_parameter(own, cells.iloc[kept], mark) for own, cells in parameters.items()],
        unfinished=len(order) - len(kept),
        knows_ranges=False,
    )


def _cells(column: pd.Series) -> pd.Series:
    text = column.map(str, "ignore").astype(TEXT).str.strip()
    return text.mask(text.str.lower().isin(_GAPS))


def _decimal_mark(columns: list[pd.Series], semicolons: bool) -> str:
    marks = {".", ","}
    for cells in columns:
        readings = read_numbers(cells.dropna())
        marks &= (readings.marks() or marks) if readings.numeric.all() else marks
    return "," if marks == {","} or (semicolons and "," in marks) else "."


def _read(cells: pd.Series, mark: str) -> pd.Series:
    """With the table's decimal mark, unless only the other one fits this column."""
    readings = read_numbers(cells.dropna())
    marks = readings.marks()
    return readings.under(marks.pop() if len(marks) == 1 else mark).reindex(cells.index)


def _numbers(cells: pd.Series, mark: str, name: str) -> Array:
    numbers = _read(cells, mark)
    if (wrong := cells[cells.notna() & numbers.isna()]).size:
        raise InputError(
            f"Column {name!r}, row {wrong.index[0]}: {wrong.iloc[0]!r:.60} is no number. "
            "Correct it."
        )
    return numbers.to_numpy(np.float64)


def _states(cells: pd.Series | None, values: Array) -> Any:
    if cells is None:
        return np.where(np.isnan(values), FAILED, COMPLETE).astype(object)
    words = cells.fillna("").str.lower().str.removeprefix("trialstate.")
    if (wrong := cells[~words.isin([*_STATES, *_UNFINISHED])]).size:
        raise InputError(
            f"Column 'state', row {wrong.index[0]}: {wrong.iloc[0]!r:.60} is none of Optuna's "
            "states, such as COMPLETE. Correct it."
        )
    return np.array([_STATES.get(word, word) for word in words], object)


def _seconds(columns: dict[str, pd.Series], rows: int) -> Array:
    """A spreadsheet may have rewritten the times, which are then left unknown."""
    spans = pd.Series(pd.NaT, range(rows), "timedelta64[ns]")
    if "duration" in columns and columns["duration"].str.contains("day", na=False).any():
        spans = pd.to_timedelta(columns["duration"].astype(object), errors="coerce")
    elif {"datetime_start", "datetime_complete"} <= columns.keys():
        start, end = (
            pd.to_datetime(columns[name], errors="coerce", format="ISO8601", utc=True)
            for name in ("datetime_start", "datetime_complete")
        )
        spans = end - start
    return spans.dt.total_seconds().to_numpy(np.float64)


def _parameter(name: str, cells: pd.Series, mark: str) -> Parameter:
    numbers = _read(cells, mark)
    known = numbers.dropna().to_numpy()
    if not known.size or known.size < cells.count() or not np.isfinite(known).all():
        return Parameter(name, [None if pd.isna(cell) else cell for cell in cells], False)
    is_whole, low, high = bool((known == known.round()).all()), known.min(), known.max()
    values = [None if np.isnan(x) else int(x) if is_whole else float(x) for x in numbers]
    return Parameter(name, values, True, _looks_logarithmic(known), is_whole, (low, high))


def _looks_logarithmic(numbers: Array) -> bool:
    """Whether a search's first draws, which are random, are more even on that scale."""
    if not 0 < _WIDE_RANGE * numbers.min() < numbers.max():
        return False

    def unevenness(scaled: Array) -> float:
        first = np.sort(scaled[:10] - scaled.min()) / np.ptp(scaled)
        return float(np.abs(first - (np.arange(first.size) + 0.5) / first.size).mean())

    return unevenness(np.log(numbers)) < unevenness(numbers)
