"""One run, safe from its exceptions. Workers import this, so it stays clear of pandas."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from analytic_vs_search.errors import OutputError, why_failed
from analytic_vs_search.running.pickling import Pickled
from analytic_vs_search.storage.record import Record, failure
from analytic_vs_search.tuners.base import Settings
from analytic_vs_search.tuners.log import StoredTrial


class RunTask(NamedTuple):
    """One run, as the `run` of a kind of problem gets it."""

    tuner: Any
    optimizer: str
    seed: int
    settings: Settings
    done: list[StoredTrial] | None = None
    """The finished trials to go on from, if trials are stored one by one."""
    keep: Any = None
    """With `done`, the `Keep` that stores the trials so far."""


class Ready(NamedTuple):
    """A source whose instance has been made already."""

    made: Any

    def instance(self, seed: int) -> Any:
        return self.made


def execute(source: Any, run: Callable[[Any, RunTask], Record], task: RunTask) -> Record:
    """An exception, which can come from a user's code, becomes a failed record."""
    try:
        with np.errstate(all="ignore"):  # Overflow is how a trial diverges.
            instance = _opened(source).instance(task.seed)
            return run(instance, task._replace(tuner=_opened(task.tuner)))
    except OutputError:
        raise
    except (Exception, SystemExit) as error:
        return failure(why_failed(error))


def _opened(item: Any) -> Any:
    return item.open() if isinstance(item, Pickled) else item
