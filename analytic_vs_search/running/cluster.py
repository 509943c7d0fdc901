"""Runs on a Dask cluster, which shares no disk with this machine."""

import logging
import pickle
import uuid
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from queue import Empty, SimpleQueue
from typing import NamedTuple, TypeVar

from distributed import Client, Future, KilledWorker

from analytic_vs_search.errors import OUT_OF_MEMORY, InputError, OutputError, describe
from analytic_vs_search.planning.kind import Kind
from analytic_vs_search.planning.plan import Plan
from analytic_vs_search.problems.instance import Source
from analytic_vs_search.running import remote
from analytic_vs_search.running.execute import Progress
from analytic_vs_search.running.jobs import Job
from analytic_vs_search.running.pickling import Pickled
from analytic_vs_search.storage.record import Record, failure

_CONNECT_SECONDS = 10
_NOISY_LOGGERS = ("distributed", "distributed.client", "distributed.comm", "asyncio", "tornado")
_TASKS_PER_WORKER = 4
_Result = TypeVar("_Result")


@contextmanager
def connect(address: str, plan: Plan[Kind], runs: int) -> Iterator["Cluster"]:
    with _silent_loggers():
        try:
            client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler answers at {address} ({describe(error)}). Start one, or "
                "correct --scheduler."
            ) from None
        try:
            yield Cluster(client, plan, runs)
        finally:
            with suppress(Exception, CancelledError):
                client.close(timeout=2)  # type: ignore[no-untyped-call]


@contextmanager
def _silent_loggers() -> Iterator[None]:
    """When it loses its scheduler, Dask logs tracebacks of its own threads."""
    loggers = [logging.getLogger(name) for name in _NOISY_LOGGERS]
    levels = [logger.level for logger in loggers]
    try:
        for logger in loggers:
            logger.setLevel(logging.CRITICAL + 1)
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


class _News(NamedTuple):
    """A worker's report of one finished trial."""

    topic: str
    text: str


class Cluster:
    """`Workers` that get quick runs in batches, and slow ones singly."""

    capacity = 2000

    def __init__(self, client: Client, plan: Plan[Kind], runs: int) -> None:
        self._client = client
        self._running: dict[Future[list[Record]], list[Job]] = {}
        self._done: SimpleQueue[Future[list[Record]] | _News] = SimpleQueue()
        """Finished futures, and news of running ones."""
        self._by_topic: dict[str, Job] = {}
        self._name = uuid.uuid4().hex
        self._table: tuple[str, Future[bytes]] | None = None
        """The name and the data of the last source that was sent."""
        with self._errors():
            self.size = max(len(client.nthreads()), 1)  # type: ignore[no-untyped-call]
        self._batch_size = max(runs // (_TASKS_PER_WORKER * self.size), 1)
        context = remote.Context(
            remote.OUR_CODE | plan.versions, plan.code.files, remote.this_process()
        )
        self._context = self._send(pickle.dumps(context))

    def __len__(self) -> int:
        return sum(map(len, self._running.values()))

    def share_instance(self, source: Source, seed: int) -> object:
        if self._table is None or self._table[0] != source.name:
            self._table = (source.name, self._send(pickle.dumps(source)))
        _, sent_source = self._table
        return self._call(remote.prepare, self._context, sent_source, seed)

    def share(self, pickled: Pickled[Source]) -> object:
        return self._call(Pickled, self._send(pickled.data))

    def submit(self, jobs: list[Job]) -> None:
        size = self._batch_size if jobs[0].problem.is_quick else 1
        for first in range(0, len(jobs), size):
            self._start(jobs[first : first + size])

    def collect(self, wait: bool) -> Iterator[tuple[Job, Record | Progress]]:
        while True:
            try:
                item = self._done.get(wait, timeout=0.5)
            except Empty:
                if self._client.status != "running":
                    raise self._lost() from None
                if not wait:
                    return
                continue
            wait = False
            if isinstance(item, _News):
                yield from self._progress(item)
            else:
                yield from self._results(self._running.pop(item), item)

    def _progress(self, news: _News) -> Iterator[tuple[Job, Progress]]:
        job = self._by_topic.get(news.topic)  # News can arrive after the result.
        if job is not None and job.task.done is not None:
            remote.add_news(job.task.done, news.text)
            yield job, Progress(list(job.task.done))

    def _results(
        self, jobs: list[Job], future: "Future[list[Record]]"
    ) -> Iterator[tuple[Job, Record]]:
        for job in jobs:
            self._by_topic.pop(self._topic(job), None)
        with self._errors():
            try:
                results = future.result()
            except MemoryError:
                results = [failure(OUT_OF_MEMORY)] * len(jobs)
            except KilledWorker:
                results = [
                    failure("Its Dask worker died repeatedly: a crash, or too little memory.")
                ]
        if len(results) == len(jobs):
            yield from zip(jobs, results, strict=True)
            return
        for job in jobs:  # So that the run which kills its worker fails alone.
            self._start([job])

    def _start(self, jobs: list[Job]) -> None:
        for job in jobs:
            if job.task.done is not None:
                self._listen(job)
        batch = pickle.dumps([(job.problem.runner, job.task, self._topic(job)) for job in jobs])
        future = self._call(remote.execute_batch, self._context, jobs[0].subject, batch)
        self._running[future] = jobs
        future.add_done_callback(self._done.put)  # type: ignore[no-untyped-call]

    def _topic(self, job: Job) -> str:
        return f"{self._name}-{job.run.key}"

    def _listen(self, job: Job) -> None:
        topic = self._topic(job)
        self._by_topic[topic] = job

        def on_event(event: tuple[float, str]) -> None:
            _, text = event
            self._done.put(_News(topic, text))

        with self._errors():
            self._client.subscribe_topic(topic, on_event)  # type: ignore[no-untyped-call]

    def _send(self, data: bytes) -> "Future[bytes]":
        """Send data as a task, and not scattered: the scheduler keeps it, so it outlives any
        worker."""
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._call(bytes, data)

    def _call(self, function: Callable[..., _Result], *arguments: object) -> "Future[_Result]":
        with self._errors():
            return self._client.submit(function, *arguments, pure=False)

    def _lost(self) -> OutputError:
        return OutputError("The connection to the Dask scheduler was lost.")

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except remote.WorkerDiffers as error:
            raise OutputError(
                f"{error} Install the same on every worker, and restart them."
            ) from None
        except (Exception, CancelledError) as error:
            if isinstance(error, CancelledError | OSError) or self._client.status != "running":
                raise self._lost() from None
            raise OutputError(
                f"The Dask cluster failed ({describe(error)}). Its scheduler and workers need this "
                "same version of analytic-vs-search."
            ) from None
