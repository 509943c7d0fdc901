"""Publishing runs to the folder's Optuna journal.

The records are written directly: Optuna's own writer keeps every trial in memory, slows down with
each study and leaves a lock behind when killed. The journal is replaced whole, by its old lines
plus new ones, so ids stay valid for the dashboard's notes and for a dashboard that is open.
"""

import json
import os
import re
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO

from analytic_vs_search.planning.kind import Kind
from analytic_vs_search.planning.plan import Plan
from analytic_vs_search.storage.folder import JOURNAL, MARK, OutputFolder
from analytic_vs_search.storage.published import KEY_ATTRIBUTE, Publication, publications
from analytic_vs_search.storage.record import Records

# Operation codes, as every Optuna journal on disk has them.
_CREATE_STUDY = 0
_DELETE_STUDY = 1
_SET_USER_ATTRIBUTE = 2
_SET_SYSTEM_ATTRIBUTE = 3
_CREATE_TRIAL = 4

_NOTE = re.compile(r"dashboard:(?:(?P<trial_id>\d+):)?note_str:(?P<piece>\d+)")
_STALE_LOCK_SECONDS = 3
_OUR_TRIAL = re.compile(
    rb'\{"op_code":4,"worker_id":"analytic-vs-search format \d+","study_id":(\d+),'
)
_encode = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode


@dataclass
class _Study:
    name: str
    id: int
    trial_ids: list[int] = field(default_factory=list)
    system: dict[str, Any] = field(default_factory=dict)

    @property
    def is_ours(self) -> bool:
        return str(self.system.get(KEY_ATTRIBUTE, "")).startswith(f"{self.name} ")

    def notes(self) -> dict[int | None, str]:
        """The dashboard's notes by trial number; the study's own is under None."""
        pieces_by_trial: dict[int | None, dict[int, str]] = {}
        for key, text in self.system.items():
            match = _NOTE.fullmatch(key)
            if match and text:
                trial_id = int(match["trial_id"] or -1)
                number = self.trial_ids.index(trial_id) if trial_id in self.trial_ids else None
                pieces = pieces_by_trial.setdefault(number, {})
                pieces[int(match["piece"])] = text
        return {
            number: "".join(pieces[place] for place in sorted(pieces))
            for number, pieces in pieces_by_trial.items()
        }


class _ChangedMeanwhile(Exception):
    """Another program appended to the journal while its replacement was being written."""


class _Unchanged(Exception):
    """The replacement would be the same as the journal."""


def publish_journal(folder: OutputFolder, plan: Plan[Kind], records: Records) -> None:
    while True:
        try:
            _replace_journal(folder, plan, records)
        except _ChangedMeanwhile:
            continue
        return


def _replace_journal(folder: OutputFolder, plan: Plan[Kind], records: Records) -> None:
    path = folder.path / JOURNAL
    old_size = _size(path)
    guard = _unless_appended_to(path, old_size)
    with suppress(_Unchanged), folder.writing(JOURNAL, guard) as file:
        journal = _Journal(file)
        journal.keep(_lines(path))
        kept_size = file.tell()
        journal.update(publications(plan, records))
        if 0 < old_size == kept_size == file.tell():
            raise _Unchanged


@contextmanager
def _unless_appended_to(path: Path, size: int) -> Iterator[None]:
    """Hold the lock that the dashboard takes to save a note, so that none can slip in between this
    check and the replacement."""
    lock_path = f"{path}.lock"
    if not path.exists():
        with suppress(OSError):  # A lock that outlived its journal would never expire.
            Path(lock_path).unlink()
        yield
        return
    from optuna.storages.journal import JournalFileOpenLock

    lock = JournalFileOpenLock(str(path.absolute()), grace_period=_STALE_LOCK_SECONDS)
    if os.path.islink(lock_path) and not os.path.exists(lock_path):
        time.sleep(_STALE_LOCK_SECONDS)  # Optuna cannot age a link made from a relative path.
        if os.path.islink(lock_path):
            lock.release()
    lock.acquire()
    try:
        if _size(path) != size:
            raise _ChangedMeanwhile
        yield
    finally:
        lock.release()


def _size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0


def _lines(path: Path) -> Iterator[bytes]:
    if path.exists():
        with path.open("rb") as file:
            yield from file


class _Journal:
    """Writes records, and numbers studies and trials as Optuna will when it replays them."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._by_name: dict[str, _Study] = {}
        self._by_id: dict[int, _Study] = {}
        self._study_count = 0
        self._trial_count = 0

    def keep(self, lines: Iterable[bytes]) -> None:
        """Copy the lines of the old journal."""
        for line in lines:
            ours = _OUR_TRIAL.match(line)
            if ours and line.endswith(b"}\n"):  # Most lines need no parsing.
                self._file.write(line)
                self._replay({"op_code": _CREATE_TRIAL, "study_id": int(ours[1])})
                continue
            try:
                entry = json.loads(line)
            except ValueError:  # Torn by a crash of another writer.
                continue
            self._file.write(line.rstrip(b"\n") + b"\n")
            self._replay(entry)

    def update(self, studies: Iterable[Publication]) -> None:
        """Add or replace these studies, and delete any other of ours that has no notes."""
        planned = set()
        count_before = self._study_count
        for new in studies:
            planned.add(new.name)
            old = self._by_name.get(new.name)
            if old is None:
                self._add(new, {})
            elif old.is_ours:
                is_same = old.system[KEY_ATTRIBUTE] == new.key
                # An overview is written again after any new study, to stay at the top of the list.
                is_buried = new.is_overview and self._study_count > count_before
                if not is_same or is_buried:
                    self._write(_DELETE_STUDY, study_id=old.id)
                    self._add(new, old.notes(), same_trials=is_same or not new.is_overview)
        for study in list(self._by_name.values()):
            if study.name not in planned and study.is_ours and not study.notes():
                self._write(_DELETE_STUDY, study_id=study.id)

    def _add(
        self, new: Publication, notes: dict[int | None, str], same_trials: bool = True
    ) -> None:
        """Write a study with the notes of the one that it replaces. `same_trials` says that a
        trial's number still means the same trial."""
        self._write(_CREATE_STUDY, study_name=new.name, directions=list(map(int, new.directions)))
        study = self._by_name[new.name]
        for name, value in new.attributes.items():
            self._write(_SET_USER_ATTRIBUTE, study_id=study.id, user_attr={name: value})
        for entry in new.trials:
            self._write(_CREATE_TRIAL, study_id=study.id, **entry)
        system = {
            KEY_ATTRIBUTE: new.key,
            "study:metric_names": new.metrics,
            **_note_attributes(notes, study.trial_ids if same_trials else []),
        }
        for name, value in system.items():
            self._write(_SET_SYSTEM_ATTRIBUTE, study_id=study.id, system_attr={name: value})

    def _write(self, operation: int, **fields: object) -> None:
        entry = {"op_code": operation, "worker_id": MARK, **fields}
        self._file.write(_encode(entry).encode() + b"\n")
        self._replay(entry)

    def _replay(self, entry: Mapping[str, Any]) -> None:
        operation = entry["op_code"]
        study = self._by_id.get(entry.get("study_id", -1))
        if operation == _CREATE_STUDY and entry["study_name"] not in self._by_name:
            study = _Study(entry["study_name"], self._study_count)
            self._by_name[study.name] = study
            self._by_id[study.id] = study
            self._study_count += 1
        elif study is None:
            return
        elif operation == _DELETE_STUDY:
            del self._by_name[study.name]
            del self._by_id[study.id]
        elif operation == _SET_SYSTEM_ATTRIBUTE:
            study.system |= entry["system_attr"]
        elif operation == _CREATE_TRIAL:
            study.trial_ids.append(self._trial_count)
            self._trial_count += 1


def _note_attributes(notes: dict[int | None, str], trial_ids: list[int]) -> dict[str, object]:
    """Notes as the dashboard stores them. One whose trial is gone joins the study's own."""
    notes = dict(notes)
    orphans = [number for number in notes if number is not None and number >= len(trial_ids)]
    for orphan in sorted(orphans):
        moved = f"On former trial {orphan}: {notes.pop(orphan)}"
        notes[None] = f"{notes.get(None, '')}\n\n{moved}".lstrip()
    attributes: dict[str, object] = {}
    for number, text in notes.items():
        prefix = "dashboard:" if number is None else f"dashboard:{trial_ids[number]}:"
        attributes[f"{prefix}note_ver"] = 1
        attributes[f"{prefix}note_str:0"] = text
    return attributes
