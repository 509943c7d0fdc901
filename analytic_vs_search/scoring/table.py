"""The table of results, and its summary across seeds."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import cache
from math import log
from typing import Any

import numpy as np
import pandas as pd

from analytic_vs_search.planning.plan import Plan, PlannedRun
from analytic_vs_search.scoring.cases import trained
from analytic_vs_search.storage.record import Record, Records
from analytic_vs_search.tuners.base import is_logarithmic

COLUMNS = {
    **dict.fromkeys(("problem", "optimizer", "tuner"), "str"),
    "seed": "int64",
    "status": "str",
    "epochs": "Int64",
    **dict.fromkeys(("final_loss", "test_loss", "final_gap"), "float64"),
    **dict.fromkeys(("fresh_epochs", "trials", "tuning_passes", "total_passes"), "Int64"),
    **dict.fromkeys(("tuning_seconds", "total_seconds"), "float64"),
    **dict.fromkeys(("learning_rate", "alpha", "beta", "objective"), "float64"),
    "epochs_to_target": "Int64",
    **dict.fromkeys(("measure", "family", "kind", "at_edge", "message"), "str"),
    "run_passes": "Int64",
    "equal_status": "str",
    **dict.fromkeys(("equal_gap", "equal_loss", "initial_loss", "constant_loss"), "float64"),
    **dict.fromkeys(("training_accuracy", "test_accuracy", "scale"), "float64"),
    **dict.fromkeys(("majority_share", "rarest_recall", "l2"), "float64"),
}
"""The columns that every study has."""
TRAINING_COLUMNS = COLUMNS | {
    "test_auc": "float64",
    "validation_rows": "Int64",
    "test_variance": "float64",
}
TARGET_SHARE = 0.99
_EDGE_SHARE = 0.02


def records_by_case(plan: Plan, records: Records) -> Iterator[dict[PlannedRun, Record]]:
    """The records of one problem, optimizer and seed at a time."""
    grouped = defaultdict(list)
    for run in plan.runs:
        grouped[run.problem, run.optimizer, run.seed].append(run)
    for runs in grouped.values():
        yield {run: records[run.key] for run in runs}


def results_table(plan: Plan, records: Records) -> pd.DataFrame:
    rows, split_columns = {}, cache(lambda name, seed: plan.problems[name].split_columns(seed))
    for case in records_by_case(plan, records):
        for (run, record), reached in zip(case.items(), epochs_to_target(case), strict=True):
            tuner = plan.tuners[run.tuner]
            row = record.fields | run._asdict()
            row |= {"family": tuner.family, "kind": "per-step" if tuner.per_step else "constants"}
            row |= {"epochs_to_target": reached, "at_edge": at_edge(record.fields)}
            if len(record.trials):
                allowance = record.fields.get("allowance", plan.options.max_epochs)
                tried_apart = tuner.family in ("search", "rival") and not tuner.per_step
                row |= at_equal_passes(record, tried_apart, allowance)
                row["initial_loss"] = record.curve[0, 2]
                row |= split_columns(run.problem, run.seed)
            rows[run] = tuple(row.get(name) for name in TRAINING_COLUMNS)
    return typed_table([rows[run] for run in plan.runs], TRAINING_COLUMNS)


def typed_table(rows: list[tuple[Any, ...]], types: Mapping[str, str]) -> pd.DataFrame:
    """Before version 3, pandas would turn a gap in a column of text into the word None."""
    table = pd.DataFrame(rows, columns=list(types))
    return table.astype(types).mask(table.isna())


def at_equal_passes(record: Record, tried_apart: bool, allowance: int) -> dict[str, Any]:
    """How the scored run stood after `allowance` passes, which is what one trial of a search gets.

    Whatever a tuner spent on that run's hyperparameters counts, unless it `tried_apart` other
    settings, as a search or a range test does.
    """
    fields = record.fields
    passes = fields["epochs"] if tried_apart else record.trials["passes"][fields["best_trial"]]
    status, gap = fields["status"], fields["final_gap"]
    loss = fields["test_loss" if fields["measure"] == "test" else "objective"]
    if passes > allowance and status != "diverged":
        points = record.curve[: max(np.searchsorted(record.curve[:, 1], allowance, "right"), 1)]
        # With early stopping, a run keeps its best epoch so far.
        point = points[points[:, 2].argmin() if fields.get("validated") else -1]
        status, gap, loss = "budget", point[3], fields.get("equal_test_loss", point[2])
    return {"run_passes": passes, "equal_status": status, "equal_gap": gap, "equal_loss": loss}


def epochs_to_target(case: Mapping[Any, Record]) -> list[int | None]:
    """With a known optimum, the target is the tolerance. Without one, it is 99% of the way from
    the start's loss to the lowest that any of the case's runs reached."""
    sound = [record for record in case.values() if record.status in ("converged", "budget")]
    if not sound or sound[0].has_optimum:
        return [r.fields["epochs"] if r.status == "converged" else None for r in case.values()]
    initial, lowest = sound[0].curve[0, 2], min(record.curve[:, 2].min() for record in sound)
    target = initial - TARGET_SHARE * (initial - lowest)
    reached = [record.curve[record.curve[:, 2] <= target, 0] for record in case.values()]
    return [
        int(epochs[0]) if epochs.size and record.status != "diverged" else None
        for epochs, record in zip(reached, case.values(), strict=True)
    ]


def at_edge(fields: Mapping[str, Any]) -> str | None:
    """The hyperparameters of a search's winner that lie in the outer 2% of their range.

    A range that starts at 0 cannot be widened there, so that end does not count.
    """
    names = []
    for name, ends in fields.get("space", {}).items():
        scale = log if is_logarithmic(name) and fields[name] > 0 else float
        low, high, value = map(scale, (*ends, fields[name]))
        position = (value - low) / (high - low)
        if position >= 1 - _EDGE_SHARE or (position <= _EDGE_SHARE and ends[0] > 0):
            names.append(name)
    return " ".join(names) or None


def across_seeds(table: pd.DataFrame) -> pd.DataFrame:
    """Medians per problem × optimizer × tuner. A run that missed its target counts as infinitely
    many epochs, so it cannot pass for one that reached it in the last epoch."""
    runs = trained(table)
    runs = runs.assign(
        converged=runs["status"] == "converged",
        diverged=runs["status"] == "diverged",
        epochs=runs["epochs_to_target"].astype(float).fillna(np.inf),
        fresh_epochs=runs["fresh_epochs"].astype(float).fillna(np.inf),
        at_edge=runs["at_edge"].notna(),
    )
    medians = ["epochs", "fresh_epochs", "final_loss", "test_loss", "final_gap", "objective"]
    medians += ["trials", "tuning_passes", "total_passes", "tuning_seconds", "total_seconds"]
    medians += ["test_accuracy", "l2"]
    how = {"kind": "first", "measure": "first", "converged": "mean", "diverged": "mean"}
    how |= dict.fromkeys(medians, "median") | {"at_edge": "sum"}
    groups = runs.astype(dict.fromkeys(medians, float)).groupby(list(COLUMNS)[:3], sort=False)
    scores = groups.agg(how).assign(seeds=groups.size())
    scores = scores.assign(**{name: scores.pop(name) for name in medians[-2:]})
    return scores.assign(mean_test_loss=groups["test_loss"].mean()).reset_index()
