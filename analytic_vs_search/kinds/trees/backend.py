"""What the tuners mean for trees."""

import warnings
from collections.abc import Mapping, Sequence
from math import nan
from typing import NamedTuple, cast

import optuna

from analytic_vs_search.kinds.refitted.backend import THRESHOLD, HeldOutMetrics, report_progress
from analytic_vs_search.kinds.trees.judging import test_metrics
from analytic_vs_search.kinds.trees.library import TreeLibrary, TreeModel
from analytic_vs_search.kinds.trees.parameters import Parameters, Validated
from analytic_vs_search.kinds.trees.space import Ranges, suggest
from analytic_vs_search.kinds.trials.record import LoggedTrial
from analytic_vs_search.kinds.trials.resumable import ResumableTrials
from analytic_vs_search.metrics import Direction, sign_of
from analytic_vs_search.tuners.base import Tuner

_TREES_ATTRIBUTE = "n_estimators"
NOISE_ATTRIBUTE = "noise"


class FinalTrees(NamedTuple):
    trees: TreeModel
    threshold: float | None


class TreeBackend:
    def __init__(self, library: TreeLibrary, ranges: Ranges) -> None:
        scorer = library.scorer
        self.direction: Direction = scorer.metric.direction if scorer else "minimize"
        self.rows = library.rows
        self.defaults: dict[str, object] | None = dict(library.defaults)
        self.library = library
        self._ranges = ranges
        self._uses_threshold = bool(scorer and scorer.uses_threshold)
        self._fixed_trees: int | None = None

    def validate(self, trial: optuna.Trial) -> float:
        library = self.library
        sign = sign_of(self.direction)

        def report(loss: float, trees: int) -> None:
            report_progress(trial, sign * loss, trees)

        parameters = suggest(trial, library.dimensions, self._ranges, library.choices)
        validated = library.validate(parameters, report, self._fixed_trees)
        trial.set_user_attr(_TREES_ATTRIBUTE, validated.trees)
        trial.set_user_attr(NOISE_ATTRIBUTE, validated.noise)
        if validated.threshold is not None:
            trial.set_user_attr(THRESHOLD, validated.threshold)
        return sign * validated.loss

    def tune(self, tuner: Tuner, trials: ResumableTrials) -> LoggedTrial | None:
        library = self.library
        if tuner.name == "untuned":  # It has a trial only to find its threshold.
            self._fixed_trees = library.default_trees
            return trials.run_as_given(library.defaults)
        if tuner.name == "calibrated":
            return trials.run_as_given(library.defaults | library.calibrated)
        if tuner.family != "formula":
            return None
        tried: list[Validated] = []

        def validate(parameters: Parameters) -> Validated:
            trial = trials.run_as_given(parameters)
            noise = cast(float, trial.attributes.get(NOISE_ATTRIBUTE, nan))
            trees = cast(int, trial.attributes.get(_TREES_ATTRIBUTE, 0))
            tried.append(Validated(parameters, trials.loss_of(trial), noise, trees))
            return tried[-1]

        chosen = library.try_formula(validate, tuner.name == "analytic-search")
        return next(trial for trial, each in zip(trials.log, tried, strict=True) if each is chosen)

    def parameters_of(
        self, tuner: Tuner, log: Sequence[LoggedTrial], number: int
    ) -> dict[str, object]:
        trial = log[number]
        trees = cast(int, trial.attributes[_TREES_ATTRIBUTE])
        tuned = cast(Parameters, trial.parameters)
        parameters: dict[str, object] = dict(self.library.estimator_parameters(tuned, trees))
        if self._uses_threshold:
            parameters[THRESHOLD] = trial.attributes[THRESHOLD]
        return parameters

    def without_trials(self, tuner: Tuner) -> dict[str, object] | None:
        if tuner.name != "untuned" or self._uses_threshold:
            return None
        library = self.library
        return dict(library.estimator_parameters(library.defaults, library.default_trees))

    def refit(self, parameters: Mapping[str, object]) -> FinalTrees:
        for_estimator = dict(parameters)
        threshold = cast(float | None, for_estimator.pop(THRESHOLD, None))
        return FinalTrees(self.library.final_model(for_estimator), threshold)

    def test_metrics(self, model: FinalTrees) -> HeldOutMetrics:
        with warnings.catch_warnings(action="ignore"):  # A metric warns if it has no positives.
            return test_metrics(self.library, model.trees, model.threshold)
