"""A trial's scores by fold or on held-out rows, which show whether a search overfitted its rows."""

import re
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import NamedTuple

import numpy as np

from analytic_vs_search.arrays import Array

FOLDS, HOLDOUT = "fold_scores", "holdout_score"
"""The user attributes, or the columns, that the manual names."""
SHARE_ROWS = "the search's splits share validation rows"
MAY_SHARE_ROWS = "so many splits are usually repeated or shuffled, and then share validation rows"
_ONE_FOLD = re.compile(r"split(\d+)_test_score")
"""As scikit-learn and OptunaSearchCV name them."""
_LEAST_CORRELATION = 0.9


class RowScores(NamedTuple):
    """Both are in the units of the trials' values, with NaN where a trial has none."""

    folds: Array | None = None
    """A row for each trial, whose mean is its value. Of repeated folds, it is the first repeat."""
    holdout: Array | None = None
    fault: str = ""
    """Why scores that the trials have cannot be used."""
    other_repeats: Sequence[Array] = ()
    """Each is like `folds`, and splits the same rows in another way."""
    assumes_separate_folds: bool = False
    """Whether the source leaves open if its folds share rows."""


def row_scores(attributes: Sequence[Mapping[str, object]], values: Array) -> RowScores:
    """The scores in each trial's attributes. `values` is NaN for trials that do not count."""
    folds, fault = _folds([_fold_scores(of_trial) for of_trial in attributes], values)
    holdout = np.array([holdout_of(of_trial) for of_trial in attributes])
    has_both = np.isfinite(holdout) & np.isfinite(values)
    if not has_both.any():
        return RowScores(folds, None, fault)
    if not _share_units(values[has_both], holdout[has_both]):
        return RowScores(folds, None, fault or f"{HOLDOUT} is not the same measure as the value")
    return RowScores(folds, np.where(has_both, holdout, np.nan), fault)


def holdout_of(attributes: Mapping[str, object]) -> float:
    score = attributes.get(HOLDOUT)
    return float(score) if isinstance(score, Real) and np.isfinite(float(score)) else np.nan


def _fold_scores(attributes: Mapping[str, object]) -> Array:
    numbered = {}
    for name, score in attributes.items():
        if match := _ONE_FOLD.fullmatch(str(name)):
            numbered[int(match[1])] = score
    try:
        scores = attributes.get(FOLDS, [numbered[number] for number in sorted(numbered)])
        return np.array(scores, float).ravel()
    except (TypeError, ValueError):
        return np.array([np.nan])


def _folds(scores: list[Array], values: Array) -> tuple[Array | None, str]:
    """The scores by fold in the values' units, or else None and what is wrong with them."""
    counted = np.flatnonzero(np.isfinite(values))
    sizes = {scores[trial].size for trial in counted}
    if sizes <= {0}:
        return None, ""
    if len(sizes) > 1 or min(sizes) < 2 or not np.isfinite([scores[t] for t in counted]).all():
        return None, "not every complete trial has a number for each of two or more folds"
    table = np.array([scores[trial] for trial in counted])
    means = table.mean(axis=1)
    slope = _slope(means, values[counted])
    if slope is None:
        return None, "the means of the fold scores do not follow the trials' values"
    folds = np.full((len(values), table.shape[1]), np.nan)
    folds[counted] = values[counted][:, None] + slope * (table - means[:, None])
    return folds, ""


def _slope(means: Array, values: Array) -> float | None:
    """How a trial's value moves with its mean score, or None if it does not follow it. The value
    may be −mean, 1 − mean or its root."""
    if not np.ptp(means) or not np.ptp(values) or np.allclose(means, values):
        return 1.0
    correlation = rank_correlation(means, values)
    if abs(correlation) < _LEAST_CORRELATION:
        return None
    value_span = np.ptp(np.quantile(values, [0.25, 0.75]))
    mean_span = np.ptp(np.quantile(means, [0.25, 0.75]))
    if not value_span or not mean_span:
        value_span = np.ptp(values)
        mean_span = np.ptp(means)
    return float(np.sign(correlation) * value_span / mean_span)


def _share_units(values: Array, holdout: Array) -> bool:
    """False for a score beside its negative, its complement or its percentage."""
    usual_value = float(np.median(values))
    usual_holdout = float(np.median(holdout))
    magnitude = max(abs(usual_value), abs(usual_holdout))
    is_apart = abs(usual_value - usual_holdout) > max(float(np.ptp(values)), 2 / 3 * magnitude)
    is_opposed = rank_correlation(values, holdout) < -_LEAST_CORRELATION and len(values) > 5
    return not (is_apart or is_opposed)


def rank_correlation(first: Array, second: Array) -> float:
    """Spearman's correlation, or 0 if either is constant."""
    from scipy.stats import spearmanr

    if not np.ptp(first) or not np.ptp(second):
        return 0.0
    return float(spearmanr(first, second).statistic)
