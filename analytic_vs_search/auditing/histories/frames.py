"""Reading a search from a table that has a row for each trial."""

import re
from collections.abc import Sequence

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
from analytic_vs_search.auditing.histories.gaps import with_none_choices
from analytic_vs_search.auditing.histories.history import (
    INFEASIBLE,
    History,
    Maker,
    Mask,
    Parameter,
    States,
)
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
    table: RawTable,
    name: str,
    value: str | None = None,
    parameters: Sequence[str] | None = None,
    *,
    spells_objects: bool = False,
) -> History:
    """`value` and `parameters` name columns. Without them, the usual names are looked for.
    `spells_objects` says that `params` was spelt from objects in memory, so it may be pasted."""
    named = zip(table.names, table.columns, strict=True)
    columns = {header.strip(): cells.as_text(column) for header, column in named}
    value = value_column(columns, value)
    is_scikit_learns = value.startswith("mean_test_")
    if is_scikit_learns and {"iter", "n_resources"} <= columns.keys():
        raise InputError(
            "A halving search scores its rounds on different numbers of rows, so they cannot be "
            "compared. Audit the rows of one `iter`, without that column."
        )
    sources, are_guessed = parameter_columns(columns, value, parameters)
    value_and_parameters = [columns[header] for header in (value, *sources.values())]
    mark = cells.decimal_mark(value_and_parameters, table.semicolons)
    values = cells.numbers_in(columns[value], mark, value)
    states = _states(columns, values, mark)
    others = {header: columns[header] for header in columns if header not in sources.values()}
    order = _order(others, mark)
    rows = np.arange(len(values)) if order is None else order
    kept = rows[states[rows] != _UNFINISHED]
    values = np.where(states == COMPLETE, values, np.nan)[kept]
    notes = [_guessed(list(sources))] if are_guessed else []
    exact = _exact_settings(columns, list(sources), spells_objects) if is_scikit_learns else None
    if exact:
        searched = _parameters(exact, kept)
    else:
        settings = {key: cells.choices_in(columns[header], mark) for key, header in sources.items()}
        fully_set = (states[kept] == COMPLETE) | is_scikit_learns
        may_have_grown = order is not None and not is_scikit_learns
        searched, with_none = with_none_choices(
            _parameters(settings, kept), fully_set, may_have_grown
        )
        if with_none:
            notes.append(f"An empty cell of {', '.join(with_none)} is taken to be the choice None.")
    scores = _row_scores(columns, value, mark)
    history = History(
        name,
        direction="maximize" if is_scikit_learns else None,
        states=states[kept],
        values=values,
        seconds=_seconds(columns, mark)[kept],
        parameters=searched,
        unfinished=len(states) - len(kept),
        knows_ranges=False,
        scores=row_scores([scores[row] for row in kept], values),
        maker=_maker(is_scikit_learns, list(sources.values())),
        metric=re.sub(r"(?i)^(values?_|mean_test_)", "", value),
        notes=tuple(notes),
    )
    return with_order(history, is_recorded=order is not None and not is_scikit_learns)


def _exact_settings(
    columns: Columns, names: list[str], spells_objects: bool
) -> dict[str, list[object]] | None:
    """Each parameter's value in every row, if scikit-learn's column `params` has them."""
    rows = settings_in(columns["params"], spells_objects) if "params" in columns else None
    if not rows:
        return None
    return {name: [row.get(name) for row in rows] for name in names}


def _parameters(settings: dict[str, list[object]], rows: Integers) -> list[Parameter]:
    return [
        cells.parameter_from(name, [values[row] for row in rows])
        for name, values in settings.items()
    ]


def _maker(is_scikit_learns: bool, headers: list[str]) -> Maker:
    if is_scikit_learns:
        return "scikit-learn"
    if all(fold(header).startswith("params_") for header in headers):
        return "optuna"
    return "other"


def _guessed(names: list[str]) -> str:
    shown = ", ".join(names[:20])
    if len(names) > 20:
        shown += ", …"
    return f"The parameters are taken to be {shown}. If that is wrong, give --parameters."


def _states(columns: Columns, values: Array, mark: str) -> States:
    if name := state_column(columns):
        states = _states_in(columns[name], name)
    else:
        states = np.where(np.isnan(values), FAILED, COMPLETE).astype(object)
    for name in matching(columns, r"(system_attrs_)?constraints([:_].+)?"):
        states[_breaks_constraint(columns[name], mark) & (states == COMPLETE)] = INFEASIBLE
    return states


def _states_in(column: pd.Series, name: str) -> States:
    words = column.fillna("").str.lower().str.replace(r"^\w+\.", "", regex=True)
    wrong = column[~words.isin(_STATES)]
    if wrong.size:
        raise InputError(
            f"Column {name!r}, row {wrong.index[0]}: {wrong.iloc[0]!r:.60} is no state of a "
            "trial, such as COMPLETE, PRUNED or FAIL. Correct it."
        )
    return np.array([_STATES[word] for word in words], object)


def _breaks_constraint(column: pd.Series, mark: str) -> Mask:
    """A cell holds one violation, or a list of them."""
    single = cells.read(column, mark).fillna(0.0)
    is_list = column.str.contains(r"[\[(]", na=False)
    lists = cells.lists_in(column.where(is_list))
    breaks_listed = [any(violation > 0 for violation in violations) for violations in lists]
    is_broken: Mask = (single > 0).to_numpy() | breaks_listed
    return is_broken


def _order(columns: Columns, mark: str) -> Integers | None:
    """The rows as they were run, if a column records that: the table may have been sorted."""
    number_columns, date_columns = order_columns(columns)
    for name in number_columns:
        numbers = cells.read(columns[name], mark)
        if fold(name) == "number" and numbers.dropna().duplicated().any():
            raise InputError("The column `number` repeats itself. Keep one study in a file.")
        is_plain_index = name in ("", "Unnamed: 0") and numbers.is_monotonic_increasing
        if numbers.notna().all() and numbers.is_unique and not is_plain_index:
            return np.argsort(numbers.to_numpy(), kind="stable")
    for name in date_columns:
        times = cells.read(columns[name], mark)
        if not times.notna().all():
            times = cells.times_in(columns[name])
        if times.notna().all() and times.nunique() > len(times) / 2:
            return np.argsort(times.to_numpy(), kind="stable")
    return None


def _row_scores(columns: Columns, value: str, mark: str) -> list[dict[str, object]]:
    """Each row's scores by fold and on held-out rows, as a trial's attributes would hold them."""
    metric = re.escape(fold(value).removeprefix("mean_test_")) if "mean_test_" in value else "score"
    attributes: dict[str, Sequence[object]] = {}
    for name in matching(columns, rf"(user_attrs_)?split\d+_test_{metric}"):
        number = re.findall(r"\d+", name)[0]
        attributes[f"split{number}_test_score"] = cells.read(columns[name], mark).tolist()
    for name in matching(columns, f"(user_attrs_)?{FOLDS}"):
        attributes[FOLDS] = cells.lists_in(columns[name])
    for name in matching(columns, f"(user_attrs_)?{HOLDOUT}"):
        attributes[HOLDOUT] = cells.numbers_in(columns[name], mark, name).tolist()
    rows = range(len(columns[value]))
    return [{name: scores[row] for name, scores in attributes.items()} for row in rows]


def _seconds(columns: Columns, mark: str) -> Array:
    """Each row's duration. A spreadsheet may have rewritten the times, which are then unknown."""
    columns = {fold(name): column for name, column in columns.items()}
    if "duration" in columns and columns["duration"].str.contains("day", na=False).any():
        spans = pd.to_timedelta(columns["duration"].astype(object), errors="coerce")
        seconds = spans.dt.total_seconds()
    elif {"datetime_start", "datetime_complete"} <= columns.keys():
        start = cells.times_in(columns["datetime_start"])
        end = cells.times_in(columns["datetime_complete"])
        seconds = (end - start).dt.total_seconds()
    elif {"mean_fit_time", "mean_score_time"} <= columns.keys():
        folds = len({name.partition("_")[0] for name in matching(columns, r"split\d+_test_.+")})
        fitting = cells.read(columns["mean_fit_time"], mark)
        scoring = cells.read(columns["mean_score_time"], mark)
        seconds = (fitting + scoring) * (folds or np.nan)
    elif names := matching(columns, _SECONDS):
        seconds = cells.read(columns[names[0]], mark)
    else:
        any_column = next(iter(columns.values()))
        return np.full(len(any_column), np.nan)
    return np.asarray(seconds.to_numpy(np.float64))
