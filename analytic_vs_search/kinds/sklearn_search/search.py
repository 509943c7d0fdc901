"""What a study takes from a user's `GridSearchCV` or `RandomizedSearchCV`, checked."""

import re
from functools import cached_property
from numbers import Integral

from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin, clone
from sklearn.metrics import check_scoring, get_scorer_names
from sklearn.model_selection import (
    GridSearchCV,
    ParameterGrid,
    ParameterSampler,
    RandomizedSearchCV,
)
from sklearn.pipeline import Pipeline

from analytic_vs_search.errors import InputError, describe, unknown
from analytic_vs_search.kinds.sklearn_search.space import SearchedSpace


class UsersSearch:
    def __init__(self, search: GridSearchCV | RandomizedSearchCV) -> None:
        self.estimator: BaseEstimator = clone(search.estimator)
        self.cv = search.cv
        self.is_pipeline = isinstance(self.estimator, Pipeline)
        self.final = self.estimator[-1] if self.is_pipeline else self.estimator
        self._draws: int | None = getattr(search, "n_iter", None)
        self._seed = getattr(search, "random_state", None)
        self._grids = search.param_grid if self._draws is None else search.param_distributions
        self.space = SearchedSpace(self._grids)
        if not (self.cv is None or isinstance(self.cv, Integral) or hasattr(self.cv, "split")):
            raise InputError(
                "The search's cv lists rows, but a study holds test rows out first. Give it a "
                "number of folds, or a splitter such as KFold(5, shuffle=True)."
            )
        if callable(search.refit):
            raise InputError(
                "The search chooses by a function, which no other tuner could. Set refit=True."
            )
        self.scoring, self.metric_name = self._scoring_and_name(search.scoring, search.refit)
        if isinstance(self.scoring, str) and self.scoring not in get_scorer_names():
            raise unknown("scoring", self.scoring, get_scorer_names())
        try:
            self.scorer = check_scoring(self.estimator, self.scoring)
            self._check_names()
        except (TypeError, ValueError, AttributeError) as error:
            raise InputError(f"The search cannot run ({describe(error)}). Correct it.") from None

    def content(self) -> object:
        return self.estimator, self.cv, self.scoring, self.space.content()

    def draws(self) -> object:
        """What its own search depends on, beside `content`."""
        return self._draws, self._seed if isinstance(self._seed, Integral) else None

    @cached_property
    def size(self) -> int:
        """How many settings its own search tries."""
        return len(self._settings(0))

    def candidates(self, seed: int) -> list[dict[str, object]]:
        """The settings in its order. Without its own `random_state`, the seed draws them."""
        return list(self._settings(seed))

    def _settings(self, seed: int) -> ParameterGrid | ParameterSampler:
        if self._draws is None:
            return ParameterGrid(self._grids)
        random_state = self._seed if isinstance(self._seed, Integral) else seed
        return ParameterSampler(self._grids, self._draws, random_state=random_state)

    def _scoring_and_name(self, scoring: object, refit: object) -> tuple[object, str]:
        """The one scorer that chooses, and what to call it."""
        if isinstance(scoring, dict | list | tuple | set):
            if not isinstance(refit, str) or refit not in scoring:
                raise InputError(
                    "The search has several scorers. Name the one that chooses with refit=."
                )
            return scoring[refit] if isinstance(scoring, dict) else refit, refit
        if isinstance(scoring, str):
            return scoring, scoring
        if scoring is None:
            names = {ClassifierMixin.score: "accuracy", RegressorMixin.score: "r2"}
            return None, names.get(getattr(type(self.final), "score", None), "score")
        if made := re.match(r"make_scorer\((\w+)", repr(scoring)):
            prefix = "neg_" if "greater_is_better=False" in repr(scoring) else ""
            return scoring, prefix + made[1]
        return scoring, "score"

    def _check_names(self) -> None:
        """Let the estimator refuse a parameter that it does not have."""
        for grid in self.space.grids:
            first = {
                name: dimension.values[0] if isinstance(dimension.values, list) else 1
                for name, dimension in grid.items()
            }
            clone(self.estimator).set_params(**clone(first, safe=False))
