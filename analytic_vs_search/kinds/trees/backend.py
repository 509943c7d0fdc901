"""What the tuners mean for boosted trees."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import cast

import optuna

from analytic_vs_search.kinds.refitted.backend import HeldOutMetrics, report_progress
from analytic_vs_search.kinds.trees.formula import CALIBRATED, Parameters, try_formula
from analytic_vs_search.kinds.trees.library import TreeLibrary, TreeModel
from analytic_vs_search.kinds.trees.space import Ranges, suggest
from analytic_vs_search.kinds.trials.record import LoggedTrial
from analytic_vs_search.kinds.trials.resumable import ResumableTrials
from analytic_vs_search.metrics import Direction
from analytic_vs_search.tuners.base import Tuner

_TREES_ATTRIBUTE = "n_estimators"


class TreeBackend:
    direction: Direction = "minimize"

    def __init__(self, library: TreeLibrary, ranges: Ranges) -> None:
        self.rows = library.rows
        self.defaults: dict[str, object] | None = dict(library.defaults)
        self.library = library
        self._ranges = ranges

    def validate(self, trial: optuna.Trial) -> float:
        parameters = suggest(trial, self._ranges)
        validated = self.library.validate(parameters, partial(report_progress, trial))
        trial.set_user_attr(_TREES_ATTRIBUTE, validated.trees)
        return validated.loss

    def tune(self, tuner: Tuner, trials: ResumableTrials) -> LoggedTrial | None:
        def noise_of(parameters: Parameters) -> float:
            loss = trials.loss_of(trials.run_as_given(parameters))
            return loss / (self.library.constant_loss or 1.0)

        if tuner.name == "calibrated":
            return trials.run_as_given(CALIBRATED)
        if tuner.family != "formula":
            return None
        tries_variants = tuner.name == "analytic-search"
        try_formula(noise_of, self.rows.train.size, tries_variants)
        return trials.best() if tries_variants else trials.log[-1]

    def parameters_of(
        self, tuner: Tuner, log: Sequence[LoggedTrial], number: int
    ) -> dict[str, object]:
        trial = log[number]
        parameters = cast(Parameters, trial.parameters)
        trees = cast(int, trial.attributes[_TREES_ATTRIBUTE])
        library = self.library
        return dict(library.estimator_parameters(library.in_target_units(parameters), trees))

    def without_trials(self, tuner: Tuner) -> dict[str, object] | None:
        if tuner.name != "untuned":
            return None
        library = self.library
        return dict(library.estimator_parameters(library.defaults, library.default_trees))

    def refit(self, parameters: Mapping[str, object]) -> TreeModel:
        return self.library.final_model(parameters)

    def test_metrics(self, model: TreeModel) -> HeldOutMetrics:
        return self.library.test_metrics(model)
