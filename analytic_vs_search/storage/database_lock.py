"""One publisher at a time. The database or the system frees these locks when a process ends."""

import sqlite3
import time
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager

from sqlalchemy import Engine, text

from analytic_vs_search.storage.folder import GENERATOR

_NUMBER = zlib.crc32(GENERATOR.encode())
_MYSQL = (f"SELECT GET_LOCK('{GENERATOR}', 1000000)", f"SELECT RELEASE_LOCK('{GENERATOR}')")
_STATEMENTS = {
    "postgresql": (f"SELECT pg_advisory_lock({_NUMBER})", f"SELECT pg_advisory_unlock({_NUMBER})"),
    "mysql": _MYSQL,
    "mariadb": _MYSQL,
}
"""By dialect, the statements that take and release the lock."""


@contextmanager
def exclusively(engine: Engine) -> Iterator[None]:
    # These locks belong to the session. A server may end one that idles inside a transaction.
    with engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
        if engine.dialect.name == "sqlite":
            # Locking the database itself would shut out Optuna's own connection too.
            databases = connection.execute(text("PRAGMA database_list")).all()
            with _file_lock(f"{databases[0].file}-publishing"):
                yield
        elif engine.dialect.name in _STATEMENTS:
            take, release = _STATEMENTS[engine.dialect.name]
            connection.execute(text(take))
            try:
                yield
            finally:
                connection.execute(text(release))
        else:
            yield


@contextmanager
def _file_lock(path: str) -> Iterator[None]:
    with closing(sqlite3.connect(path, timeout=0, isolation_level=None)) as lock:
        while True:
            try:
                lock.execute("BEGIN EXCLUSIVE")
                break
            except sqlite3.OperationalError as error:
                if not error.sqlite_errorname.startswith("SQLITE_BUSY"):
                    raise
                time.sleep(0.005)
        yield
