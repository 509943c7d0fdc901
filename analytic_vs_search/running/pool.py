"""Runs on this machine's cores. A killed worker costs only time."""

import os
import tempfile
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future
from concurrent.futures import wait as wait_for
from typing import TypeVar

from loky import BrokenProcessPool, ProcessPoolExecutor

from analytic_vs_search.problems.instance import Source
from analytic_vs_search.running.execute import Progress, Ready
from analytic_vs_search.running.jobs import Job
from analytic_vs_search.running.payload_file import as_payload
from analytic_vs_search.running.pickling import Pickled
from analytic_vs_search.running.progress_file import ProgressFile
from analytic_vs_search.running.worker import (
    ONE_THREAD,
    execute_in_worker,
    interrupts_held,
    start_worker,
)
from analytic_vs_search.storage.record import Record, failure

_QUEUED_PER_WORKER = 4
_ATTEMPTS_ALONE = 2
_POLL_SECONDS = 0.1
_Result = TypeVar("_Result")


class Pool:
    """`Workers` that are started when they first get work."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.capacity = _QUEUED_PER_WORKER * size
        self._folder = tempfile.TemporaryDirectory(prefix="analytic-vs-search-")
        self._executor: ProcessPoolExecutor | None = None
        self._waiting: list[Job] = []
        self._running: dict[Future[Record], Job] = {}

    def __len__(self) -> int:
        return len(self._waiting) + len(self._running)

    def close(self) -> None:
        self._stop()
        self._folder.cleanup()

    def abandon(self) -> None:
        """Drop the jobs that have not been collected."""
        if self._running:
            self._stop()
        self._running = {}
        self._waiting = []

    def warm_up(self, works: list[Callable[[], None]]) -> None:
        """Give the workers one of these each, while this process is still loading tables."""
        for work in works[: self.size]:
            self._call(work)

    def share_instance(self, source: Source, seed: int) -> object:
        return as_payload(Ready(source.instance(seed)), self._folder.name)

    def share(self, pickled: Pickled[Source]) -> object:
        return as_payload(pickled, self._folder.name)

    def submit(self, jobs: list[Job]) -> None:
        self._waiting += jobs

    def collect(self, wait: bool) -> Iterator[tuple[Job, Record | Progress]]:
        while self._waiting and len(self._running) < self.capacity:
            job = self._waiting.pop(0)
            self._running[self._start(job)] = job
        done, _ = wait_for(self._running, _POLL_SECONDS if wait else 0, FIRST_COMPLETED)
        for job in self._running.values():
            yield from self._news(job)
        if any(isinstance(future.exception(), BrokenProcessPool) for future in done):
            yield from self._recover()
            return
        for future in done:
            yield self._running.pop(future), future.result()

    def map(
        self, function: Callable[..., _Result], *columns: Iterable[object]
    ) -> Iterator[_Result]:
        """Like `map`, but the workers start at once. What a dead one leaves undone is done here."""
        calls = list(zip(*columns, strict=True))
        futures = [self._call(function, *arguments) for arguments in calls]
        return (
            function(*arguments) if future.exception() else future.result()
            for future, arguments in zip(futures, calls, strict=True)
        )

    def _stop(self) -> None:
        if self._executor is not None:
            self._executor.shutdown(kill_workers=True)
            self._executor = None

    def _start(self, job: Job) -> Future[Record]:
        task = job.task._replace(keep=self._progress_file(job).post)
        return self._call(execute_in_worker, job.subject, job.problem.runner, task)

    def _progress_file(self, job: Job) -> ProgressFile:
        return ProgressFile(self._folder.name, job.run.key)

    def _news(self, job: Job) -> Iterator[tuple[Job, Progress]]:
        if job.task.done is None:
            return
        trials = self._progress_file(job).take()
        if trials:
            job.task.done[:] = trials  # If its worker dies, the next one starts from here.
            yield job, Progress(trials)

    def _call(self, function: Callable[..., _Result], *arguments: object) -> Future[_Result]:
        if self._executor is None:
            self._executor = ProcessPoolExecutor(
                self.size,
                initializer=start_worker,
                initargs=(os.getpid(), self._folder.name),
                env=ONE_THREAD,
            )
        future: Future[_Result]
        try:
            with interrupts_held():
                future = self._executor.submit(function, *arguments)
        except BrokenProcessPool as error:
            future = Future()
            future.set_exception(error)
        return future

    def _recover(self) -> Iterator[tuple[Job, Record | Progress]]:
        """A dead worker takes every running job with it. Repeat them one at a time, so that a job
        which itself kills its worker fails alone."""
        running = self._running
        self._running = {}
        wait_for(running)
        self._stop()
        for future, job in running.items():
            if future.exception():
                yield from self._alone(job)
            else:
                yield job, future.result()

    def _alone(self, job: Job) -> Iterator[tuple[Job, Record | Progress]]:
        yield from self._news(job)
        for _ in range(_ATTEMPTS_ALONE):
            future = self._start(job)
            finished = False
            while not finished:
                finished = bool(wait_for([future], _POLL_SECONDS).done)
                yield from self._news(job)
            if not isinstance(future.exception(), BrokenProcessPool):
                yield job, future.result()
                return
            self._stop()
        yield job, failure("Its worker process died repeatedly: a crash, or too little memory.")
