"""From the table of results to what a verdict on gradient training compares."""

from collections.abc import Mapping
from math import inf, log, log1p

import numpy as np
import pandas as pd

from analytic_vs_search.arrays import Array
from analytic_vs_search.kinds.gradient.record import CONVERGED, HAS_MODEL, OUT_OF_BUDGET
from analytic_vs_search.metrics import Metric
from analytic_vs_search.scoring.contests import (
    DIVERGED,
    STALLED,
    USELESS,
    Contest,
    Pair,
    Runs,
    runs_by_problem,
)
from analytic_vs_search.scoring.scales import ADDED_SHARE, SMALL, TEST_LOSS, Cost, RatioScale
from analytic_vs_search.scoring.statistics import known_mean
from analytic_vs_search.statuses import FAILED, NOT_APPLICABLE

TO_CONVERGE = "passes to converge"
_COST = Cost("pass", "passes", "total_passes")
_RACE = RatioScale(TO_CONVERGE, Metric(TO_CONVERGE), _COST, tie=log1p(SMALL), margin=1 / SMALL)
"""Two runs tie within 5% or one pass."""
_LEAST_PROGRESS = 0.01


def contests_of(
    table: pd.DataFrame, tolerance: float, losses: Mapping[str, Metric]
) -> dict[str, Contest]:
    """The contest of each problem. `tolerance` is the gap at which a run has converged, and
    `losses` has each problem's loss."""
    by_problem = runs_by_problem(table)
    return {name: _contest(runs, tolerance, losses[name]) for name, runs in by_problem.items()}


def to_converge(runs: Runs, column: str, tolerance: float) -> Array:
    """The epochs or passes that each run took to the tolerance. One that missed it counts as what
    it would need at its pace so far."""
    with np.errstate(all="ignore"):
        stretch = log(tolerance) / np.log(np.minimum(runs["final_gap"], 1 - _LEAST_PROGRESS))
    return np.asarray(runs[column] * np.where(runs["status"] == CONVERGED, 1.0, stretch))


def _contest(pairs_runs: list[Runs], tolerance: float, loss: Metric) -> Contest:
    everything = {name: np.concatenate([r[name] for r in pairs_runs]) for name in pairs_runs[0]}
    measure = _measure_of(everything)
    values = [_values_of(runs, measure, tolerance) for runs in pairs_runs]
    scale = _RACE
    if measure != TO_CONVERGE:
        lowest = min(float(by_seed.mean()) for by_seed in values)
        scale = RatioScale(measure, loss, _COST, margin=_margin(everything, lowest))
    gains = everything["initial_loss"] - everything["objective"]
    most_gain = np.fmax.reduce(gains, initial=0.0)
    pairs = [
        Pair(runs, scale, by_seed, _fault(runs, by_seed, measure, most_gain))
        for runs, by_seed in zip(pairs_runs, values, strict=True)
    ]
    return Contest(pairs)


def _measure_of(runs: Runs) -> str:
    if not np.isnan(runs["test_loss"]).all():
        return TEST_LOSS
    if "epochs" in runs["measure"]:
        return TO_CONVERGE
    return "validation loss" if (runs["validation_rows"] > 0).any() else "training loss"


def _values_of(runs: Runs, measure: str, tolerance: float) -> Array:
    """What decides, for each seed. It is infinite for a run without a model."""
    if measure == TO_CONVERGE:
        values = to_converge(runs, "run_passes", tolerance)
    else:
        values = runs["test_loss" if measure == TEST_LOSS else "equal_loss"]
    return np.where(np.isin(runs["status"], HAS_MODEL) & np.isfinite(values), values, inf)


def _margin(runs: Runs, lowest: float) -> float:
    """What is added to the losses before their ratio is taken."""
    baseline = known_mean(runs["constant_loss"])
    if np.isnan(baseline):
        baseline = known_mean(runs["initial_loss"])
    baseline = float(np.nan_to_num(baseline))
    if lowest < 0:  # Ratios mean nothing there, so a difference is a share of the best gain.
        return (abs(baseline - lowest) or 1.0) - lowest
    return ADDED_SHARE * abs(baseline) or float(np.finfo(float).tiny)


def _fault(runs: Runs, values: Array, measure: str, most_gain: float) -> str:
    if np.isinf(values).any():
        return FAILED if np.isin(runs["status"], (FAILED, NOT_APPLICABLE)).any() else DIVERGED
    gained_little = runs["initial_loss"] - runs["objective"] <= _LEAST_PROGRESS * most_gain
    gap_is_left = runs["final_gap"] > 1 - _LEAST_PROGRESS
    has_stalled = np.where(np.isnan(runs["final_gap"]), gained_little, gap_is_left)
    if (has_stalled & (runs["status"] == OUT_OF_BUDGET)).mean() > 0.5:
        return STALLED
    losses = values if measure == TEST_LOSS else runs["final_loss"]
    return USELESS if losses.mean() >= runs["constant_loss"].mean() else ""
