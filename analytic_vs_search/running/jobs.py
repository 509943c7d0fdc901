"""Pending runs, grouped so that each table is prepared once per seed."""

from collections.abc import Callable, Iterator
from itertools import groupby
from typing import Any, NamedTuple

from analytic_vs_search.planning.fingerprint import pack
from analytic_vs_search.planning.plan import Plan, PlannedRun
from analytic_vs_search.problems.supervised import Supervised
from analytic_vs_search.running.execute import execute
from analytic_vs_search.storage.record import Record

Finished = Iterator[tuple[PlannedRun, Record]]


class Job(NamedTuple):
    run: PlannedRun
    arguments: tuple[Any, ...]
    """For `execute`."""
    stays: bool = False
    """Whether it runs in this process, as it must if a user's object cannot be pickled."""


def make_jobs(
    plan: Plan, pending: list[PlannedRun], prepare: Callable[[Supervised, int], Any] | None = None
) -> Iterator[Job]:
    """Jobs in the order of problem and seed. They are packed for workers if there is a `prepare`,
    which turns a table and a seed into what the workers get."""
    tuners = {name: pack(tuner) for name, tuner in plan.tuners.items()} if prepare else {}
    position = {name: index for index, name in enumerate(plan.sources)}
    ordered = sorted(pending, key=lambda run: (position[run.problem], run.seed))
    for (problem, seed), runs in groupby(ordered, key=lambda run: (run.problem, run.seed)):
        source, for_workers, for_here = plan.sources[problem], None, None
        if prepare:
            for_workers = prepare(source, seed) if isinstance(source, Supervised) else pack(source)
        for run in runs:
            rest = run.optimizer, seed, plan.settings
            if for_workers is not None and tuners[run.tuner] is not None:
                yield Job(run, (for_workers, tuners[run.tuner], *rest))
                continue
            if for_here is None:
                for_here = source.instance(seed) if isinstance(source, Supervised) else source
            yield Job(run, (for_here, plan.tuners[run.tuner], *rest), stays=True)


def run_here(plan: Plan, pending: list[PlannedRun]) -> Finished:
    for job in make_jobs(plan, pending):
        yield job.run, execute(*job.arguments)
