"""scikit-learn's random forest. Every tuner gets the same number of trees."""

from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module
from math import isqrt
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np

from analytic_vs_search.arrays import Array, Integers
from analytic_vs_search.kinds.trees.library import Report, Stopping, TreeLibrary
from analytic_vs_search.kinds.trees.parameters import (
    MeasuredSearches,
    Parameters,
    TableShape,
    Validate,
    Validated,
    best_of,
    noise_over_signal,
)
from analytic_vs_search.kinds.trees.space import COUNT, SHARE, Choices

if TYPE_CHECKING:
    from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor

_CRITERIA = {"absolute": "absolute_error", "poisson": "poisson", "gamma": "poisson"}
"""By the training loss, unless that is the forest's usual one."""
_LEAST_CHANCE = float(np.finfo(float).eps)
"""What scikit-learn's log loss makes of a label that no tree votes for."""


def defaults_for(shape: TableShape) -> Parameters:
    defaults: Parameters = {
        "max_features": 1.0,
        "min_samples_leaf": 1,
        "max_samples": 1.0,
        "bootstrap": True,
    }
    if shape.labels:
        defaults |= {"max_features": isqrt(shape.columns) / shape.columns, "criterion": "gini"}
    return defaults


CALIBRATED: Parameters = {"max_features": 0.7, "min_samples_leaf": 4}
"""The best single setting on the development tables. It is also the formula's pilot."""
_MOST_IN_LEAF = 32


class ForestConstants(NamedTuple):
    """`benchmarks/fit_trees.py` shows what each is worth."""

    leaf: float = 2.0
    """`min_samples_leaf` is this times the noise over the signal, since a leaf must average that
    many more rows to see the same signal."""
    columns: float = 0.5
    """The share of the columns that a split chooses from."""


FITTED = ForestConstants()


def try_formula(
    validate: Validate, shape: TableShape, tries_variants: bool, constants: ForestConstants = FITTED
) -> Validated:
    """The variants are half of the columns on all the rows, another size of leaf, and all the
    columns. Each is kept if it validates better."""
    start = defaults_for(shape) | ({"criterion": "entropy"} if shape.labels else {})
    pilot = validate(start | CALIBRATED)
    ratio = noise_over_signal(pilot.noise)
    by_formula: Parameters = {
        "max_features": constants.columns,
        "min_samples_leaf": round(np.clip(constants.leaf * ratio, 1, _MOST_IN_LEAF)),
    }
    best = best_of(pilot, validate(start | by_formula))
    if not tries_variants:
        return best
    half = float(best.parameters["max_features"]) / 2
    leaf = int(best.parameters["min_samples_leaf"])
    variants: list[Parameters] = [
        {"max_features": half, "bootstrap": False},
        {"min_samples_leaf": max(round(leaf / 2.5), 1) if leaf > 1 else 2},
        {"max_features": 1.0, "bootstrap": True},
    ]
    for variant in variants:
        best = best_of(best, validate(best.parameters | variant))
    return best


@dataclass(frozen=True)
class ForestModel:
    forest: "RandomForestRegressor | RandomForestClassifier"
    classes: tuple[object, ...]

    @property
    def shape(self) -> str:
        return f"trees={len(self.forest.estimators_)}"

    def outputs(self, numbers: Array, categories: Array) -> Array:
        return self.of_matrix(np.hstack([numbers, categories]))

    def of_matrix(self, rows: Array) -> Array:
        if not self.classes:
            return np.asarray(self.forest.predict(rows))[:, None]
        chances = np.zeros((rows.shape[0], len(self.classes)))
        chances[:, self.forest.classes_.astype(int)] = self.forest.predict_proba(rows)
        chances = chances.clip(_LEAST_CHANCE, 1 - _LEAST_CHANCE)
        if len(self.classes) == 2:  # From one column alone, so that equal votes stay equal.
            return np.log(chances[:, 1:] / (1 - chances[:, 1:]))
        return np.log(chances)


class Forest(TreeLibrary):
    name = "random-forest"
    title = "the random forest"
    module = "sklearn.ensemble"
    estimators = ("RandomForestRegressor", "RandomForestClassifier")
    dimensions: ClassVar = {"max_features": SHARE, "min_samples_leaf": COUNT, "max_samples": SHARE}
    calibrated = CALIBRATED
    formula_trials = (2, 5)
    searches = MeasuredSearches(slowness=1.0, most_rows=10_000, holds=0.76)
    usual_stopping = Stopping(most_trees=100)

    @classmethod
    def version(cls) -> str:
        import sklearn.ensemble

        return str(sklearn.__version__)

    @property
    def defaults(self) -> Parameters:
        return defaults_for(self.shape)

    @property
    def choices(self) -> Choices:
        choices: Choices = {"bootstrap": (True, False)}
        return {**choices, "criterion": ("gini", "entropy")} if self.dataset.classes else choices

    def try_formula(self, validate: Validate, tries_variants: bool) -> Validated:
        return try_formula(validate, self.shape, tries_variants)

    def validate(
        self, parameters: Parameters, report: Report | None = None, trees: int | None = None
    ) -> Validated:
        trees = trees or self.stopping.most_trees
        complete = self.estimator_parameters(parameters, trees)
        train, _, folds = self.rows
        outputs = [
            self._fitted(complete, train[fitted]).of_matrix(self.features(train[validated]))
            for fitted, validated in folds
        ]
        return self.by_outputs(parameters, outputs, trees)

    def estimator_parameters(self, parameters: Parameters, trees: int) -> Parameters:
        """Tuners give `max_features` as a share, and the estimator gets a number of columns."""
        columns = max(round(float(parameters["max_features"]) * self.shape.columns), 1)
        complete = {"n_estimators": trees, **parameters, "max_features": columns}
        if not parameters["bootstrap"] or parameters["max_samples"] == 1:
            del complete["max_samples"]
        if self.training_loss in _CRITERIA:
            complete["criterion"] = _CRITERIA[self.training_loss]
        return complete

    def for_own_estimator(self, chosen: Validated) -> Mapping[str, object]:
        """The number of trees stays the user's, as it does in their search."""
        parameters = {"max_samples": None, **super().for_own_estimator(chosen)}
        del parameters["n_estimators"]
        return parameters

    def refit(self, parameters: Mapping[str, object]) -> ForestModel:
        return self._fitted(parameters, self.rows.train)

    def _fitted(self, parameters: Mapping[str, object], rows: Integers) -> ForestModel:
        classes = self.dataset.classes
        estimator = getattr(import_module(self.module), self.estimators[bool(classes)])
        forest = estimator(**parameters, random_state=self.seed)
        forest.fit(self.features(rows), self.target[rows], self.weights_at(rows))
        return ForestModel(forest, classes)
