"""What a search must spend to match a tuner that does not search, and when that pays."""

from collections.abc import Iterable, Mapping
from itertools import product
from math import ceil, inf

import numpy as np
import pandas as pd

from analytic_vs_search.kinds.gradient.record import GradientRun
from analytic_vs_search.kinds.gradient.scoring.cases import Standing, outcome
from analytic_vs_search.planning.plan import PlannedRun
from analytic_vs_search.training.protocol import STATUS_NAMES
from analytic_vs_search.tuners.base import Tuner


def cost_to_match(search: GradientRun, baseline: GradientRun) -> tuple[float, float, float]:
    """Trials, passes and seconds up to the first trial that ties or beats the baseline."""
    trials = search.trial_table
    status = np.array(STATUS_NAMES)[trials["status"]]
    each = Standing(status, trials["epochs"], trials["gap"], trials["objective"])
    by_gap = baseline.measure == "epochs"
    matches = (outcome(each, _standing(baseline), by_gap) >= 0) & (status != "pruned")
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
    if search.status == "diverged" or (worse and search.status != "converged"):
        return inf
    theirs = baseline.total_passes if per_step else baseline.retraining_epochs
    saving = theirs - search.retraining_epochs
    extra = search.total_passes - baseline.total_passes
    return max(ceil(extra / saving), 0) if saving > 0 else inf


def break_even(
    cases: Iterable[Mapping[PlannedRun, GradientRun]], tuners: Mapping[str, Tuner]
) -> pd.DataFrame:
    """A row for each baseline and search: the share of cases matched and repaid, the median cost to
    match (infinite if most never do), and the median retrainings among the cases that repay."""
    baselines = [name for name, t in tuners.items() if t.family not in ("search", "rival")]
    searches = [name for name, tuner in tuners.items() if tuner.family == "search"]
    found: dict[tuple[str, str], list[tuple[float, ...]]] = {
        pairing: [] for pairing in product(baselines, searches)
    }
    for case in cases if found else ():
        ran = {run.tuner: record for run, record in case.items()}
        for (baseline, search), costs in found.items():
            if baseline in ran and search in ran:
                both = ran[search], ran[baseline]
                repaid = retrainings_to_repay(*both, tuners[baseline].per_step)
                costs.append((*cost_to_match(*both), repaid))
    rows = []
    for pairing, costs in found.items():
        if costs:
            values = np.array(costs)
            finite = np.isfinite(values)
            retrainings = np.median(values[finite[:, 3], 3]) if finite[:, 3].any() else inf
            medians = np.quantile(values[:, :3], 0.5, axis=0, method="lower")
            rows.append((*pairing, finite[:, 0].mean(), *medians, finite[:, 3].mean(), retrainings))
    names = ["matched", "trials", "passes", "seconds", "repaid", "retrainings"]
    return pd.DataFrame(rows, columns=["baseline", "search", *names])


def _standing(run: GradientRun) -> Standing:
    return Standing(run.status, run.epochs, run.final_gap, run.objective)
