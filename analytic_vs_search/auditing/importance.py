"""Which parameters predict a trial's rank, judged on trials that the model has not seen."""

from typing import NamedTuple

import numpy as np
from scipy.stats import rankdata
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.model_selection import KFold

from analytic_vs_search.arrays import Array
from analytic_vs_search.auditing.histories.history import History, Mask

_FOLDS = 5
_TREES = 60
_MOST_ROWS = 2000
_SHUFFLES = 5
_FINE_ERROR = 3e-4
SIGNIFICANT = 3.0
"""Standard errors."""


class Effects(NamedTuple):
    predicted: Array
    """Each trial's rank, from 0 for the best to 1, as the other trials predict it."""
    strength: float
    """The correlation of those with the true ranks, in standard errors."""
    shares: Array
    """Each parameter's part in the ranks' variance that the model explains."""
    errors: Array
    """The standard error of each share."""

    @property
    def are_void(self) -> Mask:
        """For each parameter, whether even very many trials show no effect of it."""
        return (self.shares < 3 * self.errors) & (self.errors < _FINE_ERROR)


def measure_effects(history: History, counted: Mask) -> Effects:
    """A parameter's share is how much the error grows when its values are shuffled. Among the
    `counted` trials, those without a value rank last, or whatever ruined them would be hidden."""
    rng = np.random.default_rng(0)
    count = int(counted.sum())
    ranks = rankdata(np.nan_to_num(history.losses[counted], nan=np.inf)) / count
    places = np.column_stack([parameter.places() for parameter in history.parameters])[counted]
    present = ~np.isnan(places)
    _fill_gaps(places, present, rng)
    predicted, harm = _cross_validate(places, present, ranks, rng)
    mean_harm = harm.mean(axis=0).clip(0)
    total = max(mean_harm.sum(), 1e-300)
    predicted_for_all = np.ones(len(history))
    predicted_for_all[counted] = predicted
    return Effects(
        predicted=predicted_for_all,
        strength=strength_of(predicted, ranks),
        shares=mean_harm / total,
        errors=harm.std(axis=0) / np.sqrt(count) / total,
    )


def _fill_gaps(places: Array, present: Mask, rng: np.random.Generator) -> None:
    """Draw each absent value from those that the parameter has elsewhere. A fixed stand-in would
    reveal the parameter that this one depends on, and take its credit."""
    for column, is_present in zip(places.T, present.T, strict=True):
        if is_present.any():
            column[~is_present] = rng.choice(column[is_present], (~is_present).sum())
        else:
            column[:] = 0.0


def _cross_validate(
    places: Array, present: Mask, ranks: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Each trial's predicted rank, and how much shuffling each parameter adds to its error."""
    count = len(ranks)
    predicted = np.empty(count)
    harm = np.zeros(places.shape)
    shuffles = _SHUFFLES if count < _MOST_ROWS else 1
    for train, test in KFold(min(_FOLDS, count), shuffle=True, random_state=0).split(places):
        train = rng.permutation(train)[:_MOST_ROWS]
        forest = ExtraTreesRegressor(_TREES, min_samples_leaf=2 + len(train) // 400, random_state=0)
        predicted[test] = forest.fit(places[train], ranks[train]).predict(places[test])
        rows = np.tile(test, shuffles)
        for column in np.flatnonzero(present.any(axis=0)):
            shuffled = places[rows]
            shuffled[:, column] = rng.choice(places[present[:, column], column], len(rows))
            errors = (forest.predict(shuffled) - ranks[rows]).reshape(shuffles, -1) ** 2
            harm[test, column] = errors.mean(axis=0) - (predicted[test] - ranks[test]) ** 2
    harm[~present] = 0.0
    return predicted, harm


def strength_of(first: Array, second: Array) -> float:
    """Spearman's correlation, in the standard errors that it has where there is none."""
    if not (np.ptp(first) and np.ptp(second)):
        return 0.0
    correlation = np.corrcoef(rankdata(first), rankdata(second))[0, 1]
    return float(correlation * np.sqrt(len(first) - 1))
