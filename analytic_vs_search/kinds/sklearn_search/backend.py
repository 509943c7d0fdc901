"""A user's estimator on one split of a table, and what the tuners mean for it."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from statistics import fmean
from typing import TYPE_CHECKING, Any

import numpy as np
import optuna
from sklearn.base import BaseEstimator, clone, is_regressor
from sklearn.dummy import DummyClassifier, DummyRegressor
from sklearn.metrics import get_scorer, r2_score

from analytic_vs_search.kinds.refitted.backend import (
    FITS_ATTRIBUTE,
    HeldOutMetrics,
    report_progress,
)
from analytic_vs_search.kinds.sklearn_search.model import Relabelled, SearchedModel
from analytic_vs_search.kinds.sklearn_search.perfect import perfect_score
from analytic_vs_search.kinds.trials.record import LoggedTrial
from analytic_vs_search.kinds.trials.resumable import ResumableTrials
from analytic_vs_search.kinds.trials.strategies import ObjectiveProbe
from analytic_vs_search.metrics import Direction
from analytic_vs_search.parameters import storable
from analytic_vs_search.tables.folds import Fold, Folded
from analytic_vs_search.tables.prepare import Encoder
from analytic_vs_search.tuners.base import Tuner
from analytic_vs_search.tuners.custom import Constants

if TYPE_CHECKING:
    from analytic_vs_search.kinds.sklearn_search.source import SearchSource


class SearchBackend:
    direction: Direction = "maximize"
    defaults: dict[str, object] | None = None

    def __init__(self, source: "SearchSource", rows: Folded, seed: int) -> None:
        self.rows = rows
        self._source = source
        self._search = source.search
        self._seed = seed
        self._listed_now: dict[str, object] | None = None
        """The parameters of the current trial, if a tuner listed them."""
        dataset = source.dataset
        self._encoder = None
        if source.frame is None:
            self._encoder = Encoder(source.split.standardize)
            train = (dataset.numbers[rows.train], dataset.categories[rows.train])
            test = (dataset.numbers[rows.test], dataset.categories[rows.test])
            self._train_features = self._encoder.fit(*train, True)
            self._test_features = self._encoder.encode(*test)
        else:
            self._train_features = source.frame.iloc[rows.train]
            self._test_features = source.frame.iloc[rows.test]
        target = dataset.target
        if dataset.classes:
            target = np.array(dataset.classes)[dataset.target.astype(int)]
        self._train_target = target[rows.train]
        self._test_target = target[rows.test]

    def validate(self, trial: optuna.Trial) -> float:
        space = self._search.space
        parameters = self._listed_now
        if parameters is None:
            parameters = space.suggest(trial)
        elif space.stored(parameters):
            space.suggest(trial)  # This records the given values in the trial.
        scores = []
        for number, fold in enumerate(self.rows.folds, start=1):
            trial.set_user_attr(FITS_ATTRIBUTE, number)
            scores.append(self._fold_score(parameters, fold))
            if number < len(self.rows.folds):
                report_progress(trial, fmean(scores), number)
        trial.set_user_attr("fold_scores", scores)
        return fmean(scores)

    def tune(self, tuner: Tuner, trials: ResumableTrials) -> LoggedTrial | None:
        for parameters in self._listed(tuner):
            self._listed_now = parameters
            if stored := self._search.space.stored(parameters):
                trials.run_as_given(stored)
            else:
                trials.run_as_given({})
                trials.relabel_last({name: storable(x) for name, x in parameters.items()})
        return trials.best()

    def parameters_of(
        self, tuner: Tuner, log: Sequence[LoggedTrial], number: int
    ) -> dict[str, object]:
        listed = self._listed(tuner)
        return listed[number] if listed else self._search.space.actual(log[number].parameters)

    def refit(self, parameters: Mapping[str, object]) -> SearchedModel:
        features = self._train_features.copy()  # An estimator may change its input.
        estimator = self._estimator(parameters).fit(features, self._train_target)
        source = self._source
        return SearchedModel(estimator, source.dataset.recipe, self._encoder, source.columns)

    def test_metrics(self, model: SearchedModel) -> HeldOutMetrics:
        features = self._test_features
        target = self._test_target
        score = float(self._search.scorer(model.labelled, features, target))
        recall = None
        r_squared = None
        if self._source.dataset.classes:
            labels, counts = np.unique(target, return_counts=True)
            rarest = labels[counts.argmin()]
            predicted = np.ravel(model.labelled.predict(features))
            recall = float(np.mean(predicted[target == rarest] == rarest))
        elif is_regressor(model.estimator_) and target.size > 1:
            r_squared = float(r2_score(target, model.estimator_.predict(features)))
        return HeldOutMetrics(
            test_score=score,
            constant_score=self._constant_score(),
            rarest_recall=recall,
            test_r2=r_squared,
        )

    def perfect_score(self) -> float | None:
        """The score of a model that is right on every training row, if the scorer can tell."""
        scorer = self._scorer_of_predictions()
        has_labels = bool(self._source.dataset.classes)
        if scorer is None:
            return None
        return perfect_score(scorer, self._train_features, self._train_target, has_labels)

    def _constant_score(self) -> float | None:
        scorer = self._scorer_of_predictions()
        constant = DummyClassifier() if self._source.dataset.classes else DummyRegressor()
        with suppress(Exception):  # A user's own scorer may need more than predictions.
            constant.fit(self._train_features, self._train_target)
            return scorer and float(scorer(constant, self._test_features, self._test_target))
        return None

    def _scorer_of_predictions(self) -> Callable[..., float] | None:
        """The search's scorer, in a form that suits other models than its estimator."""
        search = self._search
        if search.scoring is None and search.metric_name == "score":
            return None
        scorer: Callable[..., float] = search.scorer
        return get_scorer(search.metric_name) if search.scoring is None else scorer

    def _fold_score(self, parameters: Mapping[str, object], fold: Fold) -> float:
        features = self._train_features
        target = self._train_target
        estimator = self._estimator(parameters)
        estimator.fit(features.take(fold.fitted, axis=0), target[fold.fitted])
        validated = features.take(fold.validated, axis=0)
        return float(self._search.scorer(estimator, validated, target[fold.validated]))

    def _estimator(self, parameters: Mapping[str, object]) -> BaseEstimator:
        estimator = clone(self._search.estimator).set_params(**clone(dict(parameters), safe=False))
        final = estimator[-1] if self._search.is_pipeline else estimator
        needs_places = self._source.dataset.classes and type(final).__module__.startswith("xgboost")
        return Relabelled(estimator) if needs_places else estimator

    def _listed(self, tuner: Tuner) -> list[dict[str, object]]:
        """The settings of a tuner that knows them all beforehand."""
        if isinstance(tuner, Constants):
            function: Any = tuner.function
            defaults = self._search.estimator.get_params()
            answer = function(ObjectiveProbe(self._source.name, self._seed, defaults))
            if not isinstance(answer, Mapping):
                raise ValueError(f"return a dict of the estimator's parameters, not {answer!r:.60}")
            return [dict(answer)]
        if tuner.name == "as-written":
            return self._search.candidates(self._seed)
        return [{}] if tuner.name == "default" else []
