"""Runs on a Dask cluster, which shares no disk with this machine."""

import pickle
import warnings
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

from distributed import Client, KilledWorker, as_completed

from analytic_vs_search import __version__
from analytic_vs_search.errors import InputError, OutputError, describe
from analytic_vs_search.planning.plan import Plan, PlannedRun
from analytic_vs_search.problems.supervised import Supervised
from analytic_vs_search.running.execute import execute
from analytic_vs_search.running.jobs import Finished, make_jobs
from analytic_vs_search.running.remote import execute_alone, prepare_alone
from analytic_vs_search.storage.record import failure

_CONNECT_SECONDS = 10
_MAX_QUEUED = 2000


@contextmanager
def connect(address: str) -> Iterator[Client]:
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({describe(error)}). Start one, or correct "
            "--scheduler."
        ) from None
    with client:
        yield client


def run_on_cluster(plan: Plan, pending: list[PlannedRun], client: Client) -> Finished:
    tables: dict[str, Any] = {}

    def prepare(source: Supervised, seed: int) -> Any:
        if source.name not in tables:
            tables.clear()
            # As a task, not scattered: the scheduler keeps it, so it outlives any worker.
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                tables[source.name] = client.submit(pickle.loads, pickle.dumps(source), pure=False)
        return client.submit(prepare_alone, tables[source.name], seed, __version__, pure=False)

    running: dict[Any, PlannedRun] = {}
    done = as_completed(loop=client.loop)

    def collect(wait: bool) -> Finished:
        for future in done.next_batch(block=wait):
            yield running.pop(future), _result(future)

    for job in make_jobs(plan, pending, prepare):
        if job.stays:
            yield job.run, execute(*job.arguments)
            continue
        future = client.submit(execute_alone, __version__, *job.arguments, pure=False)
        running[future] = job.run
        done.add(future)
        yield from collect(wait=len(running) > _MAX_QUEUED)
    while running:
        yield from collect(wait=True)


def _result(future: Any) -> Any:
    try:
        return future.result()
    except KilledWorker:
        return failure("its Dask worker died repeatedly: a crash, or too little memory")
    except (Exception, CancelledError) as error:
        raise OutputError(
            f"The Dask cluster failed ({describe(error)}). Its scheduler and workers need this "
            "same version of analytic-vs-search."
        ) from None
