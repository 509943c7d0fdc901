"""A trial's scores by fold or on held-out rows, which show whether a search overfitted its rows."""

import re
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from analytic_vs_search.arrays import Array

FOLDS, HOLDOUT = "fold_scores", "holdout_score"
"""The user attributes, or the columns, that the manual names."""
_ONE_FOLD = re.compile(r"split(\d+)_test_score")
"""As scikit-learn and OptunaSearchCV name them."""
_LEAST_CORRELATION = 0.9


class RowScores(NamedTuple):
    """Both are in the units of the trials' values, with NaN where a trial has none."""

    folds: Array | None = None
    """A row for each trial, whose mean is its value."""
    holdout: Array | None = None
    fault: str = ""
    """Why scores that the trials have cannot be used."""


def row_scores(attributes: Sequence[Mapping[str, Any]], values: Array) -> RowScores:
    """Read them from each trial's attributes. `values` is NaN for trials that do not count."""
    folds, fault = _folds([_fold_scores(own) for own in attributes], values)
    holdout = np.array([holdout_of(own) for own in attributes])
    both = np.isfinite(holdout) & np.isfinite(values)
    if not both.any():
        return RowScores(folds, None, fault)
    if not _share_units(values[both], holdout[both]):
        return RowScores(folds, None, fault or f"{HOLDOUT} is not the same measure as the value")
    return RowScores(folds, np.where(both, holdout, np.nan), fault)


def holdout_of(attributes: Mapping[str, Any]) -> float:
    score = attributes.get(HOLDOUT)
    return float(score) if isinstance(score, Real) and np.isfinite(float(score)) else np.nan


def _fold_scores(attributes: Mapping[str, Any]) -> Array:
    found = ((_ONE_FOLD.fullmatch(str(name)), own) for name, own in attributes.items())
    numbered = {int(match[1]): own for match, own in found if match}
    try:
        scores = attributes.get(FOLDS, [numbered[number] for number in sorted(numbered)])
        return np.array(scores, float).ravel()
    except (TypeError, ValueError):
        return np.array([np.nan])


def _folds(scores: list[Array], values: Array) -> tuple[Array | None, str]:
    counted = np.flatnonzero(np.isfinite(values))
    sizes = {scores[trial].size for trial in counted}
    if sizes <= {0}:
        return None, ""
    if len(sizes) > 1 or min(sizes) < 2 or not np.isfinite([scores[t] for t in counted]).all():
        return None, "not every complete trial has a number for each of two or more folds"
    table, own = np.array([scores[trial] for trial in counted]), values[counted]
    means, slope = table.mean(axis=1), 1.0
    if np.ptp(means) and np.ptp(own) and not np.allclose(means, own):
        # The value may be −mean, 1 − mean or its root. The middle half sets the scale.
        if abs(rank_correlation(means, own)) < _LEAST_CORRELATION:
            return None, "the means of the fold scores do not follow the trials' values"
        spans = [np.ptp(np.quantile(each, [0.25, 0.75])) for each in (own, means)]
        spans = spans if all(spans) else [np.ptp(own), np.ptp(means)]
        slope = np.sign(rank_correlation(means, own)) * spans[0] / spans[1]
    folds = np.full((len(values), table.shape[1]), np.nan)
    folds[counted] = own[:, None] + slope * (table - means[:, None])
    return folds, ""


def _share_units(values: Array, holdout: Array) -> bool:
    """False for a score beside its negative, its complement or its percentage."""
    middles = np.median(values), np.median(holdout)
    is_apart = abs(middles[0] - middles[1]) > max(np.ptp(values), 2 / 3 * max(map(abs, middles)))
    is_opposed = rank_correlation(values, holdout) < -_LEAST_CORRELATION and len(values) > 5
    return not (is_apart or is_opposed)


def rank_correlation(first: Array, second: Array) -> float:
    """Spearman's, or 0 if either is constant."""
    from scipy.stats import spearmanr

    return float(spearmanr(first, second).statistic) if np.ptp(first) and np.ptp(second) else 0.0
