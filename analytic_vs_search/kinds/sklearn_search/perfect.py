"""The best value that a user's scorer can give, found by scoring the right answers."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, ClassifierMixin

from analytic_vs_search.kinds.refitted.stand_ins import GivenNumbers


class OnlyRightLabels(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """A classifier that answers with the target, and gives no chances."""

    def __init__(self, target: NDArray[np.generic]) -> None:
        self.target = target

    @property
    def classes_(self) -> NDArray[np.generic]:
        return np.unique(self.target)

    def predict(self, rows: object) -> NDArray[np.generic]:
        return self.target


class _RightLabels(OnlyRightLabels):
    def predict_proba(self, rows: object) -> NDArray[np.float64]:
        return np.asarray(self.target[:, None] == self.classes_, float)


def perfect_score(
    scorer: Callable[..., float], features: object, target: NDArray[np.generic], has_labels: bool
) -> float | None:
    """It is None for a scorer that needs more of a model than its predictions."""
    oracle = _RightLabels(target) if has_labels else GivenNumbers(target)
    try:
        score = float(scorer(oracle, features, target))
    except Exception:  # A user's scorer can fail in any way.
        return None
    if not np.isfinite(score):
        return None
    return round(score, 9) + 0.0  # The sum turns -0.0 into 0.0.
