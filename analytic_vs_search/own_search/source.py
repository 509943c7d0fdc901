"""A table with a user's own scikit-learn search, as a problem."""

import re
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import ClassifierMixin, RegressorMixin, clone, is_classifier
from sklearn.metrics import check_scoring, get_scorer_names
from sklearn.model_selection import ParameterGrid, ParameterSampler, check_cv
from sklearn.pipeline import Pipeline

from analytic_vs_search.errors import InputError, describe, unknown
from analytic_vs_search.own_search.fits import SearchFits
from analytic_vs_search.own_search.space import SearchedSpace
from analytic_vs_search.tables.dataset import Dataset
from analytic_vs_search.tables.folds import Fold, Folded, fold_rows
from analytic_vs_search.tables.named_columns import NamedColumns
from analytic_vs_search.tables.splits import Split


class UsersSearch:
    """What a study takes from a `GridSearchCV` or a `RandomizedSearchCV`, checked."""

    def __init__(self, search: Any) -> None:
        self.estimator, self.cv = clone(search.estimator), search.cv
        self._draws, self._seed = (
            getattr(search, "n_iter", None),
            getattr(search, "random_state", None),
        )
        self._grids = search.param_grid if self._draws is None else search.param_distributions
        self.space, self.is_pipeline = (
            SearchedSpace(self._grids),
            isinstance(self.estimator, Pipeline),
        )
        self.final = self.estimator[-1] if self.is_pipeline else self.estimator
        if not (self.cv is None or isinstance(self.cv, Integral) or hasattr(self.cv, "split")):
            raise InputError(
                "The search's cv lists rows, but a study holds test rows out first. Give it a "
                "number of folds, or a splitter such as KFold(5, shuffle=True)."
            )
        if callable(search.refit):
            raise InputError(
                "The search chooses by a function, which no other tuner could. Set refit=True."
            )
        self.scoring, self.metric = self._metric(search.scoring, search.refit)
        if isinstance(self.scoring, str) and self.scoring not in get_scorer_names():
            raise unknown("scoring", self.scoring, get_scorer_names())
        try:
            self.scorer = check_scoring(self.estimator, self.scoring)
            for grid in self.space.grids:
                first = {
                    n: own.values[0] if isinstance(own.values, list) else 1
                    for n, own in grid.items()
                }
                clone(self.estimator).set_params(**clone(first, safe=False))
        except (TypeError, ValueError, AttributeError) as error:
            raise InputError(f"The search cannot run ({describe(error)}). Correct it.") from None

    def _metric(self, scoring: Any, refit: Any) -> tuple[Any, str]:
        """The one scorer that chooses, and its name."""
        if isinstance(scoring, dict | list | tuple | set):
            if not isinstance(refit, str) or refit not in scoring:
                raise InputError(
                    "The search has several scorers. Name the one that chooses with refit=."
                )
            return scoring[refit] if isinstance(scoring, dict) else refit, refit
        usual = {ClassifierMixin.score: "accuracy", RegressorMixin.score: "r2"}
        own: Any = getattr(type(self.final), "score", None) if scoring is None else None
        if made := re.match(r"make_scorer\((\w+)", repr(scoring)):
            return scoring, ("neg_" if "greater_is_better=False" in repr(scoring) else "") + made[1]
        return scoring, scoring if isinstance(scoring, str) else usual.get(own, "score")

    def content(self) -> object:
        return self.estimator, self.cv, self.scoring, self.space.content()

    def draws(self) -> object:
        """What its own search depends on, beside `content`."""
        return self._draws, self._seed if isinstance(self._seed, Integral) else None

    @cached_property
    def size(self) -> int:
        """How many settings its own search tries."""
        return len(self._settings(0))

    def candidates(self, seed: int) -> list[dict[str, Any]]:
        """The settings in its order. Without its own `random_state`, the seed draws them."""
        return list(self._settings(seed))

    def _settings(self, seed: int) -> Any:
        if self._draws is None:
            return ParameterGrid(self._grids)
        own = self._seed if isinstance(self._seed, Integral) else seed
        return ParameterSampler(self._grids, self._draws, random_state=own)


@dataclass(frozen=True)
class Searched:
    name: str
    dataset: Dataset
    split: Split
    search: UsersSearch
    folds: int | None
    """In place of the search's own."""
    columns: NamedColumns | None
    frame: pd.DataFrame | None
    """What a pipeline gets: the table's columns by name."""

    def content(self) -> object:
        frame, rows = self.frame, None
        if frame is not None:
            cells = pd.util.hash_pandas_object(frame, index=False).to_numpy().tobytes()
            rows = [*map(str, frame.columns)], [*map(str, frame.dtypes)], cells
        own = (
            self.dataset.digest,
            repr(self.dataset.classes),
            self.split.test_size,
            self.split.standardize,
        )
        return own, rows, self.folds, self.search.content()

    def instance(self, seed: int) -> SearchFits:
        return SearchFits(self, self.rows(seed), seed)

    def rows(self, seed: int) -> Folded:
        """A plain number of folds obeys `--group` and `--time`. A splitter is the user's own."""
        dataset, cv = self.dataset, self.search.cv
        is_ordered = dataset.groups is not None or dataset.times is not None
        if self.folds or (is_ordered and not hasattr(cv, "split")):
            return fold_rows(dataset, self.split, self.folds or cv or 5, seed)
        train, test, _ = fold_rows(dataset, self.split, None, seed)
        target = dataset.target[train]
        splitter = _seeded(
            check_cv(cv, target, classifier=is_classifier(self.search.estimator)), seed
        )
        groups = None if dataset.groups is None else dataset.groups[train]
        try:
            folds = [
                Fold(*own) for own in splitter.split(np.empty((train.size, 0)), target, groups)
            ]
        except ValueError as error:
            cure = (
                "Name the column of groups with --group"
                if "groups" in str(error)
                else "Change its cv"
            )
            raise InputError(
                f"The search's folds cannot be made ({describe(error)}). {cure}."
            ) from None
        return Folded(train, test, folds)


def _seeded(splitter: Any, seed: int) -> Any:
    """All tuners must get the same folds, also from a splitter that shuffles without a seed."""
    if not isinstance(getattr(splitter, "random_state", 0), Integral):
        splitter = clone(splitter, safe=False)
        splitter.random_state = seed
    return splitter
