"""What the verdict on an objective compares: each choice's values on fresh seeds."""

import json
from math import inf
from typing import NamedTuple

import numpy as np

from analytic_vs_search.arrays import Array
from analytic_vs_search.metrics import Metric
from analytic_vs_search.scoring.contests import MOST_FAULTS, Contest, Pair, Runs
from analytic_vs_search.scoring.scales import SMALL, TIE, Cost, DifferenceScale
from analytic_vs_search.statuses import FAILED

_COST = Cost("trial", "trials", "trials")
LEAST_CHOICES = 3


class BestChoice(NamedTuple):
    seed: int
    parameters: dict[str, object]
    scale: float | None
    """The formula's, if that sets the learning rate."""


def objective_contest(rows: list[Runs], metric: Metric) -> Contest:
    """An objective has no constant to measure a gain by, so its noise stands in: the median
    standard deviation of one choice's fresh runs."""
    fresh = [[_fresh_values(text) for text in runs["fresh_values"]] for runs in rows]
    known = [values[~np.isnan(values)] for by_seed in fresh for values in by_seed]
    spreads = [values.std(ddof=1) for values in known if values.size > 1]
    noise = float(np.median(spreads or [0.0]))
    scale = DifferenceScale(metric.name, metric, _COST, tie=noise * TIE / SMALL, small=noise)
    pairs = []
    for runs, by_seed in zip(rows, fresh, strict=True):
        losses = _losses(runs, by_seed, metric.sign)
        fault = FAILED if np.isinf(losses).any() else ""
        error_of_rows = float(np.nan_to_num(runs.get("error_of_rows", 0.0)).mean())
        pairs.append(Pair(runs, scale, losses, fault, error_of_rows))
    return Contest(pairs)


def best_choice(pair: Pair) -> BestChoice:
    """The choice of the seed whose fresh runs did best."""
    runs = pair.runs
    failures = [text.count("null") for text in runs["fresh_values"]]
    values = runs["fresh_value"] + np.nan_to_num(runs["change_on_new_rows"])
    seed = int(np.lexsort([pair.scale.metric.sign * values, failures])[0])
    scale = float(runs["scale"][seed])
    return BestChoice(
        seed, json.loads(runs["parameters"][seed]), None if np.isnan(scale) else scale
    )


def _fresh_values(text: str) -> Array:
    return np.array(json.loads(text or "[]"), float)


def _losses(runs: Runs, fresh: list[Array], sign: float) -> Array:
    """A tuner's observations: one for each seed, or with few seeds one for each fresh run."""
    changes = np.nan_to_num(runs.get("change_on_new_rows", np.zeros(len(fresh))))
    losses: Array = np.nan_to_num(sign * (runs["fresh_value"] + changes), nan=inf)
    if np.isinf(losses).any() or np.isnan(fresh).mean() > MOST_FAULTS:
        return np.full_like(losses, inf)
    if len(losses) >= LEAST_CHOICES:
        return losses
    # So few seeds say nothing of their spread, but the fresh runs do of the choices made.
    each_run = sign * (np.array(fresh) + changes[:, None])
    return np.where(np.isnan(fresh), losses[:, None], each_run).ravel()
