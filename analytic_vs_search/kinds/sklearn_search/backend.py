"""A user's estimator on one split of their data, and what the tuners mean for it."""

import ast
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property, partial
from statistics import fmean
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np
import optuna
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, clone, is_regressor
from sklearn.dummy import DummyClassifier, DummyRegressor
from sklearn.metrics import get_scorer, r2_score
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline

from analytic_vs_search.arrays import Integers
from analytic_vs_search.kinds.refitted.backend import (
    FITS_ATTRIBUTE,
    HeldOutMetrics,
    report_progress,
)
from analytic_vs_search.kinds.sklearn_search.data import take
from analytic_vs_search.kinds.sklearn_search.formula import formula_choice
from analytic_vs_search.kinds.sklearn_search.model import Relabelled, SearchedModel
from analytic_vs_search.kinds.sklearn_search.perfect import perfect_score
from analytic_vs_search.kinds.sklearn_search.predicted import Predicted
from analytic_vs_search.kinds.sklearn_search.spelling import as_literal
from analytic_vs_search.kinds.trials.calling import seeded
from analytic_vs_search.kinds.trials.record import LoggedTrial
from analytic_vs_search.kinds.trials.resumable import ResumableTrials
from analytic_vs_search.kinds.trials.strategies import ObjectiveProbe
from analytic_vs_search.metrics import Direction
from analytic_vs_search.parameters import storable
from analytic_vs_search.tables.blocks import BlockChanges, blocks_of
from analytic_vs_search.tables.folds import Fold, Folded
from analytic_vs_search.tuners.base import Tuner
from analytic_vs_search.tuners.custom import Constants

if TYPE_CHECKING:
    from analytic_vs_search.kinds.sklearn_search.source import SearchSource

_BEST_ATTRIBUTE = "best parameters"


class _Finished(NamedTuple):
    """What a tuner found that ran by itself."""

    parameters: dict[str, object]
    score: float
    fits: int


class SearchBackend:
    direction: Direction = "maximize"
    defaults: dict[str, object] | None = None

    def __init__(self, source: "SearchSource", rows: Folded, seed: int) -> None:
        data = source.data
        self.rows = rows
        self.adjustment = data.adjustment(rows.train)
        self._source = source
        self._search = source.search
        self._seed = seed
        self._train_features = self.adjustment.apply(take(data.features, rows.train))
        self._train_target = take(data.target, rows.train)
        self._arguments = data.arguments_for(rows.train)
        self._listed_now: dict[str, object] | None = None
        """The parameters of the current trial, if a tuner listed them."""
        self._whole_run: Callable[[], _Finished] | None = None
        """It is set for a tuner that does all its work in one trial."""

    def validate(self, trial: optuna.Trial) -> float:
        if self._whole_run is not None:
            finished = self._whole_run()
            trial.set_user_attr(FITS_ATTRIBUTE, finished.fits)
            trial.set_user_attr(_BEST_ATTRIBUTE, as_literal(finished.parameters))
            return finished.score
        parameters = self._parameters_for(trial)
        scores = []
        for number, fold in enumerate(self.rows.folds, start=1):
            trial.set_user_attr(FITS_ATTRIBUTE, number)
            scores.append(self.fold_score(parameters, fold))
            if number < len(self.rows.folds):
                report_progress(trial, fmean(scores), number)
        trial.set_user_attr("fold_scores", scores)
        return fmean(scores)

    def tune(self, tuner: Tuner, trials: ResumableTrials) -> LoggedTrial | None:
        if tuner.family == "formula":
            self._whole_run = partial(self._by_formula, tuner.name == "analytic-search")
        elif self._is_opaque(tuner):
            self._whole_run = lambda: self._own_search
        if self._whole_run is not None:
            return trials.run_as_given({})
        space = self._search.space
        for parameters in self._listed(tuner):
            self._listed_now = parameters
            stored = space.stored(parameters) if space else None
            if stored:
                trials.run_as_given(stored)
            else:
                trials.run_as_given({})
                trials.relabel_last({name: storable(x) for name, x in parameters.items()})
        return trials.best()

    def parameters_of(
        self, tuner: Tuner, log: Sequence[LoggedTrial], number: int
    ) -> dict[str, object]:
        if self._is_opaque(tuner) or tuner.family == "formula":
            text = log[number].attributes[_BEST_ATTRIBUTE]
            # Objects cannot be stored, so for them the search runs again.
            return ast.literal_eval(text) if isinstance(text, str) else self._own_search.parameters
        if listed := self._listed(tuner):
            return listed[number]
        assert self._search.space is not None
        return self._search.space.actual(log[number].parameters)

    def without_trials(self, tuner: Tuner) -> None:
        return None

    def refit(self, parameters: Mapping[str, object]) -> SearchedModel:
        data = self._source.data
        # An estimator may change its input, so it gets rows of its own.
        features = self.adjustment.apply(take(data.features, self.rows.train))
        targets = [] if data.target is None else [self._train_target]
        estimator = self._estimator(parameters)
        estimator.fit(features, *targets, **self._arguments)
        return SearchedModel(estimator, data.reader, self.adjustment)

    def test_metrics(self, model: SearchedModel) -> HeldOutMetrics:
        features, target = self._test_rows
        recall = None
        r_squared = None
        if self._source.dataset.classes:
            labels, counts = np.unique(target, return_counts=True)
            rarest = labels[counts.argmin()]
            is_rarest = np.ravel(target) == rarest
            predicted = np.ravel(model.labelled.predict(features))
            recall = float(np.mean(predicted[is_rarest] == rarest))
        elif is_regressor(model.estimator_) and self.rows.test.size > 1:
            r_squared = float(r2_score(target, model.estimator_.predict(features)))
        score = self._test_score(self._search.scorer, model.labelled)
        return HeldOutMetrics(
            test_score=score,
            block_changes=self._block_changes(model.labelled, score),
            constant_score=self._constant_score(),
            rarest_recall=recall,
            test_r2=r_squared,
        )

    def fold_score(self, parameters: Mapping[str, object], fold: Fold) -> float:
        """scikit-learn's own search fits and scores the fold, so that its rules hold exactly."""
        one_fit = GridSearchCV(
            self._estimator(parameters),
            {},
            scoring=self._search.scoring,
            cv=[tuple(fold)],
            refit=False,
            error_score="raise",
        )
        one_fit.fit(self._train_features, self._train_target, **self._arguments)
        return float(one_fit.cv_results_["mean_test_score"][0])

    def perfect_score(self) -> float | None:
        """The score of a model that is right on every training row, if the scorer can tell."""
        scorer = self._scorer_of_predictions()
        if scorer is None or self._train_target is None:
            return None
        has_labels = bool(self._source.dataset.classes)
        target = np.asarray(self._train_target)
        return perfect_score(scorer, self._train_features, target, has_labels)

    def needs_label_places(self, estimator: BaseEstimator) -> bool:
        """XGBoost takes only the labels 0, 1 and so on."""
        final = estimator[-1] if isinstance(estimator, Pipeline) else estimator
        classes = self._source.dataset.classes
        are_places = [repr(label) for label in classes] == list(map(str, range(len(classes))))
        return type(final).__module__.startswith("xgboost") and not are_places

    @cached_property
    def _test_rows(self) -> tuple[object, ArrayLike]:
        features, target = self._source.data.at(self.rows.test)
        return self.adjustment.apply(features), target

    @cached_property
    def _own_search(self) -> _Finished:
        """Let the search object run on the training rows, with this seed's folds."""
        search = clone(self._search.search)
        settings = search.get_params(deep=False)
        search.set_params(cv=[tuple(fold) for fold in self.rows.folds])
        if settings.get("random_state", 0) is None:
            search.set_params(random_state=self._seed)
        if "n_jobs" in settings:  # The study spreads its runs over the cores.
            search.set_params(n_jobs=1)
        with seeded(self._seed):
            search.fit(self._train_features, self._train_target, **self._arguments)
        results = search.cv_results_
        scores = results.get("mean_test_score")
        if scores is None:  # It has several scorers.
            scores = results[f"mean_test_{self._search.metric_name}"]
        score = search.best_score_ if hasattr(search, "best_score_") else scores[search.best_index_]
        fits = len(scores) * len(self.rows.folds)
        return _Finished(dict(search.best_params_), float(score), fits)

    def _by_formula(self, tries_variants: bool) -> _Finished:
        """Its choice is then scored as the searches' trials are."""
        folds = self.rows.folds
        rows = self._train_features, self._train_target
        choice = formula_choice(self._search.estimator, *rows, folds, self._seed, tries_variants)
        score = fmean(self.fold_score(choice.parameters, fold) for fold in folds)
        return _Finished(choice.parameters, score, (choice.trials + 1) * len(folds))

    def _is_opaque(self, tuner: Tuner) -> bool:
        return tuner.name == "as-written" and self._search.space is None

    def _parameters_for(self, trial: optuna.Trial) -> dict[str, object]:
        space = self._search.space
        if self._listed_now is None:
            assert space is not None
            return space.suggest(trial)
        if space and space.stored(self._listed_now):
            space.suggest(trial)  # This records the given values in the trial.
        return self._listed_now

    @cached_property
    def _test_weights(self) -> object:
        return self._source.data.arguments_for(self.rows.test).get("sample_weight")

    def _test_score(self, scorer: Callable[..., float], estimator: BaseEstimator) -> float:
        return _score(scorer, estimator, *self._test_rows, self._test_weights)

    def _block_changes(self, estimator: BaseEstimator, score: float) -> BlockChanges:
        """The rows are predicted only once, unless the scorer needs more than predictions."""
        features, target = self._test_rows
        all_places = np.arange(self.rows.test.size)
        blocks = blocks_of(self._source.dataset, self.rows.test)
        predicted = Predicted(estimator, features)

        def by_predictions(places: Integers) -> float:
            scorer = self._scorer_of_predictions() or self._search.scorer
            weights = take(self._test_weights, places)
            return _score(scorer, predicted, places, take(target, places), weights)

        def by_estimator(places: Integers) -> float:
            rows = (take(part, places) for part in (features, target, self._test_weights))
            return _score(self._search.scorer, estimator, *rows)

        with suppress(Exception):  # A user's scorer can fail in any way.
            if by_predictions(all_places) == score:
                return blocks.changes(by_predictions)
        with suppress(Exception):
            return blocks.changes(by_estimator)
        return []

    def _constant_score(self) -> float | None:
        scorer = self._scorer_of_predictions()
        if scorer is None:
            return None
        constant = DummyClassifier() if self._source.dataset.classes else DummyRegressor()
        with suppress(Exception):  # A user's own scorer may need more than predictions.
            weights = self._arguments.get("sample_weight")
            constant.fit(self._train_features, self._train_target, weights)
            return self._test_score(scorer, constant)
        return None

    def _scorer_of_predictions(self) -> Callable[..., float] | None:
        """The search's scorer, in a form that suits other models than its estimator."""
        search = self._search
        if search.scoring is not None:
            return search.scorer
        if search.metric_name == "score":
            return None
        scorer: Callable[..., float] = get_scorer(search.metric_name)
        return scorer

    def _estimator(self, parameters: Mapping[str, object]) -> BaseEstimator:
        estimator = self._search.configured(parameters)
        return Relabelled(estimator) if self.needs_label_places(estimator) else estimator

    def _listed(self, tuner: Tuner) -> list[dict[str, object]]:
        """The settings of a tuner that knows them all beforehand."""
        if isinstance(tuner, Constants):
            defaults = self._search.estimator.get_params()
            probe = ObjectiveProbe(self._source.name, self._seed, defaults)
            function = cast(Callable[[ObjectiveProbe], object], tuner.function)
            answer = function(probe)
            if not isinstance(answer, Mapping):
                raise ValueError(f"return a dict of the estimator's parameters, not {answer!r:.60}")
            return [dict(answer)]
        if tuner.name == "as-written" or tuner.name in self._source.exhaustive:
            return self._search.candidates(self._seed)
        return [{}] if tuner.name == "default" else []


def _score(
    scorer: Callable[..., float], model: object, features: object, target: object, weights: object
) -> float:
    """Weights count here as they do in the folds, if the scorer takes them."""
    rows = [features] if target is None else [features, target]
    if weights is not None:
        with suppress(TypeError):
            return float(scorer(model, *rows, sample_weight=weights))
    return float(scorer(model, *rows))
