"""Finished runs in SQLite, by the key of their content."""

import json
import sqlite3
import weakref
from pathlib import Path
from typing import Any

import numpy as np

from analytic_vs_search.errors import InputError, OutputError
from analytic_vs_search.statuses import FAILED
from analytic_vs_search.storage.record import CURVE_COLUMNS, Record
from analytic_vs_search.tuners.log import TRIAL, StoredTrial

FORMAT_VERSION = 1
APPLICATION_ID = int.from_bytes(b"AvSs")


def stored_format(head: bytes) -> int | None:
    """The format version in the first bytes of one of our stores; None for any other file."""
    application_id = int.from_bytes(head[68:72])
    user_version = int.from_bytes(head[60:64])
    is_ours = head.startswith(b"SQLite format 3\0") and application_id == APPLICATION_ID
    return user_version if is_ours else None


class Store:
    """Opening takes an exclusive lock, which the system frees when this process ends in any way.

    Without a path the store is private and temporary, and spills to disk as it grows.
    """

    def __init__(self, path: Path | None = None) -> None:
        self._db = sqlite3.connect(
            path.absolute() if path else "",
            timeout=0,
            isolation_level=None,
            check_same_thread=False,
        )
        self.close = weakref.finalize(self, self._db.close)
        try:
            self._lock_and_create_tables()
            if path:  # A commit is then one append, and a crash can lose only whole runs.
                self._db.execute("PRAGMA journal_mode = WAL")
                self._db.execute("PRAGMA synchronous = NORMAL")
        except sqlite3.Error:
            self.close()
            raise

    def get(self, key: str) -> Record | None:
        rows = self._read("SELECT fields, trials, curve FROM runs WHERE key = ?", key)
        if not rows:
            return None
        fields, trials, curve = rows[0]
        points = np.frombuffer(curve, "<f8").reshape(-1, len(CURVE_COLUMNS))
        return Record(json.loads(fields), np.frombuffer(trials, TRIAL), points)

    def __getitem__(self, key: str) -> Record:
        record = self.get(key)
        if record is None:
            raise KeyError(key)
        return record

    def keep(self, key: str, record: Record) -> None:
        """Store a run for reuse. A failure never is, so that it is tried again."""
        if record.status != FAILED:
            self.put(key, record)
            self._change("DELETE FROM begun WHERE key = ?", key)

    def put(self, key: str, record: Record) -> None:
        curve = record.curve.astype("<f8").tobytes()
        fields = json.dumps(record.fields)
        trials = record.trials.tobytes()
        self._change("INSERT OR REPLACE INTO runs VALUES (?, ?, ?, ?)", key, fields, trials, curve)

    def begun(self) -> dict[str, list[StoredTrial]]:
        """The finished trials of unfinished runs, by key."""
        return {key: json.loads(text) for key, text in self._read("SELECT key, trials FROM begun")}

    def keep_begun(self, key: str, trials: list[StoredTrial]) -> None:
        self._change("INSERT OR REPLACE INTO begun VALUES (?, ?)", key, json.dumps(trials))

    def _lock_and_create_tables(self) -> None:
        self._db.execute("PRAGMA locking_mode = EXCLUSIVE")
        self._db.execute("BEGIN EXCLUSIVE")
        is_new = self._db.execute("PRAGMA user_version").fetchone() == (0,)
        if is_new:
            self._db.execute(f"PRAGMA application_id = {APPLICATION_ID}")
            self._db.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
            self._db.execute(
                "CREATE TABLE runs (key TEXT PRIMARY KEY, fields TEXT, trials BLOB, curve BLOB)"
            )
        self._db.execute("CREATE TABLE IF NOT EXISTS begun (key TEXT PRIMARY KEY, trials TEXT)")
        self._db.execute("COMMIT")

    def _read(self, query: str, *values: object) -> list[tuple[Any, ...]]:
        try:
            return self._db.execute(query, values).fetchall()
        except sqlite3.DatabaseError as error:
            raise InputError(
                f"The store in the output folder is damaged ({error}). Move it away to train again."
            ) from None

    def _change(self, statement: str, *values: object) -> None:
        try:
            self._db.execute(statement, values)
        except sqlite3.OperationalError as error:
            raise OutputError(
                f"Could not store a result ({error}). Free some disk space."
            ) from None
