"""Carrying out a plan: reuse what is stored, execute the rest, store each result at once."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from functools import partial
from typing import TYPE_CHECKING

from analytic_vs_search.errors import InputError
from analytic_vs_search.planning.kind import Kind
from analytic_vs_search.planning.options import Options
from analytic_vs_search.planning.plan import Plan, PlannedRun, guess_runs
from analytic_vs_search.running.execute import Progress
from analytic_vs_search.running.forecast import Forecast, Seconds
from analytic_vs_search.running.jobs import Workers, run_jobs
from analytic_vs_search.running.progress import Advance, progress_bar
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

    size = min(options.jobs or cpu_count(), guess_runs(options))
    if size < 2:
        return None
    pool = stack.enter_context(closing(Pool(size)))
    # Finding a plug-in extends the import path, which workers inherit only when they start.
    items = (*options.problems, *options.tuners)
    all_built_in = all(isinstance(item, str) and ":" not in item for item in items)
    if all_built_in and not options.scheduler:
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
    pending = _reuse_stored(plan, records, store)
    if not pending:
        return len(plan.runs)
    begun_in_store = {} if store is None else store.begun()
    begun = {run.key: begun_in_store[run.key] for run in pending if run.key in begun_in_store}
    steps = {run: _steps(plan, run) for run in pending}
    with ExitStack() as stack:
        # One thread everywhere: more would change the rounding with the number of jobs.
        stack.enter_context(one_thread())
        workers: Workers | None = pool if len(pending) > 1 else None
        if plan.options.scheduler:
            from analytic_vs_search.running.cluster import connect

            workers = stack.enter_context(connect(plan.options.scheduler, plan, len(pending)))
        cores = 1 if workers is None else workers.size
        forecast = Forecast(plan, pending, lambda seconds: foresee(seconds, cores))
        total_steps = sum(steps.values())
        label = "Training" if total_steps == len(steps) else "Trials"
        advance = stack.enter_context(progress_bar(label, total_steps, progress))
        collector = _Collector(records, store, forecast, advance, steps)
        for wave in _waves(plan, pending):
            run_jobs(plan, wave, begun, workers, collector.receive)
    return len(plan.runs) - len(pending)


def _reuse_stored(plan: Plan[Kind], records: Store, store: Store | None) -> list[PlannedRun]:
    """Copy the runs that `store` has to `records`, and return the others."""
    if store is None:
        return list(plan.runs)
    pending = []
    for run in plan.runs:
        stored = store.get(run.key)
        record = (
            None
            if stored is None
            else plan.problems[run.problem].upgraded(
                stored, plan.tuners[run.tuner], run.optimizer, run.seed
            )
        )
        if record is None:
            pending.append(run)
            continue
        if record is not stored:
            store.keep(run.key, record)
        records.put(run.key, record)
    return pending


def _waves(plan: Plan[Kind], pending: list[PlannedRun]) -> list[list[PlannedRun]]:
    """The runs that may find bad input, and then the rest. An empty wave is left out."""
    checking = []
    rest = []
    for run in pending:
        if run.seed == 0 and plan.problems[run.problem].checks_input(plan.tuners[run.tuner]):
            checking.append(run)
        else:
            rest.append(run)
    return [wave for wave in (checking, rest) if wave]


class _Collector:
    """Stores each result as it arrives, and tells the forecast and the progress bar."""

    def __init__(
        self,
        records: Store,
        store: Store | None,
        forecast: Forecast,
        advance: Advance,
        steps: dict[PlannedRun, int],
    ) -> None:
        self._records = records
        self._store = store
        self._forecast = forecast
        self._advance = advance
        self._steps = steps
        self._steps_left = dict(steps)

    def receive(self, run: PlannedRun, result: Record | Progress) -> None:
        if isinstance(result, Progress):
            steps_left = max(self._steps[run] - len(result.trials), 1)
            if self._store is not None:
                self._store.keep_begun(run.key, result.trials)
        elif result.status == REFUSED:
            raise InputError(result.message)
        else:
            steps_left = 0
            if self._store is not None:
                self._store.keep(run.key, result)
            self._records.put(run.key, result)
        self._forecast.watch(run, result)
        self._advance(self._steps_left[run] - steps_left)
        self._steps_left[run] = steps_left


def follow_up(plan: Plan[Kind], records: Store, store: Store | None) -> None:
    def seconds(name: str) -> float:
        return sum(records[run.key].seconds for run in plan.runs if run.problem == name)

    for name, problem in plan.problems.items():
        problem.follow_up(partial(seconds, name), store)


def _steps(plan: Plan[Kind], run: PlannedRun) -> int:
    """What a run counts for on the progress bar."""
    problem = plan.problems[run.problem]
    return problem.trials_of(plan.tuners[run.tuner]) if problem.stores_each_trial else 1
