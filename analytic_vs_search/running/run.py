"""Carrying out a plan: reuse what is stored, execute the rest, store each result at once."""

from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING, Any

from threadpoolctl import threadpool_limits

from analytic_vs_search.planning.options import Options
from analytic_vs_search.planning.plan import Plan, PlannedRun, count_runs, settings_of
from analytic_vs_search.running.jobs import Workers, run_jobs
from analytic_vs_search.running.progress import progress_bar
from analytic_vs_search.running.replay import Paused
from analytic_vs_search.storage.record import Record
from analytic_vs_search.storage.store import Store
from analytic_vs_search.tuners.single import SCALES, Scales

if TYPE_CHECKING:
    from analytic_vs_search.running.pool import Pool


def local_pool(options: Options, stack: ExitStack, will_train: bool) -> "Pool | None":
    """The pool for a study's runs and figures, unless it is to use one process."""
    if options.jobs == 1:
        return None
    from loky import cpu_count

    from analytic_vs_search.running.pool import Pool

    size = min(options.jobs or cpu_count(), count_runs(options))
    if size < 2:
        return None
    pool = stack.enter_context(closing(Pool(size, settings_of(options))))
    # Finding a plug-in extends the import path, which workers inherit only when they start.
    built_in = all(
        isinstance(n, str) and ":" not in n for n in (*options.problems, *options.tuners)
    )
    least_squares = (options.model, options.objective, options.batch_size) == (
        "linear",
        "training",
        None,
    )
    if will_train and built_in and least_squares and not options.scheduler:
        pool.warm_up(["constant", *["paper"] * ("analytic" in options.tuners)])
    return pool


def carry_out(
    plan: Plan, store: Store | None, pool: "Pool | None", progress: bool
) -> tuple[Store, int]:
    """Every run's record, in a private store that also holds failures, and how many were reused."""
    records, pending, complete = Store(), [], _completer(plan, store)
    for run in plan.runs:
        if store is not None and (record := store.get(run.key)):
            records.put(run.key, complete(run, record))
        else:
            pending.append(run)
    if not pending:
        return records, len(plan.runs)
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
        label = "Training" if sum(left.values()) == len(left) else "Trials"
        advance = stack.enter_context(progress_bar(label, sum(left.values()), progress))
        for run, result in run_jobs(plan, pending, begun, workers):
            if isinstance(result, Paused):
                remaining = max(_trials(plan, run) - len(result.trials), 1)
                if store is not None:
                    store.keep_begun(run.key, result.trials)
            else:
                remaining = 0
                if store is not None:
                    store.keep(run.key, result)
                records.put(run.key, result)
            advance(left[run] - remaining)
            left[run] = remaining
    return records, len(plan.runs) - len(pending)


def one_thread() -> Any:
    import scipy.linalg  # noqa: F401  Its BLAS must be loaded to be limited.

    return threadpool_limits(1)


def _trials(plan: Plan, run: PlannedRun) -> int:
    """What a run counts for on the progress bar. Only PyTorch runs report each trial."""
    tuner = plan.tuners[run.tuner]
    if plan.sources[run.problem].kind != "torch":
        return 1
    return (
        plan.options.trials
        if tuner.family == "search"
        else len(SCALES)
        if isinstance(tuner, Scales)
        else 1
    )


def _completer(plan: Plan, store: Store | None) -> Callable[[PlannedRun, Record], Record]:
    """Adds the facts about a table's split to a run that the first release stored without them."""
    tables = {table.name: table for table in plan.tables}
    facts = cache(lambda problem, seed: tables[problem].split_facts(seed))

    def complete(run: PlannedRun, record: Record) -> Record:
        if run.problem in tables and len(record.trials) and "batches" not in record.fields:
            record = replace(record, fields=record.fields | facts(run.problem, run.seed))
            if store is not None:
                store.keep(run.key, record)
        return record

    return complete
