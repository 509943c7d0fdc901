"""The user's metric, measured on predictions that have been made already."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NoReturn

import numpy as np
from numpy.typing import NDArray
from sklearn import config_context
from sklearn.base import BaseEstimator, ClassifierMixin

from analytic_vs_search.arrays import Array
from analytic_vs_search.kinds.refitted.stand_ins import GivenNumbers
from analytic_vs_search.kinds.trees.parameters import TrainingLoss
from analytic_vs_search.kinds.trees.predictions import Predictions, predicted_codes
from analytic_vs_search.metrics import Metric

_ODDS_FACTORS = 2.0 ** np.linspace(-3, 3, 19)
"""The thresholds that are tried predict the positive label at its own odds times each of these."""


@dataclass(frozen=True)
class Scorer:
    function: Callable[..., float]
    """A scorer of scikit-learn's, for which more is better."""
    metric: Metric
    training_loss: TrainingLoss = "squared"
    positive: int | None = None
    """With two labels, the code of the one that is to be found."""
    uses_threshold: bool = False
    key: str | None = None
    """For a named metric, the name of scikit-learn's scorer."""

    @property
    def is_named(self) -> bool:
        """A named metric gets codes for labels, with 1 for the positive one. A user's own scorer
        gets the labels themselves."""
        return self.key is not None

    def score(self, predictions: Predictions, threshold: float | None = None) -> float:
        """In the metric's own direction."""
        model, truth = self.stand_in(predictions, threshold)
        weights = {} if predictions.weights is None else {"sample_weight": predictions.weights}
        with config_context(skip_parameter_validation=True):
            return -self.metric.sign * float(self.function(model, _NoRows(), truth, **weights))

    def best_threshold(self, predictions: Predictions) -> float | None:
        """The one rule for every tuner. Where thresholds tie, 0.5 stands."""
        if not self.uses_threshold:
            return None
        thresholds = [0.5, *self._thresholds(predictions)]
        losses = [self.metric.sign * self.score(predictions, each) for each in thresholds]
        return thresholds[int(np.argmin(np.nan_to_num(losses, nan=np.inf)))]

    def stand_in(
        self, predictions: Predictions, threshold: float | None
    ) -> tuple["GivenNumbers | _Labels", NDArray[np.generic]]:
        """An estimator that answers with these predictions, and the truth to score it against."""
        if not predictions.classes:
            return GivenNumbers(predictions.values), predictions.target
        names = np.array(predictions.classes)
        if self.is_named:
            names = np.arange(names.size)[:: -1 if self.positive == 0 else 1]
        order = np.argsort(names)
        labels = names[predicted_codes(predictions, self.positive, threshold)]
        model = _Labels(names[order], labels, np.exp(predictions.values[:, order]))
        # The code of a label without training rows is −1, which takes the last of these.
        return model, np.array([*names, _another(names)])[predictions.target.astype(np.int64)]

    def _thresholds(self, predictions: Predictions) -> list[float]:
        """Each lies midway between two probabilities, so rounding cannot move a row across it."""
        chances = np.exp(predictions.values[:, self.positive])
        distinct = np.unique(chances)
        if distinct.size < 2:
            return []
        share = np.mean(predictions.target == self.positive)
        shares = share * _ODDS_FACTORS / (1 - share + share * _ODDS_FACTORS)
        above = np.searchsorted(distinct, np.quantile(chances, 1 - shares), "right")
        above = np.unique(above.clip(1, distinct.size - 1))
        return [float(f"{middle:.6g}") for middle in (distinct[above - 1] + distinct[above]) / 2]


def _another(names: NDArray[np.generic]) -> object:
    """A label of the same type that is none of these."""
    if names.dtype.kind == "b":
        return names[-1]  # There is no third truth value, so no row has one.
    return names.max() + 1 if names.dtype.kind in "iuf" else f"{max(map(str, names))} or another"


class _NoRows:
    """What a scorer gets for the features. It may only pass them on to the model."""

    def _refuse(self, *arguments: object, **keywords: object) -> NoReturn:
        raise TypeError("it reads the features, and not only the model's predictions")

    __array__ = __getitem__ = __len__ = __iter__ = _refuse


class _Labels(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    def __init__(
        self, classes: NDArray[np.generic], labels: NDArray[np.generic], chances: Array
    ) -> None:
        self.classes_ = classes
        self.labels = labels
        self.chances = chances

    def predict(self, rows: object) -> NDArray[np.generic]:
        return self.labels

    def predict_proba(self, rows: object) -> Array:
        return self.chances
