"""Pending runs as jobs, and the loop that feeds them to any kind of workers."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from itertools import groupby
from typing import NamedTuple, Protocol

from analytic_vs_search.planning.kind import Kind
from analytic_vs_search.planning.plan import Plan, PlannedRun
from analytic_vs_search.problems.instance import Source
from analytic_vs_search.running.execute import (
    InstanceMaker,
    PackedTask,
    Progress,
    Ready,
    RunTask,
    execute,
)
from analytic_vs_search.running.pickling import Pickled, pack
from analytic_vs_search.storage.record import NOT_RUN, Record
from analytic_vs_search.tuners.base import Tuner
from analytic_vs_search.tuners.log import StoredTrial

Receiver = Callable[[PlannedRun, Record | Progress], None]


class Job(NamedTuple):
    run: PlannedRun
    problem: Kind
    subject: object
    """The problem's source, in the form that its workers get it."""
    task: PackedTask


class Workers(Protocol):
    size: int
    """How many jobs run at once."""
    capacity: int
    """How many jobs to keep submitted."""

    def __len__(self) -> int:
        """How many jobs are submitted and not yet collected."""

    def share_instance(self, source: Source, seed: int) -> object:
        """The subject for the jobs of one seed, where they share its instance."""

    def share(self, pickled: Pickled[Source]) -> object:
        """The subject for all the jobs of a problem whose runs each make their own instance."""

    def submit(self, jobs: list[Job]) -> None:
        """Queue jobs that share one subject."""

    def collect(self, wait: bool) -> Iterator[tuple[Job, Record | Progress]]:
        """Finished jobs, and news of those that are still running."""


def run_jobs(
    plan: Plan[Kind],
    pending: list[PlannedRun],
    begun: Mapping[str, list[StoredTrial]],
    workers: Workers | None,
    receive: Receiver,
) -> None:
    """Pass on each result. What cannot be pickled, and everything if there are no `workers`, runs
    in this process."""
    dispatcher = _Dispatcher(plan, begun, workers, receive)
    position = {name: place for place, name in enumerate(plan.problems)}
    ordered = sorted(pending, key=lambda run: (position[run.problem], run.seed))
    # Seeds that may not be needed come last, and only use workers that would be idle.
    last_sure_seed = plan.least_seeds - 1
    ordered.sort(key=lambda run: max(run.seed, last_sure_seed))
    for name, runs in groupby(ordered, key=lambda run: run.problem):
        dispatcher.run_problem(plan.problems[name], runs)
    if workers is not None:
        _drain(workers, 0, receive)


class _Dispatcher:
    """Gives each run to the workers if it can leave this process, and else executes it here."""

    def __init__(
        self,
        plan: Plan[Kind],
        begun: Mapping[str, list[StoredTrial]],
        workers: Workers | None,
        receive: Receiver,
    ) -> None:
        self._plan = plan
        self._begun = begun
        self._workers = workers
        self._receive = receive
        self._pickled_tuners: dict[str, Pickled[Tuner] | None] = {}
        if workers is not None:
            for name, tuner in plan.tuners.items():
                self._pickled_tuners[name] = pack(tuner, plan.code.modules)

    def run_problem(self, problem: Kind, runs: Iterable[PlannedRun]) -> None:
        """Dispatch a problem's runs, which are in the order of their seeds."""
        workers = self._workers
        subject = None
        if workers is not None and not problem.shares_instances:
            pickled = pack(problem.source, self._plan.code.modules)
            if pickled is not None:
                subject = workers.share(pickled)
        for seed, runs_of_seed in groupby(runs, key=lambda run: run.seed):
            if workers is not None and problem.shares_instances:
                subject = workers.share_instance(problem.source, seed)
            self._run_seed(problem, seed, runs_of_seed, subject)

    def _run_seed(
        self, problem: Kind, seed: int, runs: Iterable[PlannedRun], subject: object
    ) -> None:
        """`subject` is None if the problem cannot go to the workers."""
        jobs = []
        local_runs = []
        for run in runs:
            pickled_tuner = self._pickled_tuners.get(run.tuner)
            if problem.why_not(self._plan.tuners[run.tuner]):
                self._receive(run, NOT_RUN)
            elif subject is not None and pickled_tuner is not None:
                done = self._finished_trials(problem, run)
                task = PackedTask(pickled_tuner, run.optimizer, seed, problem.settings, done)
                jobs.append(Job(run, problem, subject, task))
            else:
                local_runs.append(run)
        if self._workers is not None and jobs:
            self._workers.submit(jobs)
            _drain(self._workers, self._workers.capacity, self._receive)
        if local_runs:
            self._run_here(problem, seed, local_runs)

    def _run_here(self, problem: Kind, seed: int, runs: list[PlannedRun]) -> None:
        source: InstanceMaker = problem.source
        if problem.shares_instances:
            source = Ready(source.instance(seed))
        for run in runs:
            tuner = self._plan.tuners[run.tuner]
            done = self._finished_trials(problem, run)
            keep = partial(_pass_on, self._receive, run)
            task = RunTask(tuner, run.optimizer, seed, problem.settings, done, keep)
            self._receive(run, execute(source, problem.runner, task))

    def _finished_trials(self, problem: Kind, run: PlannedRun) -> list[StoredTrial] | None:
        return self._begun.get(run.key, []) if problem.stores_each_trial else None


def _pass_on(receive: Receiver, run: PlannedRun, trials: list[StoredTrial]) -> None:
    receive(run, Progress(trials))


def _drain(workers: Workers, most_left: int, receive: Receiver) -> None:
    """Pass on results until the workers have at most `most_left` jobs."""
    while True:
        for job, result in workers.collect(wait=len(workers) > most_left):
            receive(job.run, result)
        if len(workers) <= most_left:
            return
