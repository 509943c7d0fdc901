"""A fitted estimator's answers on the test rows, so that many subsets can be scored for the cost
of one prediction."""

from collections.abc import Callable
from functools import partial

from sklearn.base import BaseEstimator
from sklearn.utils import Tags, get_tags

from analytic_vs_search.arrays import Integers
from analytic_vs_search.kinds.sklearn_search.data import take

_METHODS = ("predict", "predict_proba", "predict_log_proba", "decision_function")


class Predicted:
    """It stands in for the estimator before a scorer, and takes places among the rows for rows."""

    def __init__(self, estimator: BaseEstimator, features: object) -> None:
        self._estimator = estimator
        self._features = features
        self._answers: dict[str, object] = {}
        for method in _METHODS:
            if hasattr(estimator, method):
                setattr(self, method, self._named(method))
        if hasattr(estimator, "classes_"):
            self.classes_ = estimator.classes_

    def __sklearn_tags__(self) -> Tags:
        return get_tags(self._estimator)

    def _named(self, method: str) -> Callable[[Integers], object]:
        answer = partial(self._answer, method)
        answer.__name__ = method  # type: ignore[attr-defined]  # Scorers tell methods by it.
        return answer

    def _answer(self, method: str, places: Integers) -> object:
        if method not in self._answers:
            self._answers[method] = getattr(self._estimator, method)(self._features)
        return take(self._answers[method], places)
