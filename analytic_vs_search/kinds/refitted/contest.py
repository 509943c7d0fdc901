"""What the verdict on a refitted model compares: its loss or its score on the test rows."""

from math import inf

import numpy as np

from analytic_vs_search.arrays import Array
from analytic_vs_search.metrics import Metric
from analytic_vs_search.scoring.contests import USELESS, Contest, Pair, Runs
from analytic_vs_search.scoring.scales import (
    ADDED_SHARE,
    SMALL,
    TEST_LOSS,
    TIE,
    Cost,
    DifferenceScale,
    RatioScale,
)
from analytic_vs_search.scoring.statistics import known_mean
from analytic_vs_search.statuses import FAILED

_COST = Cost("fit", "fits", "fits")
_LEAST_MARGIN = 1e-300
"""It keeps the logarithm of a loss of 0 finite."""


def contest_of_losses(rows: list[Runs], metric: Metric) -> Contest:
    """By the ratio of the test losses. A tuner that does not beat a constant is ruled out."""
    constant = _mean_of(rows, "constant_loss")
    margin = max(ADDED_SHARE * float(np.nan_to_num(constant)), _LEAST_MARGIN)
    scale = RatioScale(TEST_LOSS, metric, _COST, margin=margin)
    pairs = []
    for runs in rows:
        losses = _with_failures_infinite(runs["test_loss"])
        fault = ""
        if np.isinf(losses).any():
            fault = FAILED
        elif losses.mean() >= constant:
            fault = USELESS
        pairs.append(Pair(runs, scale, losses, fault))
    return Contest(pairs)


def contest_of_scores(rows: list[Runs], metric: Metric) -> Contest:
    """By the difference of the test scores, where a tie is a share of the way to perfect."""
    # Of searches that are equal in result and cost, the first is advised, so that is the user's.
    rows = sorted(rows, key=lambda runs: runs["tuner"][0] != "as-written")
    losses = [_with_failures_infinite(metric.sign * runs["test_score"]) for runs in rows]
    best = metric.sign * min(float(by_seed.mean()) for by_seed in losses)
    distance = _distance_from_perfect(best, _mean_of(rows, "constant_score"), metric)
    scale = DifferenceScale(metric.name, metric, _COST, TIE * distance, SMALL * distance)
    pairs = [
        Pair(runs, scale, by_seed, FAILED if np.isinf(by_seed).any() else "")
        for runs, by_seed in zip(rows, losses, strict=True)
    ]
    return Contest(pairs)


def _distance_from_perfect(best: float, constant: float, metric: Metric) -> float:
    """What a score has in place of a loss. If its perfect value is not known, that is taken to lie
    as far beyond the best score as that lies beyond a constant's."""
    if not np.isfinite(best):
        return 0.0
    if np.isnan(constant):
        constant = best
    perfect = 2 * best - constant if metric.perfect is None else metric.perfect
    return abs(perfect - best) + ADDED_SHARE * abs(perfect - constant)


def _mean_of(rows: list[Runs], column: str) -> float:
    return known_mean(np.concatenate([runs[column] for runs in rows]))


def _with_failures_infinite(losses: Array) -> Array:
    return np.where(np.isfinite(losses), losses, inf)
