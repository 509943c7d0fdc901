"""The table of results of gradient training, and its summary across seeds."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from math import log
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from analytic_vs_search.kinds.gradient.record import (
    CONVERGED,
    EPOCH,
    GAP,
    HAS_MODEL,
    LOSS,
    OUT_OF_BUDGET,
    PASSES,
    GradientRun,
)
from analytic_vs_search.kinds.gradient.scoring.cases import trained
from analytic_vs_search.planning.plan import Plan, PlannedRun
from analytic_vs_search.scoring.columns import MODEL_COLUMNS, ROW_COLUMNS, row_cells, typed_table
from analytic_vs_search.scoring.contests import DIVERGED
from analytic_vs_search.storage.record import Records
from analytic_vs_search.tuners.base import is_logarithmic

if TYPE_CHECKING:
    from analytic_vs_search.kinds.gradient.kind import Trained

TARGET_SHARE = 0.99
_EDGE_SHARE = 0.02
_MEDIANS = (
    "epochs",
    "fresh_epochs",
    "final_loss",
    "test_loss",
    "final_gap",
    "objective",
    "trials",
    "tuning_passes",
    "total_passes",
    "tuning_seconds",
    "total_seconds",
)
_LAST_MEDIANS = ("test_accuracy", "l2")
"""Among the columns of the scores, these come after the number of seeds."""
Case = dict[PlannedRun, GradientRun]
"""The runs that trained on one problem, with one optimizer and one seed."""


def cases_of(plan: Plan["Trained"], records: Records) -> Iterator[Case]:
    """One case at a time, since all the curves together can be large."""
    by_case = defaultdict(list)
    for planned in plan.runs:
        by_case[planned.problem, planned.optimizer, planned.seed].append(planned)
    for planned_runs in by_case.values():
        runs = {planned: GradientRun.read(records[planned.key]) for planned in planned_runs}
        yield {planned: run for planned, run in runs.items() if run}


def results_table(plan: Plan["Trained"], records: Records) -> pd.DataFrame:
    @cache
    def split_columns(problem: str, seed: int) -> dict[str, float]:
        return plan.problems[problem].split_columns(seed)

    trained_cells: dict[PlannedRun, dict[str, object]] = {}
    for case in cases_of(plan, records):
        epochs = epochs_to_target(list(case.values()))
        for (planned, run), reached in zip(case.items(), epochs, strict=True):
            tuner = plan.tuners[planned.tuner]
            tried_apart = tuner.family in ("search", "rival") and not tuner.per_step
            allowance = run.measures.allowance or plan.options.max_epochs
            trained_cells[planned] = {
                **run.flat(),
                **at_equal_passes(run, tried_apart, allowance),
                **split_columns(planned.problem, planned.seed),
                **row_cells(plan.problems[planned.problem].test_overlap, run.block_changes),
                "epochs_to_target": reached,
                "at_edge": at_edge(run),
                "initial_loss": run.initial_loss,
            }

    def row_of(planned: PlannedRun) -> dict[str, object]:
        tuner = plan.tuners[planned.tuner]
        cells = trained_cells.pop(planned, None)
        if cells is None:
            record = records[planned.key]
            cells = {"status": record.status, "message": record.message}
        kind = "per-step" if tuner.per_step else "constants"
        return {**cells, **planned._asdict(), "family": tuner.family, "kind": kind}

    return typed_table(map(row_of, plan.runs), MODEL_COLUMNS | ROW_COLUMNS)


def at_equal_passes(run: GradientRun, tried_apart: bool, allowance: int) -> dict[str, object]:
    """How the scored run stood after `allowance` passes, which is what one trial of a search gets.

    Whatever a tuner spent on that run's hyperparameters counts, unless it `tried_apart` other
    settings, as a search or a range test does.
    """
    passes = run.epochs if tried_apart else run.trial_table["passes"][run.best_trial]
    status = run.status
    gap = run.final_gap
    loss = run.compared_loss
    if passes > allowance and status != DIVERGED:
        within = max(int(np.searchsorted(run.curve[:, PASSES], allowance, "right")), 1)
        points = run.curve[:within]
        # With early stopping, a run keeps its best epoch so far.
        point = points[points[:, LOSS].argmin()] if run.measures.validated else points[-1]
        status = OUT_OF_BUDGET
        gap = point[GAP]
        equal_test_loss = run.measures.equal_test_loss
        loss = point[LOSS] if equal_test_loss is None else equal_test_loss
    return {"run_passes": passes, "equal_status": status, "equal_gap": gap, "equal_loss": loss}


def epochs_to_target(runs: Sequence[GradientRun]) -> list[int | None]:
    """For the runs of one case. With a known optimum, the target is the tolerance. Without one, it
    is 99% of the way from the start's loss to the lowest that any of them reached."""
    sound = [run for run in runs if run.status in HAS_MODEL]
    if not sound or sound[0].has_optimum:
        return [run.epochs if run.status == CONVERGED else None for run in runs]
    initial = sound[0].initial_loss
    lowest = min(run.curve[:, LOSS].min() for run in sound)
    target = initial - TARGET_SHARE * (initial - lowest)
    return [_first_epoch_below(run, target) for run in runs]


def _first_epoch_below(run: GradientRun, target: float) -> int | None:
    epochs = run.curve[run.curve[:, LOSS] <= target, EPOCH]
    return int(epochs[0]) if epochs.size and run.status != DIVERGED else None


def at_edge(run: GradientRun) -> str | None:
    """The hyperparameters of a search's winner that lie in the outer 2% of their range.

    A range that starts at 0 cannot be widened there, so that end does not count.
    """
    names = []
    for name, (low, high) in run.space.items():
        value = run.constants[name]
        position = (value - low) / (high - low)
        if is_logarithmic(name) and value > 0:
            position = (log(value) - log(low)) / (log(high) - log(low))
        if position >= 1 - _EDGE_SHARE or (position <= _EDGE_SHARE and low > 0):
            names.append(name)
    return " ".join(names) or None


def across_seeds(table: pd.DataFrame) -> pd.DataFrame:
    """Medians per problem × optimizer × tuner. A run that missed its target counts as infinitely
    many epochs, so it cannot pass for one that reached it in the last epoch."""
    runs = trained(table)
    runs = runs.assign(
        converged=runs["status"] == CONVERGED,
        diverged=runs["status"] == DIVERGED,
        epochs=runs["epochs_to_target"].astype(float).fillna(np.inf),
        fresh_epochs=runs["fresh_epochs"].astype(float).fillna(np.inf),
        at_edge=runs["at_edge"].notna(),
    )
    runs = runs.astype(dict.fromkeys([*_MEDIANS, *_LAST_MEDIANS], float))
    groups = runs.groupby(["problem", "optimizer", "tuner"], sort=False)
    aggregations = {
        "kind": "first",
        "measure": "first",
        "converged": "mean",
        "diverged": "mean",
        **dict.fromkeys(_MEDIANS, "median"),
        "at_edge": "sum",
    }
    scores = groups.agg(aggregations).assign(
        seeds=groups.size(),
        **{name: groups[name].median() for name in _LAST_MEDIANS},
        mean_test_loss=groups["test_loss"].mean(),
    )
    return scores.reset_index()
