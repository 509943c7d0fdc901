"""Setting up a process to execute runs."""

import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from threadpoolctl import threadpool_limits

from analytic_vs_search import __version__
from analytic_vs_search.problems.instance import Instance, Source
from analytic_vs_search.runner.execute import execute
from analytic_vs_search.runner.record import Record

ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_one_at_a_time = threading.Lock()


def start_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end when the parent does, however it ends."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.1)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _alone(version: str) -> Iterator[None]:
    """A Dask worker's threads would share an instance's work arrays, so they take turns."""
    if version != __version__:
        raise RuntimeError(f"a worker has version {__version__}, the study {version}")
    with _one_at_a_time, threadpool_limits(1):
        yield


def execute_alone(version: str, *arguments: Any) -> Record:
    with _alone(version):
        return execute(*arguments)


def prepare_alone(source: Source, seed: int, version: str) -> Instance:
    with _alone(version):
        return source.instance(seed)
