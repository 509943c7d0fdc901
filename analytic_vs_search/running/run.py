"""Carrying out a plan: reuse what is stored, execute the rest, store each result at once."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from functools import partial
from typing import TYPE_CHECKING

from analytic_vs_search.errors import InputError
from analytic_vs_search.planning.kind import Kind
from analytic_vs_search.planning.options import Options
from analytic_vs_search.planning.plan import Plan, PlannedRun, count_runs
from analytic_vs_search.running.execute import Progress
from analytic_vs_search.running.forecast import Forecast, Seconds
from analytic_vs_search.running.jobs import Workers, run_jobs
from analytic_vs_search.running.progress import progress_bar
from analytic_vs_search.running.threads import one_thread
from analytic_vs_search.statuses import REFUSED
from analytic_vs_search.storage.record import Record
from analytic_vs_search.storage.store import Store

if TYPE_CHECKING:
    from analytic_vs_search.running.pool import Pool


def local_pool(options: Options, stack: ExitStack, kinds: Sequence[type[Kind]]) -> "Pool | None":
    """The pool for a study's runs and figures, unless it is to use one process. Its workers begin
    to warm up for the `kinds`."""
    if options.jobs == 1:
        return None
    from loky import cpu_count

    from analytic_vs_search.running.pool import Pool

    size = min(options.jobs or cpu_count(), count_runs(options))
    if size < 2:
        return None
    pool = stack.enter_context(closing(Pool(size)))
    # Finding a plug-in extends the import path, which workers inherit only when they start.
    built_in = all(
        isinstance(n, str) and ":" not in n for n in (*options.problems, *options.tuners)
    )
    if built_in and not options.scheduler:
        pool.warm_up([work for kind in kinds for work in kind.warm_ups(options)])
    return pool


def carry_out(
    plan: Plan[Kind],
    records: Store,
    store: Store | None,
    pool: "Pool | None",
    progress: bool,
    foresee: Callable[[Seconds, int], None],
) -> int:
    """Put every run's record in `records`, failures too, and return how many `store` had already.
    `foresee` is told early how long the others will take, and how many workers share them."""
    pending = []
    for run in plan.runs:
        stored_run = None if store is None else store.get(run.key)
        if stored_run and (record := plan.problems[run.problem].upgraded(stored_run, run.seed)):
            if store is not None and record is not stored_run:
                store.keep(run.key, record)
            records.put(run.key, record)
        else:
            pending.append(run)
    if not pending:
        return len(plan.runs)
    stored = {} if store is None else store.begun()
    begun = {run.key: stored[run.key] for run in pending if run.key in stored}
    left = {run: _trials(plan, run) for run in pending}
    with ExitStack() as stack:
        # One thread everywhere: more would change the rounding with the number of jobs.
        stack.enter_context(one_thread())
        workers: Workers | None = pool if len(pending) > 1 else None
        if plan.options.scheduler:
            from analytic_vs_search.running.cluster import connect

            workers = stack.enter_context(connect(plan.options.scheduler, plan, len(pending)))
        cores = 1 if workers is None else workers.size
        forecast = Forecast(plan, pending, lambda seconds: foresee(seconds, cores))
        label = "Training" if sum(left.values()) == len(left) else "Trials"
        advance = stack.enter_context(progress_bar(label, sum(left.values()), progress))

        def receive(run: PlannedRun, result: Record | Progress) -> None:
            if isinstance(result, Progress):
                remaining = max(_trials(plan, run) - len(result.trials), 1)
                if store is not None:
                    store.keep_begun(run.key, result.trials)
            elif result.status == REFUSED:
                raise InputError(result.message)
            else:
                remaining = 0
                if store is not None:
                    store.keep(run.key, result)
                records.put(run.key, result)
            forecast.watch(run, result)
            advance(left[run] - remaining)
            left[run] = remaining

        first = [r for r in pending if plan.problems[r.problem].checks_input(plan.tuners[r.tuner])]
        first = [run for run in first if run.seed == 0]
        for wave in filter(None, (first, [run for run in pending if run not in first])):
            run_jobs(plan, wave, begun, workers, receive)
    return len(plan.runs) - len(pending)


def follow_up(plan: Plan[Kind], records: Store, store: Store | None) -> None:
    def seconds(name: str) -> float:
        return sum(records[run.key].seconds for run in plan.runs if run.problem == name)

    for name, problem in plan.problems.items():
        problem.follow_up(partial(seconds, name), store)


def _trials(plan: Plan[Kind], run: PlannedRun) -> int:
    """What a run counts for on the progress bar."""
    problem = plan.problems[run.problem]
    return problem.trials_of(plan.tuners[run.tuner]) if problem.stores_each_trial else 1
