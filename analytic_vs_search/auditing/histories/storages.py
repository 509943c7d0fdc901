"""Reading a search from Optuna's database or journal, without writing to either."""

import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import optuna

from analytic_vs_search.auditing.histories.history import History
from analytic_vs_search.auditing.histories.studies import from_study
from analytic_vs_search.errors import InputError, describe, hide_passwords, unknown

_MOST_LISTED = 50
_WRITE_AHEAD = b"\x02"
"""The 19th byte of a SQLite file that has a write-ahead log."""


def from_journal(path: Path, name: str | None) -> History:
    from optuna.storages.journal import JournalFileBackend

    with _explained(str(path)):
        storage = optuna.storages.JournalStorage(JournalFileBackend(str(path)))
        return _chosen(storage, name)


def from_url(url: str, name: str | None) -> History:
    from sqlalchemy import create_engine, inspect, make_url

    with _explained(url):
        parts = make_url(url)
        if parts.get_backend_name() == "sqlite":
            database = parts.database or ""
            return from_sqlite(Path(database.removeprefix("file:")), name)
        engine = create_engine(url)
        try:
            _require_tables(inspect(engine).get_table_names())
        finally:
            engine.dispose()
        return _from_database(url, name)


def from_sqlite(path: Path, name: str | None) -> History:
    """It reads a copy, since Optuna creates and upgrades tables in whatever it opens."""
    if not path.is_file():
        raise InputError(f"There is no database at {path}. Check the path in the URL.")
    with _explained(str(path)), tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "copy.db")
        with closing(_open_read_only(path)) as source, closing(sqlite3.connect(copy)) as target:
            source.backup(target)
            _require_tables([row[0] for row in target.execute("SELECT name FROM sqlite_master")])
        return _from_database(f"sqlite:///{copy}", name, may_upgrade=True)


def _open_read_only(path: Path) -> sqlite3.Connection:
    with path.open("rb") as file:
        has_log = file.read(19)[18:] == _WRITE_AHEAD
    # Even a reader would create the files of a write-ahead log that is not in use.
    is_idle = has_log and not Path(f"{path}-wal").exists()
    uri = f"{path.resolve().as_uri()}?mode=ro&immutable={int(is_idle)}"
    return sqlite3.connect(uri, uri=True)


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


def _chosen(storage: optuna.storages.BaseStorage, name: str | None) -> History:
    names = optuna.get_all_study_names(storage)
    if not names:
        raise InputError("This storage holds no study. Name the one that the search was stored in.")
    if name is None and len(names) > 1:
        listed = [repr(study) for study in names[:_MOST_LISTED]]
        if len(names) > _MOST_LISTED:
            listed.append("…")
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
