"""Runs on this machine's cores."""

import os
import time
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait

from loky import BrokenProcessPool, ProcessPoolExecutor

from analytic_vs_search.planning.plan import Plan, PlannedRun
from analytic_vs_search.problems.supervised import Supervised
from analytic_vs_search.running.execute import execute
from analytic_vs_search.running.jobs import Finished, Job, make_jobs
from analytic_vs_search.running.worker import ONE_THREAD, interrupts_held, start_worker
from analytic_vs_search.storage.record import Record, failure
from analytic_vs_search.training.protocol import Budget
from analytic_vs_search.tuners.registry import TUNERS

_QUEUED_PER_WORKER = 4
_ATTEMPTS_ALONE = 2
_COMPILING_SECONDS = 4


def run_on_pool(plan: Plan, pending: list[PlannedRun], workers: int) -> Finished:
    """Finished runs as they come. A killed worker costs only time."""
    pool = _Pool(workers)
    try:
        for job in make_jobs(plan, pending, Supervised.instance):
            if job.stays:
                yield job.run, execute(*job.arguments)
                continue
            pool.submit(job)
            yield from pool.collect(until=_QUEUED_PER_WORKER * workers)
        yield from pool.collect(until=0)
    finally:
        pool.stop()


class _Pool:
    def __init__(self, workers: int) -> None:
        self._workers, self._warm = workers, False
        self._executor: ProcessPoolExecutor | None = None
        self._running: dict[Future[Record], Job] = {}

    def submit(self, job: Job) -> None:
        if not self._warm:
            self._warm_up(job)
        self._running[self._start(job)] = job

    def collect(self, until: int) -> Finished:
        """Hand over what is finished, and wait until at most `until` jobs are left."""
        while True:
            full = len(self._running) > until
            done, _ = wait(self._running, None if full else 0, FIRST_COMPLETED)
            if any(isinstance(future.exception(), BrokenProcessPool) for future in done):
                yield from self._recover()
                return
            for future in done:
                yield self._running.pop(future).run, future.result()
            if not full:
                return

    def stop(self) -> None:
        if self._executor is not None:
            self._executor.shutdown(kill_workers=True)
            self._executor = None

    def _warm_up(self, job: Job) -> None:
        """Train one epoch on one worker, so that it compiles and the others load its cache."""
        subject, _, optimizer, seed, settings = job.arguments
        brief = settings._replace(budget=Budget(max_epochs=1))
        began, self._warm = time.monotonic(), True
        self._alone(job._replace(arguments=(subject, TUNERS["default"], optimizer, seed, brief)))
        if time.monotonic() - began > _COMPILING_SECONDS:
            self.stop()  # Only ending the process gives the compiler's memory back.

    def _start(self, job: Job) -> Future[Record]:
        if self._executor is None:
            self._executor = ProcessPoolExecutor(
                self._workers, initializer=start_worker, initargs=(os.getpid(),), env=ONE_THREAD
            )
        try:
            with interrupts_held():
                return self._executor.submit(execute, *job.arguments)
        except BrokenProcessPool as error:
            broken: Future[Record] = Future()
            broken.set_exception(error)
            return broken

    def _recover(self) -> Iterator[tuple[PlannedRun, Record]]:
        """A dead worker takes every running job with it. Repeat them one at a time, so that a job
        which itself kills its worker fails alone."""
        running, self._running = self._running, {}
        wait(running)
        self.stop()
        for future, job in running.items():
            yield job.run, self._alone(job) if future.exception() else future.result()

    def _alone(self, job: Job) -> Record:
        for _ in range(_ATTEMPTS_ALONE):
            try:
                return self._start(job).result()
            except BrokenProcessPool:
                self.stop()
        return failure("its worker process died repeatedly: a crash, or too little memory")
