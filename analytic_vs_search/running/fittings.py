"""What the tuners mean for boosted trees, and for a user's own estimator."""

from collections.abc import Mapping
from statistics import fmean
from typing import Any

import optuna

from analytic_vs_search.boosting.fits import TreeFits
from analytic_vs_search.boosting.formula import CALIBRATED, DEFAULTS, try_formula, with_trees
from analytic_vs_search.boosting.source import Ranges, suggest
from analytic_vs_search.parameters import storable
from analytic_vs_search.tuners.base import Tuner
from analytic_vs_search.tuners.custom import Constants
from analytic_vs_search.tuners.log import StoredTrial
from analytic_vs_search.tuners.objectives.guided import Given
from analytic_vs_search.tuners.objectives.resumable import SEARCH, ResumableTrials
from analytic_vs_search.tuners.objectives.strategies import ObjectiveProbe


def _run(resumable: ResumableTrials, values: Mapping[str, Any]) -> StoredTrial:
    given = Given(values, "the tuner", as_given=tuple(values))
    return resumable.run(given, None, SEARCH, len(resumable.trials))


def _report(trial: Any, value: float, step: int) -> None:
    trial.report(value, step)
    if trial.should_prune():
        raise optuna.TrialPruned


class TreeFitting:
    direction, defaults = "minimize", DEFAULTS

    def __init__(self, instance: tuple[TreeFits, Ranges]) -> None:
        self.fits, self._ranges = instance

    def value_of(self, trial: Any) -> float:
        parameters = suggest(trial, self._ranges)
        loss, trees = self.fits.validate(parameters, lambda *news: _report(trial, *news))
        trial.set_user_attr("n_estimators", trees)
        return loss

    def tune(self, tuner: Tuner, resumable: ResumableTrials) -> StoredTrial | None:
        def noise_of(parameters: Mapping[str, Any]) -> float:
            return resumable.loss_of(_run(resumable, parameters)) / (self.fits.constant_loss or 1.0)

        if tuner.name == "calibrated":
            return _run(resumable, CALIBRATED)
        if tuner.family != "formula":
            return None
        try_formula(
            noise_of, self.fits.rows.train.size, searches := tuner.name == "analytic-search"
        )
        return resumable.best() if searches else resumable.trials[-1]

    def parameters_of(self, tuner: Tuner, trials: list[StoredTrial], number: int) -> dict[str, Any]:
        return with_trees(
            trials[number]["parameters"], trials[number]["attributes"]["n_estimators"]
        )


class SearchFitting:
    direction, defaults = "maximize", None

    def __init__(self, fits: Any) -> None:
        self.fits, self._space = fits, fits.search.space
        self._given: dict[str, Any] | None = None

    def value_of(self, trial: Any) -> float:
        parameters, scores = self._given, list[float]()
        if parameters is None or self._space.stored(parameters):
            suggested = self._space.suggest(trial)  # Which also records given values.
            parameters = suggested if parameters is None else parameters
        trial.set_user_attr("fits", 1)
        for score in self.fits.fold_scores(parameters):
            scores.append(score)
            if len(scores) < len(self.fits.rows.folds):
                _report(trial, fmean(scores), len(scores))
                trial.set_user_attr("fits", len(scores) + 1)
        trial.set_user_attr("fold_scores", scores)
        return fmean(scores)

    def tune(self, tuner: Tuner, resumable: ResumableTrials) -> StoredTrial | None:
        for parameters in self._listed(tuner):
            self._given = parameters
            if stored := self._space.stored(parameters):
                _run(resumable, stored)
            else:
                _run(resumable, {})["parameters"] = {n: storable(x) for n, x in parameters.items()}
        return resumable.best()

    def parameters_of(self, tuner: Tuner, trials: list[StoredTrial], number: int) -> dict[str, Any]:
        listed = self._listed(tuner)
        return listed[number] if listed else self._space.actual(trials[number]["parameters"])

    def _listed(self, tuner: Tuner) -> list[dict[str, Any]]:
        """The settings of a tuner that knows them all beforehand."""
        search, seed = self.fits.search, self.fits.seed
        if isinstance(tuner, Constants):
            function: Any = tuner.function
            answer = function(ObjectiveProbe(self.fits.name, seed, search.estimator.get_params()))
            if not isinstance(answer, Mapping):
                raise ValueError(f"return a dict of the estimator's parameters, not {answer!r:.60}")
            return [dict(answer)]
        if tuner.name == "as-written":
            return list(search.candidates(seed))
        return [{}] if tuner.name == "default" else []
