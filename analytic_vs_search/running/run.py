"""Carrying out a plan: reuse what is stored, execute the rest, store each result at once."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing, suppress
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from analytic_vs_search.errors import InputError
from analytic_vs_search.planning.kind import Kind
from analytic_vs_search.planning.options import Options
from analytic_vs_search.planning.plan import Plan, PlannedRun, guess_runs
from analytic_vs_search.running.auto_seeds import NeededSeeds, WantsSeeds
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


class CarriedOut(NamedTuple):
    plan: Plan[Kind]
    """It has only the seeds that were needed."""
    reused: int
    """How many of its runs were stored already."""


class Onlookers(NamedTuple):
    """Who is told how a study is going."""

    shows_progress: bool
    foresee: Callable[[Seconds, int], None]
    """It is told early how long the runs that are not stored will take, and how many workers share
    them."""
    watch: Callable[[PlannedRun], None]
    """It is told of a run whenever that has moved on or finished."""


class _EnoughSeeds(Exception):
    """Ends the jobs of seeds that turn out not to be needed."""


def carry_out(
    plan: Plan[Kind],
    records: Store,
    store: Store | None,
    pool: "Pool | None",
    onlookers: Onlookers,
    wants_seeds: WantsSeeds,
) -> CarriedOut:
    """Put the record of every run that is needed in `records`, failures too."""
    needed = NeededSeeds(plan, wants_seeds)
    pending = []
    for run in plan.runs:
        if store is not None and _reuse_stored(plan, run, records, store):
            needed.finish(run)
        else:
            pending.append(run)
    if not needed.are_enough:
        _run_pending(plan, pending, needed, records, store, pool, onlookers)
    finished = plan.first_seeds(needed.count)
    trained = sum(run.seed < needed.count for run in pending)
    return CarriedOut(finished, len(finished.runs) - trained)


def _run_pending(
    plan: Plan[Kind],
    pending: list[PlannedRun],
    needed: NeededSeeds,
    records: Store,
    store: Store | None,
    pool: "Pool | None",
    onlookers: Onlookers,
) -> None:
    begun_in_store = {} if store is None else store.begun()
    begun = {run.key: begun_in_store[run.key] for run in pending if run.key in begun_in_store}
    steps = {run: _steps(plan, run) for run in pending}
    surely_needed = [run for run in pending if run.seed < needed.count]
    with ExitStack() as stack:
        # One thread everywhere: more would change the rounding with the number of jobs.
        stack.enter_context(one_thread())
        workers: Workers | None = pool if len(pending) > 1 else None
        if plan.options.scheduler:
            from analytic_vs_search.running.cluster import connect

            workers = stack.enter_context(connect(plan.options.scheduler, plan, len(pending)))
        cores = 1 if workers is None else workers.size
        forecast = Forecast(plan, surely_needed, lambda seconds: onlookers.foresee(seconds, cores))
        label = "Training" if sum(steps.values()) == len(steps) else "Trials"
        total_steps = sum(steps[run] for run in surely_needed)
        advance = stack.enter_context(progress_bar(label, total_steps, onlookers.shows_progress))
        bar = _Steps(steps, needed, advance)
        collector = _Collector(records, store, forecast, bar, needed, onlookers.watch)
        with suppress(_EnoughSeeds):
            for wave in _waves(plan, pending):
                run_jobs(plan, wave, begun, workers, collector.receive)
    if pool is not None:
        pool.abandon()


def _reuse_stored(plan: Plan[Kind], run: PlannedRun, records: Store, store: Store) -> bool:
    """Copy the run from `store` to `records`, and tell whether it was there."""
    stored = store.get(run.key)
    if stored is None:
        return False
    problem = plan.problems[run.problem]
    record = problem.upgraded(stored, plan.tuners[run.tuner], run.optimizer, run.seed)
    if record is None:
        return False
    if record is not stored:
        store.keep(run.key, record)
    records.put(run.key, record)
    return True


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


class _Steps:
    """Moves the progress bar, which counts only the seeds that are known to be needed."""

    def __init__(self, steps: dict[PlannedRun, int], needed: NeededSeeds, advance: Advance) -> None:
        self._steps = steps
        self._needed = needed
        self._advance = advance
        self._done = dict.fromkeys(steps, 0)
        self._seeds = needed.count

    def note(self, run: PlannedRun, result: Record | Progress) -> None:
        done = self._steps[run]
        if isinstance(result, Progress):
            done = min(len(result.trials), done - 1)
        if run.seed < self._seeds:
            self._advance(done - self._done[run])
        self._done[run] = done
        if self._seeds < self._needed.count:
            added = [run for run in self._steps if self._seeds <= run.seed < self._needed.count]
            more = sum(self._steps[run] for run in added)
            self._advance(sum(self._done[run] for run in added), more)
            self._seeds = self._needed.count


class _Collector:
    """Stores each result as it arrives, and tells whatever follows the study's progress."""

    def __init__(
        self,
        records: Store,
        store: Store | None,
        forecast: Forecast,
        steps: _Steps,
        needed: NeededSeeds,
        watch: Callable[[PlannedRun], None],
    ) -> None:
        self._records = records
        self._store = store
        self._forecast = forecast
        self._steps = steps
        self._needed = needed
        self._watch = watch

    def receive(self, run: PlannedRun, result: Record | Progress) -> None:
        if isinstance(result, Progress):
            if self._store is not None:
                self._store.keep_begun(run.key, result.trials)
        elif result.status == REFUSED:
            raise InputError(result.message)
        else:
            if self._store is not None:
                self._store.keep(run.key, result)
            self._records.put(run.key, result)
            self._needed.finish(run)
        self._forecast.watch(run, result)
        self._steps.note(run, result)
        self._watch(run)
        if self._needed.are_enough:
            raise _EnoughSeeds


def follow_up(plan: Plan[Kind], records: Store, store: Store | None) -> None:
    def seconds(name: str) -> float:
        return sum(records[run.key].seconds for run in plan.runs if run.problem == name)

    for name, problem in plan.problems.items():
        problem.follow_up(plan.seeds, partial(seconds, name), store)


def _steps(plan: Plan[Kind], run: PlannedRun) -> int:
    """What a run counts for on the progress bar."""
    problem = plan.problems[run.problem]
    return problem.trials_of(plan.tuners[run.tuner]) if problem.stores_each_trial else 1
