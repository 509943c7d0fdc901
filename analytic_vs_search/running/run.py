"""Carrying out a plan: reuse what is stored, execute the rest, store each result at once."""

from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import cache
from typing import Any

from threadpoolctl import threadpool_limits

from analytic_vs_search.planning.plan import Plan, PlannedRun
from analytic_vs_search.running.jobs import run_here
from analytic_vs_search.running.progress import progress_bar
from analytic_vs_search.storage.record import Record
from analytic_vs_search.storage.store import Store


def carry_out(plan: Plan, store: Store | None, progress: bool) -> tuple[Store, int]:
    """Every run's record, in a private store that also holds failures, and how many were reused."""
    records, pending, complete = Store(), [], _completer(plan, store)
    for run in plan.runs:
        if store is not None and (record := store.get(run.key)):
            records.put(run.key, complete(run, record))
        else:
            pending.append(run)
    if pending:
        with ExitStack() as stack:
            # One thread everywhere: more would change the rounding with the number of jobs.
            stack.enter_context(threadpool_limits(1))
            finished = stack.enter_context(closing(_start(plan, pending, stack)))
            advance = stack.enter_context(progress_bar("Training", len(pending), progress))
            for run, record in finished:
                if store is not None:
                    store.keep(run.key, record)
                records.put(run.key, record)
                advance()
    return records, len(plan.runs) - len(pending)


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


def _start(plan: Plan, pending: list[PlannedRun], stack: ExitStack) -> Any:
    options = plan.options
    if options.scheduler:
        from analytic_vs_search.running.cluster import connect, run_on_cluster

        return run_on_cluster(plan, pending, stack.enter_context(connect(options.scheduler)))
    if options.jobs == 1 or len(pending) == 1:
        return run_here(plan, pending)
    from loky import cpu_count

    from analytic_vs_search.running.pool import run_on_pool

    return run_on_pool(plan, pending, min(options.jobs or cpu_count(), len(pending)))
