"""What a Dask worker executes."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from threadpoolctl import threadpool_limits

from analytic_vs_search import __version__
from analytic_vs_search.problems.instance import Instance, Source
from analytic_vs_search.running.execute import execute
from analytic_vs_search.storage.record import Record

_one_at_a_time = threading.Lock()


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
