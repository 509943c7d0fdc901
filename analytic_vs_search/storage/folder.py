"""The output folder: who may write to it, and which of its files are ours.

Each file we write says so in its first bytes. That holds for a report checked out without its
store, and needs no list of files that a crash could leave out of date.
"""

import os
import re
import sqlite3
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import BinaryIO, Self

from analytic_vs_search.errors import InputError, OutputError
from analytic_vs_search.storage.store import FORMAT_VERSION, Store, stored_format

GENERATOR = "analytic-vs-search"
MARK = f"{GENERATOR} format {FORMAT_VERSION}"
STORE = "store.sqlite"
JOURNAL = "optuna.journal"

_MARK = re.compile(rf"{GENERATOR} format (\d+)".encode())
_CSV_HEADS = {
    "results.csv": b"problem,optimizer,tuner,seed,status,epochs,final_loss,test_loss,final_gap,",
    "trials.csv": b"problem,optimizer,tuner,seed,trial,status,epochs,passes,",
}
_PARTIAL = f".{GENERATOR}-partial"
_open_here: set[str] = set()


def figure_mark(name: str, digest: str) -> str:
    """A figure's mark holds its name, so a user's copy under another name is the user's."""
    return f"{MARK} {name} {digest}"


class Folder:
    """A folder to write the named files to. Nothing is touched until every check has passed."""

    def __init__(self, path: Path, names: Iterable[str]) -> None:
        self.path = path
        try:
            self._check(list(names))
            path.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=path).close()
        except OSError as error:
            raise InputError(
                f"Cannot write to {path}: {error.strerror}. Choose another --out."
            ) from None

    @contextmanager
    def writing(
        self, name: str, guard: AbstractContextManager[object] | None = None
    ) -> Iterator[BinaryIO]:
        """A file that appears whole or not at all. The `guard` is held while it is put in place."""
        target = self.path / name
        partial = self.path / _PARTIAL
        try:
            with partial.open("wb") as file:
                yield file
            if self._is_foreign(name):
                raise OutputError(f"{target} appeared while the study ran. Move it away.")
            target.parent.mkdir(exist_ok=True)
            with guard or nullcontext():
                partial.replace(target)
        except OutputError:
            raise
        except OSError as error:
            raise OutputError(
                f"Could not write {target} ({error.strerror}). Free some disk space, or close the "
                "program that holds the file."
            ) from None
        finally:
            with suppress(OSError):
                partial.unlink(missing_ok=True)

    def has_mark(self, name: str, mark: str) -> bool:
        """Whether a whole PNG file with this mark is there already."""
        with suppress(OSError):
            content = (self.path / name).read_bytes()
            return mark.encode() in content[:512] and content[-8:-4] == b"IEND"
        return False

    def remove_figures_except(self, kept: Iterable[str]) -> None:
        """Remove figures of ours that the new report does not show."""
        names = {f"figures/{file.name}" for file in (self.path / "figures").glob("*.png")}
        for name in names - set(kept):
            if self._format_of(name) is not None:
                (self.path / name).unlink()

    def _check(self, names: list[str]) -> None:
        for name in names:
            version = self._format_of(name)
            if version is not None and version > FORMAT_VERSION:
                raise InputError(
                    f"{self.path} has format {version}, and this release reads up to format "
                    f"{FORMAT_VERSION}. Upgrade {GENERATOR}, or choose another --out."
                )
        for name in names:
            if obstacle := self._obstacle(name):
                raise InputError(
                    f"{obstacle} was not written by {GENERATOR}, and would be overwritten. Move "
                    "it, or choose another --out."
                )

    def _obstacle(self, name: str) -> Path | None:
        """A file of the user's that lies where this file, or its subfolder, belongs."""
        target = self.path / name
        parent = target.parent
        if parent != self.path and os.path.lexists(parent) and not parent.is_dir():
            return parent
        return target if self._is_foreign(name) else None

    def _is_foreign(self, name: str) -> bool:
        return os.path.lexists(self.path / name) and self._format_of(name) is None

    def _format_of(self, name: str) -> int | None:
        """The format version of a file of ours; None for any other file, or none."""
        if not (self.path / name).is_file():
            return None
        with (self.path / name).open("rb") as file:
            head = file.read(512)
        if not head and name in (STORE, JOURNAL):
            return FORMAT_VERSION
        if name == STORE:
            return stored_format(head)
        if name in _CSV_HEADS:
            return FORMAT_VERSION if head.startswith(_CSV_HEADS[name]) else None
        is_figure = name.endswith(".png")
        mark = _MARK.search(head if is_figure else head[:80])
        if mark is None:
            return None
        if is_figure and mark[0] + f" {name}".encode() not in head:
            return None
        return int(mark[1])


class OutputFolder(Folder):
    """A study's folder, with its store. It holds the folder's lock while it is open."""

    def __init__(self, path: Path, names: Iterable[str]) -> None:
        self.path = path
        self._identity = os.path.realpath(path)
        if self._identity in _open_here:
            raise self._in_use()
        super().__init__(path, [STORE, JOURNAL, *names])
        self.store = self._open_store()
        _open_here.add(self._identity)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.store.close()
        _open_here.discard(self._identity)

    def _open_store(self) -> Store:
        try:
            return Store(self.path / STORE)
        except sqlite3.Error as error:
            if error.sqlite_errorname.startswith("SQLITE_BUSY"):
                raise self._in_use() from None
            raise InputError(
                f"Cannot open {self.path / STORE} ({error}). Free some disk space, move the file "
                "away if it is damaged, or choose another --out."
            ) from None

    def _in_use(self) -> InputError:
        return InputError(
            f"Another study is running in {self.path}. Wait, or choose another --out."
        )
