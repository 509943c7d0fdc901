"""Reading a search from an Optuna study, a database or a journal."""

import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import optuna
from optuna.distributions import CategoricalDistribution, IntDistribution
from optuna.trial import FrozenTrial, TrialState

from analytic_vs_search.auditing.histories.history import (
    INFEASIBLE,
    NONE_CHOICE,
    History,
    Parameter,
)
from analytic_vs_search.auditing.histories.order import with_order
from analytic_vs_search.auditing.histories.row_scores import row_scores
from analytic_vs_search.errors import InputError, describe, hide_passwords, unknown
from analytic_vs_search.metrics import checked_direction, several_objectives
from analytic_vs_search.statuses import COMPLETE, FAILED, PRUNED

_STATES = {TrialState.COMPLETE: COMPLETE, TrialState.PRUNED: PRUNED, TrialState.FAIL: FAILED}
_MOST_LISTED = 50
_WRITE_AHEAD = b"\x02"
"""The 19th byte of a SQLite file that has a write-ahead log."""
_ABSENT = object()


def from_study(study: optuna.Study) -> History:
    if len(study.directions) > 1:
        raise several_objectives(len(study.directions))
    every = study.get_trials(deepcopy=False)
    trials = [trial for trial in every if trial.state in _STATES]
    states = np.array([_state(trial) for trial in trials], object)
    values = np.array([trial.value for trial in trials], float)
    values[states != COMPLETE] = np.nan
    names = dict.fromkeys(name for trial in trials for name in trial.params)
    history = History(
        study.study_name,
        checked_direction(study.direction),
        states,
        values,
        np.array([np.nan if t.duration is None else t.duration.total_seconds() for t in trials]),
        [parameter_of(name, trials) for name in names],
        unfinished=len(every) - len(trials),
        scores=row_scores([trial.user_attrs for trial in trials], values),
        metric=(study.metric_names or ["value"])[0],
    )
    return with_order(history, is_recorded=True)


def constraints_of(trial: Any) -> dict[str, float]:
    """A trial is feasible if none is above 0. Optuna 4 keeps them only as a system attribute."""
    if hasattr(trial, "constraints"):
        return dict(trial.constraints)
    listed = trial.system_attrs.get("constraints") if isinstance(trial, FrozenTrial) else None
    return {str(place): float(own) for place, own in enumerate(listed or ())}


def _state(trial: FrozenTrial) -> str:
    is_broken = any(own > 0 for own in constraints_of(trial).values())
    return INFEASIBLE if is_broken and trial.state == TrialState.COMPLETE else _STATES[trial.state]


def from_journal(path: Path, name: str | None) -> History:
    from optuna.storages.journal import JournalFileBackend

    with _explained(str(path)):
        return _chosen(optuna.storages.JournalStorage(JournalFileBackend(str(path))), name)


def from_url(url: str, name: str | None) -> History:
    from sqlalchemy import create_engine, inspect, make_url

    with _explained(url):
        parts = make_url(url)
        if parts.get_backend_name() == "sqlite":
            return from_sqlite(Path((parts.database or "").removeprefix("file:")), name)
        engine = create_engine(url)
        try:
            _require_tables(inspect(engine).get_table_names())
        finally:
            engine.dispose()
        return _from_database(url, name)


def from_sqlite(path: Path, name: str | None) -> History:
    """Through a copy, since Optuna creates and upgrades tables in whatever it opens."""
    if not path.is_file():
        raise InputError(f"There is no database at {path}. Check the path in the URL.")
    with _explained(str(path)), tempfile.TemporaryDirectory() as folder:
        with path.open("rb") as file:
            # Even a reader would create the files of a write-ahead log that is not in use.
            is_idle = file.read(19)[18:] == _WRITE_AHEAD and not Path(f"{path}-wal").exists()
        uri = f"{path.resolve().as_uri()}?mode=ro&immutable={int(is_idle)}"
        copy = Path(folder, "copy.db")
        with (
            closing(sqlite3.connect(uri, uri=True)) as source,
            closing(sqlite3.connect(copy)) as db,
        ):
            source.backup(db)
            _require_tables([row[0] for row in db.execute("SELECT name FROM sqlite_master")])
        return _from_database(f"sqlite:///{copy}", name, may_upgrade=True)


def _from_database(url: str, name: str | None, may_upgrade: bool = False) -> History:
    storage = optuna.storages.RDBStorage(
        url, skip_compatibility_check=may_upgrade, skip_table_creation=True
    )
    try:
        if may_upgrade and storage.get_current_version() != storage.get_head_version():
            storage.upgrade()
        return _chosen(storage, name)
    finally:
        storage.remove_session()
        storage.engine.dispose()


def _require_tables(names: list[str]) -> None:
    if not {"studies", "trials", "version_info", "alembic_version"} <= set(names):
        raise InputError(
            "This database is not Optuna's. Name the one that the search was stored in, or an "
            "output folder's optuna.journal."
        )


def _chosen(storage: Any, name: str | None) -> History:
    names = optuna.get_all_study_names(storage)
    if not names:
        raise InputError("This storage holds no study. Name the one that the search was stored in.")
    if name is None and len(names) > 1:
        listed = [*map(repr, names[:_MOST_LISTED]), *["…"] * (len(names) > _MOST_LISTED)]
        raise InputError(
            f"This storage holds {len(names):,} studies. Choose one by its name (--name): "
            + ", ".join(listed)
        )
    if name is not None and name not in names:
        raise unknown("study", name, names)
    return from_study(optuna.load_study(study_name=name or names[0], storage=storage))


@contextmanager
def _explained(source: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # Each driver has its own, and some quote the URL.
        message = f"Could not read {hide_passwords(source)} ({describe(error.__cause__ or error)})."
        cure = "Check its address, that its driver is installed, and that it is not damaged."
        raise InputError(f"{hide_passwords(message, source)} {cure}") from None


def parameter_of(name: str, trials: list[FrozenTrial]) -> Parameter:
    ranges: list[Any] = [trial.distributions[name] for trial in trials if name in trial.params]
    if isinstance(ranges[0], CategoricalDistribution):
        chosen = (trial.params.get(name, _ABSENT) for trial in trials)
        labels = [None if v is _ABSENT else NONE_CHOICE if v is None else v for v in chosen]
        return Parameter(name, labels, is_numeric=False)
    values = [trial.params.get(name) for trial in trials]
    ends = min(each.low for each in ranges), max(each.high for each in ranges)
    is_logarithmic = ranges[0].log and all(value is None or value > 0 for value in values)
    is_whole = isinstance(ranges[0], IntDistribution)
    return Parameter(name, values, True, is_logarithmic, is_whole, ends)
