"""One run, safe from its exceptions. Workers import this, so it stays clear of pandas."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from analytic_vs_search.errors import OutputError, why_failed
from analytic_vs_search.running.pickling import Pickled
from analytic_vs_search.storage.record import Record, failure
from analytic_vs_search.tuners.base import Settings, Tuner
from analytic_vs_search.tuners.log import Keep, StoredTrial


def _keep_nothing(trials: list[StoredTrial]) -> None:
    pass


class RunTask(NamedTuple):
    """One run, as the runner of a kind of problem gets it."""

    tuner: Tuner
    optimizer: str
    seed: int
    settings: Settings
    done: list[StoredTrial] | None = None
    """The finished trials to go on from, if trials are stored one by one."""
    keep: Keep = _keep_nothing
    """With `done`, what stores the trials so far."""


class Progress(NamedTuple):
    """News of a run that has more trials to do."""

    trials: list[StoredTrial]


Runner = Callable[[Any, RunTask], Record]
"""Carries out a run, given the instance that a problem's source makes for the task's seed."""


class InstanceMaker(Protocol):
    """The part of a problem's source that a run needs."""

    def instance(self, seed: int) -> object: ...


class Ready(NamedTuple):
    """A source whose instance has been made already."""

    made: object

    def instance(self, seed: int) -> object:
        return self.made


class PackedTask(NamedTuple):
    """A `RunTask` on its way to a worker. The tuner may hold a user's code, so it is pickled."""

    tuner: Pickled[Tuner]
    optimizer: str
    seed: int
    settings: Settings
    done: list[StoredTrial] | None = None
    keep: Keep = _keep_nothing

    def open(self) -> RunTask:
        tuner = self.tuner.open()
        return RunTask(tuner, self.optimizer, self.seed, self.settings, self.done, self.keep)


def execute(
    source: InstanceMaker | Pickled[InstanceMaker], run: Runner, task: RunTask | PackedTask
) -> Record:
    """Carry out a run. An exception, which can come from a user's code, becomes a failed
    record."""
    try:
        with np.errstate(all="ignore"):  # Overflow is how a trial diverges.
            if isinstance(source, Pickled):
                source = source.open()
            instance = source.instance(task.seed)
            if isinstance(task, PackedTask):
                task = task.open()
            return run(instance, task)
    except OutputError:
        raise
    except (Exception, SystemExit) as error:
        return failure(why_failed(error))
