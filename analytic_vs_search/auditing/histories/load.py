"""From whatever a user names as a finished search to its `History`."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import optuna
import pandas as pd

from analytic_vs_search.auditing.histories import frames, scikit_learn, storages, studies
from analytic_vs_search.auditing.histories.history import History
from analytic_vs_search.auditing.histories.splits import with_separate_folds
from analytic_vs_search.errors import InputError
from analytic_vs_search.metrics import checked_direction
from analytic_vs_search.statuses import COMPLETE, FAILED
from analytic_vs_search.tables.decoding import read_bytes
from analytic_vs_search.tables.files import read_file
from analytic_vs_search.tables.raw import RawTable, as_pandas, fold, from_frame
from analytic_vs_search.tables.spec import Reading, split_commas

_TELLING_COLUMNS = ("value", "params", "state", "number", "mean_test_score")
"""One of these is in the header of any table that Optuna or scikit-learn writes."""


def load_history(
    source: object,
    name: str | None = None,
    direction: object = None,
    value: str | None = None,
    parameters: Sequence[str] | str | None = None,
) -> History:
    """`name` picks one of several studies. The others are for a table that does not record them."""
    wanted = None if direction is None else checked_direction(direction)
    names = None if parameters is None else [str(column) for column in split_commas(parameters)]
    history = _read(source, name, value, names)
    if wanted and history.direction not in (None, wanted):
        raise InputError(
            f"The search {history.name!r} was run to {history.direction} its {history.metric}, not "
            f"to {wanted} it. Correct the direction."
        )
    # Optuna keeps an infinite value, which is how many objectives say that a trial diverged.
    is_void = (history.states == COMPLETE) & ~np.isfinite(history.values)
    return replace(
        history,
        direction=history.direction or wanted,
        states=np.where(is_void, FAILED, history.states),
        values=np.where(is_void, np.nan, history.values),
        scores=with_separate_folds(history.scores, source),
    )


def _read(source: object, name: str | None, value: str | None, names: list[str] | None) -> History:
    source = as_pandas(getattr(source, "study_", source))  # OptunaSearchCV keeps a study.
    if hasattr(source, "cv_results_"):
        return _from_search(source, source.cv_results_, name, value, names)
    if isinstance(source, Mapping):
        source = scikit_learn.results_table(source)
    if isinstance(source, pd.DataFrame):
        spells_objects = scikit_learn.holds_objects(source)
        return frames.from_table(
            _as_table(source), name or "trials", value, names, spells_objects=spells_objects
        )
    if hasattr(source, "fit") and hasattr(source, "cv"):
        raise InputError(f"This {type(source).__name__} has no results. Fit it first.")
    if not isinstance(source, str | os.PathLike | optuna.Study):
        raise InputError(
            "A finished search is an Optuna study or its storage, a fitted scikit-learn search, or "
            f"a table of trials, not a {type(source).__name__}."
        )
    history = _from_optuna(source, name)
    if history is not None:
        if value is not None or names is not None:
            raise InputError("A study knows its own value and parameters. Leave those options out.")
        return history
    path = Path(str(source)).expanduser()
    try:
        table = _read_table(path, value)
        return frames.from_table(table, name or path.name.partition(".")[0], value, names)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _from_optuna(source: str | os.PathLike[str] | optuna.Study, name: str | None) -> History | None:
    """None for a file that is not one of Optuna's storages."""
    if isinstance(source, optuna.Study):
        return studies.from_study(source)
    if isinstance(source, str) and "://" in source:
        return storages.from_url(source, name)
    path = Path(source).expanduser()
    head = read_bytes(path, 200)
    if head.startswith(b"SQLite format 3"):
        return storages.from_sqlite(path, name)
    is_journal = head.startswith(b"{") and b'"op_code"' in head
    return storages.from_journal(path, name) if is_journal else None


def _from_search(
    search: object,
    results: Mapping[str, object],
    name: str | None,
    value: str | None,
    names: list[str] | None,
) -> History:
    """`results` are the fitted search's `cv_results_`."""
    refit = getattr(search, "refit", None)
    if value is None and f"mean_test_{refit}" in results:
        value = refit
    history = _read(results, name or type(search).__name__, value, names)
    scoring = getattr(search, "scoring", None)
    if history.metric == "score" and isinstance(scoring, str):
        history = replace(history, metric=scoring)
    is_grid = hasattr(search, "param_grid")  # Several grids in a list are no product of levels.
    return replace(history, order="grid", is_exhausted=True) if is_grid else history


def _as_table(frame: pd.DataFrame) -> RawTable:
    """A sorted frame still has its order in its index."""
    if isinstance(frame.columns, pd.MultiIndex):
        headers = ["_".join(str(level) for level in levels if str(level)) for levels in frame]
        frame = frame.set_axis(headers, axis=1)
    frame = scikit_learn.with_spelt_parameters(frame)
    if frame.index.name is None and pd.api.types.is_integer_dtype(frame.index) and "" not in frame:
        frame = frame.rename_axis("")
    return from_frame(frame, [str(name) for name in frame.index.names if name is not None])


def _read_table(path: Path, value: str | None) -> RawTable:
    """The reader finds the header and the delimiter by a column that it is told to look for."""
    hints = _TELLING_COLUMNS if value is None else (value, *_TELLING_COLUMNS)
    for hint in hints:
        with suppress(InputError):
            table = read_file(path, Reading.model_validate({"target": hint}))
            if fold(hint) in map(fold, table.names):
                return table
    return read_file(path, Reading.model_validate({}))
