"""What a search must spend to match a tuner that does not search, and when that pays."""

from collections.abc import Iterable, Mapping
from itertools import product
from math import ceil, inf
from typing import NamedTuple

import numpy as np
import pandas as pd

from analytic_vs_search.kinds.gradient.record import CONVERGED, GradientRun
from analytic_vs_search.kinds.gradient.scoring.cases import Standing, outcome
from analytic_vs_search.planning.plan import PlannedRun
from analytic_vs_search.scoring.contests import DIVERGED
from analytic_vs_search.statuses import PRUNED
from analytic_vs_search.training.protocol import STATUS_NAMES
from analytic_vs_search.tuners.base import Tuner

_COLUMNS = ["baseline", "search", "matched", "trials", "passes", "seconds", "repaid", "retrainings"]


class _Costs(NamedTuple):
    """What a search spends to match a baseline in one case, and the retrainings that repay it."""

    trials: float
    passes: float
    seconds: float
    retrainings: float


def cost_to_match(search: GradientRun, baseline: GradientRun) -> tuple[float, float, float]:
    """Trials, passes and seconds up to the first trial that ties or beats the baseline."""
    trials = search.trial_table
    status = np.array(STATUS_NAMES)[trials["status"]]
    standings = Standing(status, trials["epochs"], trials["gap"], trials["objective"])
    by_gap = baseline.measure == "epochs"
    matches = (outcome(standings, _standing(baseline), by_gap) >= 0) & (status != PRUNED)
    if not matches.any():
        return inf, inf, inf
    spent = trials[: matches.argmax() + 1]
    return len(spent), float(spent["passes"].sum()), float(spent["seconds"].sum())


def retrainings_to_repay(search: GradientRun, baseline: GradientRun, per_step: bool) -> float:
    """How many retrainings from new starts, after the first training, until the search has cost
    fewer passes in all. Constants are tuned once; a per-step rule pays its overhead every time.

    A search that ends worse never repays.
    """
    by_gap = baseline.measure == "epochs"
    worse = outcome(_standing(search), _standing(baseline), by_gap) < 0
    if search.status == DIVERGED or (worse and search.status != CONVERGED):
        return inf
    baseline_passes = baseline.total_passes if per_step else baseline.retraining_epochs
    saving = baseline_passes - search.retraining_epochs
    extra = search.total_passes - baseline.total_passes
    return max(ceil(extra / saving), 0) if saving > 0 else inf


def break_even(
    cases: Iterable[Mapping[PlannedRun, GradientRun]], tuners: Mapping[str, Tuner]
) -> pd.DataFrame:
    """A row for each baseline and search: the share of cases matched and repaid, the median cost to
    match (infinite if most never do), and the median retrainings among the cases that repay."""
    baselines = [name for name, tuner in tuners.items() if tuner.family not in ("search", "rival")]
    searches = [name for name, tuner in tuners.items() if tuner.family == "search"]
    by_pairing: dict[tuple[str, str], list[_Costs]] = {
        pairing: [] for pairing in product(baselines, searches)
    }
    if not by_pairing:  # Reading the cases is slow.
        return pd.DataFrame([], columns=_COLUMNS)
    for case in cases:
        runs = {planned.tuner: run for planned, run in case.items()}
        for (baseline, search), costs in by_pairing.items():
            if baseline in runs and search in runs:
                costs.append(_costs(runs[search], runs[baseline], tuners[baseline].per_step))
    rows = [(*pairing, *_summary(costs)) for pairing, costs in by_pairing.items() if costs]
    return pd.DataFrame(rows, columns=_COLUMNS)


def _costs(search: GradientRun, baseline: GradientRun, per_step: bool) -> _Costs:
    trials, passes, seconds = cost_to_match(search, baseline)
    return _Costs(trials, passes, seconds, retrainings_to_repay(search, baseline, per_step))


def _summary(costs: list[_Costs]) -> tuple[float, ...]:
    """The figures of one row of the table, in the order of its columns."""
    trials, passes, seconds, retrainings = np.array(costs).T
    matched = np.isfinite(trials)
    repaid = np.isfinite(retrainings)
    medians = np.quantile([trials, passes, seconds], 0.5, axis=1, method="lower")
    median_retrainings = np.median(retrainings[repaid]) if repaid.any() else inf
    return matched.mean(), *medians, repaid.mean(), median_retrainings


def _standing(run: GradientRun) -> Standing:
    return Standing(run.status, run.epochs, run.final_gap, run.objective)
