"""Pending runs as jobs, and the loop that feeds them to any kind of workers."""

from collections.abc import Callable, Iterator, Mapping
from itertools import groupby
from typing import Any, NamedTuple, Protocol

from analytic_vs_search.planning.plan import Plan, PlannedRun
from analytic_vs_search.problems.supervised import Supervised
from analytic_vs_search.running.execute import execute
from analytic_vs_search.running.pickling import Pickled, pack
from analytic_vs_search.running.replay import Progress
from analytic_vs_search.storage.record import Record
from analytic_vs_search.tuners.log import StoredTrial

KEPT_BY_TRIAL = ("torch", "objective")
"""The kinds of problem whose trials are slow enough to be stored one by one."""
Receiver = Callable[[PlannedRun, Record | Progress], None]


class Job(NamedTuple):
    run: PlannedRun
    subject: Any
    """The problem, in the form that its workers get it."""
    tuner: Any
    done: list[StoredTrial] | None
    """The finished trials of a run that is kept one trial at a time."""

    def cell(self) -> tuple[Any, str, int]:
        """The arguments of `execute` between the subject and the settings."""
        return self.tuner, self.run.optimizer, self.run.seed


class Workers(Protocol):
    size: int
    """How many jobs run at once."""
    capacity: int
    """How many jobs to keep submitted."""

    def __len__(self) -> int:
        """How many jobs are submitted and not yet collected."""

    def share_table(self, source: Supervised, seed: int) -> Any:
        """The subject for the jobs of one table and seed."""

    def share(self, pickled: Pickled) -> Any:
        """The subject for all the jobs of any other problem."""

    def submit(self, jobs: list[Job]) -> None:
        """They have one subject."""

    def collect(self, wait: bool) -> Iterator[tuple[Job, Record | Progress]]:
        """Finished jobs, and news of those that are still running."""


def run_jobs(
    plan: Plan,
    pending: list[PlannedRun],
    begun: Mapping[str, list[StoredTrial]],
    workers: Workers | None,
    receive: Receiver,
) -> None:
    """Pass on each result. Each table is prepared once per seed. What cannot be pickled,
    and everything if there are no `workers`, runs in this process."""
    modules, position = plan.code.modules, {name: i for i, name in enumerate(plan.sources)}
    tuners = {} if workers is None else {n: pack(t, modules) for n, t in plan.tuners.items()}
    ordered = sorted(pending, key=lambda run: (position[run.problem], run.seed))
    for problem, of_problem in groupby(ordered, key=lambda run: run.problem):
        source, subject = plan.sources[problem], None
        is_table = isinstance(source, Supervised)
        if workers is not None and not is_table and (pickled := pack(source, modules)):
            subject = workers.share(pickled)
        for seed, runs in groupby(of_problem, key=lambda run: run.seed):
            if workers is not None and isinstance(source, Supervised):
                subject = workers.share_table(source, seed)
            sent, kept = [], []
            for run in runs:
                done = begun.get(run.key, []) if source.kind in KEPT_BY_TRIAL else None
                if subject is not None and tuners[run.tuner] is not None:
                    sent.append(Job(run, subject, tuners[run.tuner], done))
                else:
                    kept.append(Job(run, None, plan.tuners[run.tuner], done))
            if workers is not None and sent:
                workers.submit(sent)
                _drain(workers, workers.capacity, receive)
            if kept:
                here = source.instance(seed) if is_table else source
                for job in kept:
                    _run_here(here, job, plan, receive)
    if workers is not None:
        _drain(workers, 0, receive)


def _run_here(subject: Any, job: Job, plan: Plan, receive: Receiver) -> None:
    def keep(trials: list[StoredTrial]) -> None:
        receive(job.run, Progress(trials))

    receive(job.run, execute(subject, *job.cell(), plan.settings, job.done, keep))


def _drain(workers: Workers, until: int, receive: Receiver) -> None:
    while True:
        for job, result in workers.collect(wait=len(workers) > until):
            receive(job.run, result)
        if len(workers) <= until:
            return
