"""Reading a search from a table that has a row for each trial."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from analytic_vs_search.arrays import Array, Integers
from analytic_vs_search.auditing.histories import cells
from analytic_vs_search.auditing.histories.columns import (
    Columns,
    matching,
    order_columns,
    parameter_columns,
    state_column,
    value_column,
)
from analytic_vs_search.auditing.histories.history import INFEASIBLE, History
from analytic_vs_search.auditing.histories.order import with_order
from analytic_vs_search.auditing.histories.row_scores import FOLDS, HOLDOUT, row_scores
from analytic_vs_search.auditing.histories.scikit_learn import settings_in
from analytic_vs_search.errors import InputError
from analytic_vs_search.statuses import COMPLETE, FAILED, PRUNED
from analytic_vs_search.tables.raw import RawTable, fold

_UNFINISHED = "unfinished"
_STATE_WORDS = {
    COMPLETE: "complete completed finished terminated ok done success succeeded",
    PRUNED: "pruned stopped early_stopped",
    FAILED: "fail failed error errored crash crashed killed timeout abandoned",
    _UNFINISHED: "running waiting pending scheduled queued new paused",
}
_STATES = {word: state for state, words in _STATE_WORDS.items() for word in words.split()}
_SECONDS = r"duration|runtime|seconds|time_total_s|(\w+[ _])?time[ _]\(?(s|sec|seconds)\)?"


def from_table(
    table: RawTable, name: str, value: str | None = None, parameters: Sequence[str] | None = None
) -> History:
    """`value` and `parameters` name columns. Without them, the usual names are looked for."""
    named = zip(table.names, table.columns, strict=True)
    columns = {own.strip(): cells.as_text(column) for own, column in named}
    value = value_column(columns, value)
    is_scikit_learns = value.startswith("mean_test_")
    if is_scikit_learns and {"iter", "n_resources"} <= columns.keys():
        raise InputError(
            "A halving search scores its rounds on different numbers of rows, so they cannot be "
            "compared. Audit the rows of one `iter`, without that column."
        )
    sources, are_guessed = parameter_columns(columns, value, parameters)
    mark = cells.decimal_mark((columns[n] for n in (value, *sources.values())), table.semicolons)
    values = cells.numbers_in(columns[value], mark, value)
    states = _states(columns, values, mark)
    order = _order({own: columns[own] for own in columns if own not in sources.values()}, mark)
    kept = np.arange(len(values)) if order is None else order
    kept = kept[states[kept] != _UNFINISHED]
    values = np.where(states == COMPLETE, values, np.nan)[kept]
    settings = {own: cells.choices_in(columns[column], mark) for own, column in sources.items()}
    if is_scikit_learns and "params" in columns and (exact := settings_in(columns["params"])):
        settings = {own: [row.get(own) for row in exact] for own in settings}
    scores = _row_scores(columns, value, mark)
    history = History(
        name,
        direction="maximize" if is_scikit_learns else None,
        states=states[kept],
        values=values,
        seconds=_seconds(columns, mark)[kept],
        parameters=[cells.parameter_from(n, [own[i] for i in kept]) for n, own in settings.items()],
        unfinished=len(states) - len(kept),
        knows_ranges=False,
        scores=row_scores([scores[row] for row in kept], values),
        maker=_maker(is_scikit_learns, list(sources.values())),
        metric=re.sub(r"(?i)^(values?_|mean_test_)", "", value),
        notes=(_guessed(list(sources)),) if are_guessed else (),
    )
    return with_order(history, is_recorded=order is not None and not is_scikit_learns)


def _maker(is_scikit_learns: bool, columns: list[str]) -> Any:
    is_optunas = all(fold(name).startswith("params_") for name in columns)
    return "scikit-learn" if is_scikit_learns else "optuna" if is_optunas else "other"


def _guessed(names: list[str]) -> str:
    shown = ", ".join(names[:20]) + (", …" if len(names) > 20 else "")
    return f"The parameters are taken to be {shown}. If that is wrong, give --parameters."


def _states(columns: Columns, values: Array, mark: str) -> Any:
    states = np.where(np.isnan(values), FAILED, COMPLETE).astype(object)
    if name := state_column(columns):
        words = columns[name].fillna("").str.lower().str.replace(r"^\w+\.", "", regex=True)
        if (wrong := columns[name][~words.isin(_STATES)]).size:
            raise InputError(
                f"Column {name!r}, row {wrong.index[0]}: {wrong.iloc[0]!r:.60} is no state of a "
                "trial, such as COMPLETE, PRUNED or FAIL. Correct it."
            )
        states = np.array([_STATES[word] for word in words], object)
    for name in matching(columns, r"(system_attrs_)?constraints([:_].+)?"):
        single = cells.read(columns[name], mark).fillna(0.0)
        listed = cells.lists_in(columns[name].where(columns[name].str.contains(r"[\[(]", na=False)))
        is_broken = (single > 0).to_numpy() | [any(x > 0 for x in own) for own in listed]
        states[is_broken & (states == COMPLETE)] = INFEASIBLE
    return states


def _order(columns: Columns, mark: str) -> Integers | None:
    """The rows as they were run, if a column records that: the table may have been sorted."""
    numbers, dates = order_columns(columns)
    for name in numbers:
        own = cells.read(columns[name], mark)
        if fold(name) == "number" and own.dropna().duplicated().any():
            raise InputError("The column `number` repeats itself. Keep one study in a file.")
        is_plain_index = name in ("", "Unnamed: 0") and own.is_monotonic_increasing
        if own.notna().all() and own.is_unique and not is_plain_index:
            return np.argsort(own.to_numpy(), kind="stable")
    for name in dates:
        own = cells.read(columns[name], mark)
        own = own if own.notna().all() else cells.times_in(columns[name])
        if own.notna().all() and own.nunique() > len(own) / 2:
            return np.argsort(own.to_numpy(), kind="stable")
    return None


def _row_scores(columns: Columns, value: str, mark: str) -> list[dict[str, Any]]:
    """Each row's scores by fold and on held-out rows, as a trial's attributes would hold them."""
    metric = re.escape(fold(value).removeprefix("mean_test_")) if "mean_test_" in value else "score"
    found: dict[str, Any] = {}
    for name in matching(columns, rf"(user_attrs_)?split\d+_test_{metric}"):
        number = re.findall(r"\d+", name)[0]
        found[f"split{number}_test_score"] = cells.read(columns[name], mark).tolist()
    for name in matching(columns, f"(user_attrs_)?{FOLDS}"):
        found[FOLDS] = cells.lists_in(columns[name])
    for name in matching(columns, f"(user_attrs_)?{HOLDOUT}"):
        found[HOLDOUT] = cells.numbers_in(columns[name], mark, name).tolist()
    return [{n: own[row] for n, own in found.items()} for row in range(len(columns[value]))]


def _seconds(columns: Columns, mark: str) -> Array:
    """A spreadsheet may have rewritten the times, which are then left unknown."""
    own = {fold(name): column for name, column in columns.items()}
    if "duration" in own and own["duration"].str.contains("day", na=False).any():
        spans = pd.to_timedelta(own["duration"].astype(object), errors="coerce").dt.total_seconds()
    elif {"datetime_start", "datetime_complete"} <= own.keys():
        start, end = (cells.times_in(own[name]) for name in ("datetime_start", "datetime_complete"))
        spans = (end - start).dt.total_seconds()
    elif {"mean_fit_time", "mean_score_time"} <= own.keys():
        folds = len({name.partition("_")[0] for name in matching(own, r"split\d+_test_.+")})
        spans = cells.read(own["mean_fit_time"], mark) + cells.read(own["mean_score_time"], mark)
        spans *= folds or np.nan
    elif names := matching(own, _SECONDS):
        spans = cells.read(own[names[0]], mark)
    else:
        return np.full(len(next(iter(own.values()))), np.nan)
    return spans.to_numpy(np.float64)
