"""Pending runs as jobs, and the loop that feeds them to any kind of workers."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple, Protocol

from analytic_vs_search.planning.kind import Kind
from analytic_vs_search.planning.plan import Plan, PlannedRun
from analytic_vs_search.problems.instance import Source
from analytic_vs_search.running.execute import PackedTask, Progress, Ready, RunTask, execute
from analytic_vs_search.running.pickling import Pickled, pack
from analytic_vs_search.storage.record import NOT_RUN, Record
from analytic_vs_search.tuners.log import StoredTrial

Receiver = Callable[[PlannedRun, Record | Progress], None]


class Job(NamedTuple):
    run: PlannedRun
    problem: Kind
    subject: Any
    """The problem's source, in the form that its workers get it."""
    task: PackedTask


class Workers(Protocol):
    size: int
    """How many jobs run at once."""
    capacity: int
    """How many jobs to keep submitted."""

    def __len__(self) -> int:
        """How many jobs are submitted and not yet collected."""

    def share_instance(self, source: Source, seed: int) -> Any:
        """The subject for the jobs of one seed, where they share its instance."""

    def share(self, pickled: Pickled) -> Any:
        """The subject for all the jobs of any other problem."""

    def submit(self, jobs: list[Job]) -> None:
        """They have one subject."""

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
    modules, position = plan.code.modules, {name: i for i, name in enumerate(plan.problems)}
    tuners = {} if workers is None else {n: pack(t, modules) for n, t in plan.tuners.items()}
    ordered = sorted(pending, key=lambda run: (position[run.problem], run.seed))
    for name, of_problem in groupby(ordered, key=lambda run: run.problem):
        problem, subject = plan.problems[name], None
        source, is_shared = problem.source, problem.shares_instances
        if workers is not None and not is_shared and (pickled := pack(source, modules)):
            subject = workers.share(pickled)
        for seed, runs in groupby(of_problem, key=lambda run: run.seed):
            if workers is not None and is_shared:
                subject = workers.share_instance(source, seed)
            sent, kept = [], []
            for run in runs:
                done = begun.get(run.key, []) if problem.stores_each_trial else None
                task = RunTask(plan.tuners[run.tuner], run.optimizer, seed, problem.settings, done)
                if problem.why_not(task.tuner):
                    receive(run, NOT_RUN)
                elif subject is not None and (packed := tuners[run.tuner]) is not None:
                    sent.append(Job(run, problem, subject, PackedTask(packed, *task[1:])))
                else:
                    kept.append((run, task))
            if workers is not None and sent:
                workers.submit(sent)
                _drain(workers, workers.capacity, receive)
            here = Ready(source.instance(seed)) if kept and is_shared else source
            for run, task in kept:
                task = task._replace(keep=partial(_pass_on, receive, run))
                receive(run, execute(here, problem.runner, task))
    if workers is not None:
        _drain(workers, 0, receive)


def _pass_on(receive: Receiver, run: PlannedRun, trials: list[StoredTrial]) -> None:
    receive(run, Progress(trials))


def _drain(workers: Workers, until: int, receive: Receiver) -> None:
    while True:
        for job, result in workers.collect(wait=len(workers) > until):
            receive(job.run, result)
        if len(workers) <= until:
            return
