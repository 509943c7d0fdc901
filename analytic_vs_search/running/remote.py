"""What a Dask worker executes."""

import json
import os
import pickle
import platform
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial
from typing import NamedTuple

from distributed import get_worker
from distributed.utils import sync
from threadpoolctl import ThreadpoolController

from analytic_vs_search import __version__
from analytic_vs_search.planning.fingerprint import version_of_package
from analytic_vs_search.planning.source_files import SourceFile, digest_of, files_of
from analytic_vs_search.running.execute import InstanceMaker, Ready, execute
from analytic_vs_search.running.own_random import give_dask_its_own_random
from analytic_vs_search.running.pickling import Pickled, serve
from analytic_vs_search.storage.record import Record
from analytic_vs_search.tuners.log import StoredTrial

_one_at_a_time = threading.Lock()
OUR_CODE = {"analytic-vs-search": f"{__version__} (code {digest_of(files_of([__name__]))[:12]})"}
"""Two checkouts can have the same version and differ, so the source counts too."""


class WorkerDiffers(Exception):
    """A worker would compute something else than the key of its result says."""


class Context(NamedTuple):
    """What all of a study's tasks share."""

    versions: dict[str, str]
    files: dict[str, SourceFile]
    client: tuple[str, int]
    """Its `this_process`. A worker may be a thread of the client, which has the files already."""


def this_process() -> tuple[str, int]:
    return platform.node(), os.getpid()


def execute_batch(
    context: bytes, subject: InstanceMaker | Pickled[InstanceMaker], batch: bytes
) -> list[Record]:
    """`batch` is a pickled list with each run's runner, its task, and the topic for its news."""
    with _alone(context):
        records = []
        for runner, task, topic in pickle.loads(batch):
            if task.done is not None:
                _catch_up(task.done, topic)
            reporting_task = task._replace(keep=partial(_send_news, topic))
            records.append(execute(subject, runner, reporting_task))
        return records


def add_news(trials: list[StoredTrial], news: str) -> None:
    """Put the trial that a worker reported in its place among the `trials`."""
    number, trial = json.loads(news)
    if number <= len(trials):  # The scheduler forgets the oldest of very many.
        trials[number:] = [trial]


def _send_news(topic: str, trials: list[StoredTrial]) -> None:
    worker = get_worker()
    worker.log_event(topic, json.dumps([len(trials) - 1, trials[-1]]))
    # Dask cannot stop a thread, so a search whose study has gone must stop itself.
    task = worker.state.tasks.get(worker.get_current_task())
    if task is None or task.state == "cancelled":
        raise RuntimeError("the study was stopped")


def _catch_up(done: list[StoredTrial], topic: str) -> None:
    """Dask repeats a dead worker's task with its first arguments, which lack the later trials."""
    worker = get_worker()
    for _, news in sync(worker.loop, worker.scheduler.events, topic=topic):
        add_news(done, news)


def prepare(context: bytes, table: bytes, seed: int) -> Ready:
    with _alone(context):
        return Ready(pickle.loads(table).instance(seed))


@contextmanager
def _alone(pickled: bytes) -> Iterator[None]:
    """A Dask worker's threads would share an instance's work arrays, so they take turns."""
    context: Context = pickle.loads(pickled)
    with _one_at_a_time:
        for name, wanted in context.versions.items():
            installed = OUR_CODE.get(name) or _version(name)
            if installed != wanted:
                raise WorkerDiffers(
                    f"A Dask worker has {name} {installed}, but this study has {wanted}."
                )
        if context.client != this_process():
            serve(context.files)
        give_dask_its_own_random()
        with _libraries().limit(limits=1):
            yield


_version = cache(version_of_package)
"""A worker keeps the code that it first imported, whatever is installed later."""


@cache
def _libraries() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  Its BLAS must be loaded to be found.

    return ThreadpoolController()
