"""The formula for trees, for a user's estimator that is one of their libraries' own."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, clone, is_classifier
from sklearn.pipeline import Pipeline

from analytic_vs_search.kinds.trees.library import TreeLibrary
from analytic_vs_search.kinds.trees.parameters import Parameters, Validated
from analytic_vs_search.kinds.trees.registry import LIBRARIES
from analytic_vs_search.kinds.trees.standalone import library_on
from analytic_vs_search.tables.folds import Fold


class FormulaChoice(NamedTuple):
    parameters: dict[str, object]
    """As the user's estimator names them."""
    trials: int


def library_of(estimator: object) -> type[TreeLibrary] | None:
    """Of the estimator, or of a pipeline's last step."""
    final = type(_last_step(estimator)[1])
    for library in LIBRARIES:
        if final.__name__ in library.estimators and final.__module__.startswith(library.module):
            return library
    return None


def formula_choice(
    estimator: BaseEstimator,
    features: object,
    target: ArrayLike,
    folds: list[Fold],
    seed: int,
    tries_variants: bool,
) -> FormulaChoice:
    """The formula runs on the user's folds, with what their pipeline gives its last step."""
    kind = library_of(estimator)
    assert kind is not None
    prefix, final = _last_step(estimator)
    while isinstance(estimator, Pipeline):
        if len(estimator) > 1:
            features = clone(estimator[:-1]).fit_transform(features, target)
        estimator = estimator[-1]
    library = library_on(kind, features, np.ravel(target), is_classifier(final), folds, seed)
    tried: list[Validated] = []

    def validate(parameters: Parameters) -> Validated:
        tried.append(library.validate(parameters))
        return tried[-1]

    chosen = library.try_formula(validate, tries_variants)
    parameters = dict(library.for_own_estimator(chosen))
    given = estimator.get_params()
    for name, aliases in kind.aliases.items():
        parameters |= {alias: parameters[name] for alias in aliases.split() if alias in given}
    return FormulaChoice({prefix + name: value for name, value in parameters.items()}, len(tried))


def _last_step(estimator: object) -> tuple[str, object]:
    """What the names of its parameters begin with, and the step."""
    prefix = ""
    while isinstance(estimator, Pipeline):
        name, estimator = estimator.steps[-1]
        prefix += f"{name}__"
    return prefix, estimator
