"""Large subjects go to local workers once, through a temporary file."""

import os
import pickle
import tempfile
import weakref
from contextlib import suppress
from pathlib import Path

from analytic_vs_search.errors import OutputError
from analytic_vs_search.running.execute import InstanceMaker
from analytic_vs_search.running.pickling import Pickled

_INLINE_BYTES = 200_000
_held: dict[str, InstanceMaker | Pickled[InstanceMaker]] = {}
"""The last subject that this worker read, by its path."""


class PayloadFile:
    """Pickles as its path. The file is removed when the last job lets go of this."""

    def __init__(self, item: object, folder: str) -> None:
        handle, self.path = tempfile.mkstemp(dir=folder)
        weakref.finalize(self, _remove, self.path)
        try:
            with os.fdopen(handle, "wb") as file:
                pickle.dump(item, file, protocol=5)
        except OSError as error:
            raise OutputError(
                f"Could not write a temporary file for the workers ({error.strerror}). Free some "
                "disk space, or use --jobs 1."
            ) from None

    def fetch(self) -> InstanceMaker | Pickled[InstanceMaker]:
        """The subject in the file, which is read only if it was not the last one."""
        if self.path not in _held:
            _held.clear()
            with Path(self.path).open("rb") as file:
                _held[self.path] = pickle.load(file)
        return _held[self.path]


def as_payload(item: object, folder: str) -> object:
    if isinstance(item, Pickled) and len(item.data) < _INLINE_BYTES:
        return item
    return PayloadFile(item, folder)


def _remove(path: str) -> None:
    with suppress(OSError):
        os.unlink(path)
