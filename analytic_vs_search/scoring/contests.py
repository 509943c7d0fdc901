"""From the table of results to what a verdict compares: one number for each pair and seed."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from math import inf, log, log1p
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from analytic_vs_search.arrays import Array
from analytic_vs_search.metrics import sign_of
from analytic_vs_search.scoring.cases import mean

FAILED, DIVERGED, STALLED, USELESS = "failed", "diverged", "stalled", "useless"
TEST_LOSS, PASSES, VALUE = "test loss", "passes to converge", "value"
TIE, SMALL = 0.02, 0.05
"""Shares of a loss: a difference that nobody would notice, and the most that is worth forgoing."""
ADDED_SHARE = 0.01
"""This share of a constant's loss is added to both sides, so that 1e-7 against 1e-5 is a tie."""
MOST_FAULTS = 1 / 3 + 1e-9
"""A tuner that misses more than this share of the problems, or of its fresh runs, is ruled out."""
_LEAST_PROGRESS = 0.01
_SAME = 1e-3
"""A share of a loss within which optimizers have reached one and the same model."""
_LEAST_CHOICES = 3
Runs = Mapping[str, Any]
"""Some rows of results.csv, as an array for each column."""


class Scale(NamedTuple):
    """How one problem's values are compared."""

    measure: str
    shift: float | None
    """What is added to a value before its logarithm is taken, or None to compare differences."""
    tie: float = log1p(TIE)
    small: float = log1p(SMALL)
    sign: float = 1.0
    """Turns a value, of which the lowest is best, back into the user's."""
    cost_unit: str = "passes"
    """`passes`, `trials` or `fits`."""

    def level(self, value: float) -> float:
        return value if self.shift is None else log(value + self.shift)


@dataclass(frozen=True, eq=False)
class Pair:
    """One tuner with one optimizer on one problem."""

    runs: Runs
    scale: Scale
    values: Array
    """For each seed. A run without a model has an infinite one."""
    fault: str
    """Why it must not be advised, or ""."""

    @property
    def problem(self) -> str:
        return str(self.runs["problem"][0])

    @property
    def tuner(self) -> str:
        return str(self.runs["tuner"][0])

    @property
    def optimizer(self) -> str:
        return str(self.runs["optimizer"][0])

    @property
    def is_search(self) -> bool:
        return bool(self.runs["family"][0] == "search")

    @cached_property
    def value(self) -> float:
        """The one number that is printed, and that decides."""
        return float(self.values.mean())

    @cached_property
    def level(self) -> float:
        return self.scale.level(self.value)

    @cached_property
    def cost(self) -> float:
        """The mean cost of a run, in its scale's unit."""
        unit = self.scale.cost_unit
        return mean(self.runs["total_passes" if unit == "passes" else unit].clip(1))

    @cached_property
    def error_of_rows(self) -> float:
        """A standard error that more seeds do not lower, since they all use the same rows."""
        return float(np.nan_to_num(self.runs.get("error_of_rows", 0.0)).mean())

    def mean(self, column: str) -> float:
        """A column's mean over the seeds. It is NaN unless each of them has a figure."""
        return float(self.runs[column].mean())


@dataclass(frozen=True)
class Contest:
    """The pairs that apply to one problem."""

    pairs: list[Pair]

    @property
    def scale(self) -> Scale:
        return self.pairs[0].scale

    @cached_property
    def best(self) -> Pair:
        return min(self.pairs, key=lambda pair: (bool(pair.fault), pair.level))

    @property
    def lowest_value(self) -> float:
        return min(pair.value for pair in self.pairs)

    @cached_property
    def picks(self) -> dict[str, Pair]:
        """Each tuner's best pair, or the cheapest of those that reach the same model."""
        picks = {}
        for tuner in dict.fromkeys(pair.tuner for pair in self.pairs):
            own = Contest([pair for pair in self.pairs if pair.tuner == tuner])
            same = (p for p in own.pairs if not p.fault and p.level <= own.best.level + _SAME)
            picks[tuner] = min(same, key=lambda pair: pair.cost, default=own.best)
        return picks


def contests_of(table: pd.DataFrame, tolerance: float) -> dict[str, Contest]:
    """The contest of each problem. `tolerance` is the gap at which a run has converged."""
    return {name: _of_training(own, tolerance) for name, own in runs_by_problem(table).items()}


def runs_by_problem(table: pd.DataFrame) -> dict[str, list[Runs]]:
    """The runs of each tuner and optimizer that applies."""
    columns = {
        name: cells.to_numpy(float, na_value=np.nan)
        if pd.api.types.is_numeric_dtype(cells)
        else cells.to_numpy(object, na_value="")
        for name, cells in table.items()
    }
    cells: dict[str, list[Runs]] = {}
    groups = table.groupby(["problem", "optimizer", "tuner"], sort=False).indices
    for rows in sorted(groups.values(), key=lambda rows: rows[0]):
        if (columns["status"][rows] != "not-applicable").any():
            runs = {name: values[rows] for name, values in columns.items()}
            cells.setdefault(runs["problem"][0], []).append(runs)
    return cells


def to_converge(runs: Runs, column: str, tolerance: float) -> Array:
    """The epochs or passes that each run took to the tolerance. One that missed it counts as what
    it would need at its pace so far."""
    with np.errstate(all="ignore"):
        pace = log(tolerance) / np.log(np.minimum(runs["final_gap"], 1 - _LEAST_PROGRESS))
    return runs[column] * np.where(runs["status"] == "converged", 1.0, pace)


def _of_training(cells: list[Runs], tolerance: float) -> Contest:
    def every(column: str) -> Any:
        return np.concatenate([runs[column] for runs in cells])

    if not np.isnan(every("test_loss")).all():
        measure, values = TEST_LOSS, [runs["test_loss"] for runs in cells]
    elif "epochs" in every("measure"):
        measure, values = PASSES, [to_converge(runs, "run_passes", tolerance) for runs in cells]
    else:
        measure = "validation loss" if (every("validation_rows") > 0).any() else "training loss"
        values = [runs["equal_loss"] for runs in cells]
    values = [
        np.where(np.isin(runs["status"], ("converged", "budget")) & np.isfinite(own), own, inf)
        for runs, own in zip(cells, values, strict=True)
    ]
    if measure == PASSES:  # They tie within 5% or one pass.
        scale = Scale(measure, 1 / SMALL, tie=log1p(SMALL))
    else:
        constant, initial = mean(every("constant_loss")), mean(every("initial_loss"))
        baseline = np.nan_to_num(initial if np.isnan(constant) else constant)
        scale = Scale(measure, _shift(baseline, min(own.mean() for own in values)))
    most_gain = np.fmax.reduce(every("initial_loss") - every("objective"), initial=0.0)
    return Contest(
        [
            Pair(runs, scale, own, _fault(runs, own, measure, most_gain))
            for runs, own in zip(cells, values, strict=True)
        ]
    )


def _shift(baseline: float, lowest: float) -> float:
    if lowest < 0:  # Ratios mean nothing there, so a difference is a share of the best gain.
        return (abs(baseline - lowest) or 1.0) - lowest
    return ADDED_SHARE * abs(baseline) or float(np.finfo(float).tiny)


def _fault(runs: Runs, values: Array, measure: str, most_gain: float) -> str:
    if np.isinf(values).any():
        return FAILED if np.isin(runs["status"], (FAILED, "not-applicable")).any() else DIVERGED
    loss = values if measure == TEST_LOSS else runs["final_loss"]
    slight = runs["initial_loss"] - runs["objective"] <= _LEAST_PROGRESS * most_gain
    stalled = np.where(np.isnan(runs["final_gap"]), slight, runs["final_gap"] > 1 - _LEAST_PROGRESS)
    if (stalled & (runs["status"] == "budget")).mean() > 0.5:
        return STALLED
    return USELESS if loss.mean() >= runs["constant_loss"].mean() else ""


def objective_contest(cells: list[Runs]) -> Contest:
    """An objective has no constant to measure a gain by, so its noise stands in: the median
    standard deviation of one choice's fresh runs."""
    sign = sign_of(max(direction for runs in cells for direction in runs["direction"]))
    fresh = [
        [np.array(json.loads(text or "[]"), float) for text in runs["fresh_values"]]
        for runs in cells
    ]
    known = [row[~np.isnan(row)] for own in fresh for row in own]
    noise = float(np.median([row.std(ddof=1) for row in known if row.size > 1] or [0.0]))
    scale, pairs = Scale(VALUE, None, noise * TIE / SMALL, noise, sign, "trials"), []
    for runs, own in zip(cells, fresh, strict=True):
        changes = np.nan_to_num(runs.get("change_on_new_rows", np.zeros(len(own))))
        values = np.nan_to_num(sign * (runs["fresh_value"] + changes), nan=inf)
        if np.isinf(values).any() or np.isnan(own).mean() > MOST_FAULTS:
            values = np.full_like(values, inf)
        elif len(values) < _LEAST_CHOICES:
            # So few seeds say nothing of their spread, but the fresh runs do of the choices made.
            each = sign * (np.array(own) + changes[:, None])
            values = np.where(np.isnan(own), values[:, None], each).ravel()
        pairs.append(Pair(runs, scale, values, FAILED if np.isinf(values).any() else ""))
    return Contest(pairs)
