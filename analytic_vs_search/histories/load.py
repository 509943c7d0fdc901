"""From whatever a user names as a finished search to its `History`."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import optuna
import pandas as pd

from analytic_vs_search.errors import InputError
from analytic_vs_search.histories import frames, studies
from analytic_vs_search.histories.history import COMPLETE, FAILED, History, checked_direction
from analytic_vs_search.tables.decoding import read_bytes
from analytic_vs_search.tables.files import read_file
from analytic_vs_search.tables.raw import from_frame
from analytic_vs_search.tables.spec import Reading


def load_history(source: Any, name: str | None = None, direction: Any = None) -> History:
    """`name` picks one of several studies. `direction` is for a source that does not record it."""
    wanted = None if direction is None else checked_direction(direction)
    history = _read(source, name)
    if wanted and history.direction not in (None, wanted):
        raise InputError(
            f"The study {history.name!r} was run to {history.direction} its value, not to {wanted} "
            "it. Correct the direction."
        )
    # Optuna keeps an infinite value, which is how many objectives say that a trial diverged.
    is_void = (history.states == COMPLETE) & ~np.isfinite(history.values)
    return replace(
        history,
        direction=history.direction or wanted,
        states=np.where(is_void, FAILED, history.states),
        values=np.where(is_void, np.nan, history.values),
    )


def _read(source: Any, name: str | None) -> History:
    if isinstance(source, optuna.Study):
        return studies.from_study(source)
    if isinstance(source, pd.DataFrame):
        return frames.from_table(from_frame(source, ["number"]), name or "trials")
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            "A finished search is an Optuna study, a storage URL, a journal file or a CSV file, "
            f"not a {type(source).__name__}."
        )
    if isinstance(source, str) and "://" in source:
        return studies.from_url(source, name)
    path = Path(source).expanduser()
    head = read_bytes(path, 200)
    if head.startswith(b"SQLite format 3"):
        return studies.from_sqlite(path, name)
    if head.startswith(b"{") and b'"op_code"' in head:
        return studies.from_journal(path, name)
    try:
        return frames.from_table(
            read_file(path, Reading.model_validate({})), name or path.name.partition(".")[0]
        )
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
