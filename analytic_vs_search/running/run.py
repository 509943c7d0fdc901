"""Carrying out a plan: reuse what is stored, execute the rest, store each result at once."""

from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING, Any

from threadpoolctl import threadpool_limits

from analytic_vs_search.errors import InputError
from analytic_vs_search.planning.options import Options
from analytic_vs_search.planning.plan import Plan, PlannedRun, count_runs, settings_of
from analytic_vs_search.problems.objective import ObjectiveSource
from analytic_vs_search.running.forecast import Forecast, Seconds
from analytic_vs_search.running.jobs import KEPT_BY_TRIAL, Workers, run_jobs
from analytic_vs_search.running.progress import progress_bar
from analytic_vs_search.running.replay import Progress
from analytic_vs_search.storage.record import REFUSED, Record
from analytic_vs_search.storage.store import Store
from analytic_vs_search.tuners.objectives.strategies import HISTORY, strategy_for
from analytic_vs_search.tuners.single import MOST_RUNS, Scales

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
    plan: Plan,
    store: Store | None,
    pool: "Pool | None",
    progress: bool,
    foresee: Callable[[Seconds, int], None],
) -> tuple[Store, int]:
    """Every run's record, in a private store that also holds failures, and how many were reused.
    `foresee` is told early how long the others will take, and how many workers share them."""
    records, pending, upgraded = Store(), [], _upgrader(plan, store)
    for run in plan.runs:
        stored_run = None if store is None else store.get(run.key)
        if stored_run and (record := upgraded(run, stored_run)):
            records.put(run.key, record)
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
                raise InputError(result.fields["message"])
            else:
                remaining = 0
                if store is not None:
                    store.keep(run.key, result)
                records.put(run.key, result)
            forecast.watch(run, result)
            advance(left[run] - remaining)
            left[run] = remaining

        first = _checks_of_input(plan, pending)
        for wave in filter(None, (first, [run for run in pending if run not in first])):
            run_jobs(plan, wave, begun, workers, receive)
    return records, len(plan.runs) - len(pending)


def one_thread() -> Any:
    import scipy.linalg  # noqa: F401  Its BLAS must be loaded to be limited.

    return threadpool_limits(1)


def _checks_of_input(plan: Plan, pending: list[PlannedRun]) -> list[PlannedRun]:
    """The short runs that show whether an objective's defaults, learning rate or history fit
    its function. These go before any search."""
    return [
        run
        for run in pending
        if isinstance(source := plan.sources[run.problem], ObjectiveSource)
        and run.seed == 0
        and strategy_for(tuner := plan.tuners[run.tuner], source)
        and (tuner.family in ("default", "formula") or tuner == HISTORY)
    ]


def _trials(plan: Plan, run: PlannedRun) -> int:
    """What a run counts for on the progress bar."""
    source, tuner = plan.sources[run.problem], plan.tuners[run.tuner]
    if source.kind not in KEPT_BY_TRIAL:
        return 1
    searches = tuner.family == "search" and tuner != HISTORY
    trials = plan.options.trials if searches else MOST_RUNS if isinstance(tuner, Scales) else 0
    if isinstance(source, ObjectiveSource):
        return trials + source.fresh_runs if strategy_for(tuner, source) else 1
    return trials or 1


def _upgrader(plan: Plan, store: Store | None) -> Callable[[PlannedRun, Record], Record | None]:
    """Adds the facts about a table's split to a run that an earlier release stored without them.
    It gives None for a run that would now come out otherwise."""
    tables = {table.name: table for table in plan.tables}

    @cache
    def facts(problem: str, seed: int, within_span: bool) -> dict[str, float] | None:
        table = tables[problem]
        return table.split_facts(seed) if table.is_as_released(seed, within_span) else None

    def upgraded(run: PlannedRun, record: Record) -> Record | None:
        if run.problem in tables and len(record.trials) and "least_scales" not in record.fields:
            if (added := facts(run.problem, run.seed, "within_span" in record.fields)) is None:
                return None
            record = replace(record, fields=record.fields | added)
            if store is not None:
                store.keep(run.key, record)
        return record

    return upgraded
