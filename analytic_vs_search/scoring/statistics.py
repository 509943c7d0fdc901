"""Tests and intervals for paired comparisons."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from analytic_vs_search.arrays import Array

LEVEL = 0.05
_RESAMPLES = 2000
_MAX_EXACT = 200


def known_mean(values: Array) -> float:
    """The mean of the values that are not NaN, or NaN if there are none."""
    known = values[~np.isnan(values)]
    return float(known.mean()) if known.size else np.nan


def wilcoxon(differences: ArrayLike) -> float:
    """The two-sided p-value of Wilcoxon's signed-rank test, with zeros left out.

    Win rates tie often, and with ties SciPy enumerates signs slowly or approximates. Counting
    rank sums is exact and quick.
    """
    values = np.round(np.asarray(differences, dtype=np.float64), 12)
    values = values[values != 0]
    if values.size > _MAX_EXACT:
        from scipy import stats  # Slow to import.

        return float(stats.wilcoxon(values).pvalue)
    doubled = np.rint(2 * pd.Series(np.abs(values)).rank().to_numpy()).astype(int)
    chances = np.zeros(doubled.sum() + 1)
    chances[0] = 1.0
    for rank in doubled:
        chances = (chances + np.roll(chances, rank)) / 2
    tail = min(doubled[values > 0].sum(), doubled[values < 0].sum())
    return min(1.0, 2 * float(chances[: tail + 1].sum()))


def student_quantile(freedom: float, comparisons: float = 1) -> float:
    """How many standard errors a 95% interval reaches to one side, by Bonferroni's rule if there
    are several comparisons."""
    from scipy.special import ndtri, stdtrit

    below = 1 - LEVEL / (2 * comparisons)
    return float(ndtri(below) if np.isinf(freedom) else stdtrit(freedom, below))


def holm(p_values: Sequence[float]) -> Array:
    """Holm's step-down adjustment of a family of p-values."""
    raw = np.asarray(p_values, dtype=np.float64)
    order = np.argsort(raw)
    adjusted = np.empty_like(raw)
    adjusted[order] = np.maximum.accumulate(raw[order] * np.arange(raw.size, 0, -1))
    return np.minimum(adjusted, 1.0)


def ratio_interval(log_ratios: ArrayLike) -> tuple[float, float, float]:
    """The geometric mean over independent units, with its 95% percentile bootstrap interval.

    Fewer than three units give no interval.
    """
    logs = np.asarray(log_ratios, dtype=np.float64)
    if not logs.size:
        return np.nan, np.nan, np.nan
    middle = float(np.exp(logs.mean()))
    if logs.size < 3:
        return middle, np.nan, np.nan
    rng = np.random.default_rng(0)
    means = rng.choice(logs, (_RESAMPLES, logs.size)).mean(axis=1)
    low, high = np.exp(np.quantile(means, [LEVEL / 2, 1 - LEVEL / 2]))
    return middle, float(low), float(high)
