"""What a study takes from a user's search object, checked."""

import inspect
import re
from collections.abc import Callable, Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral

import joblib
from numpy.random import RandomState
from scipy.stats.distributions import rv_frozen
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


@dataclass(frozen=True)
class _OneOfSeveral:
    """One score of a scorer that may give several."""

    scorer: Callable[..., float | Mapping[str, float]]
    name: str

    @property
    def __signature__(self) -> inspect.Signature:
        """scikit-learn gives weights only to a scorer whose signature names them."""
        return inspect.signature(self.scorer)

    def __call__(self, estimator: BaseEstimator, *rows: object, **weights: object) -> float:
        scores = self.scorer(estimator, *rows, **weights)
        return scores[self.name] if isinstance(scores, Mapping) else scores


class UsersSearch:
    """`space` is None for a search that only it can run, such as a halving one."""

    def __init__(self, search: BaseEstimator) -> None:
        self.search = search
        self.estimator: BaseEstimator = clone(search.estimator)
        self.cv = search.cv
        if isinstance(self.cv, Iterator):
            raise InputError("The search's cv is a generator, which runs out. Give it as a list.")
        self._draws: int | None = getattr(search, "n_iter", None)
        self._seed = deepcopy(getattr(search, "random_state", None))
        self.grids_name = "param_grid" if hasattr(search, "param_grid") else "param_distributions"
        self.grids = getattr(search, self.grids_name, None)
        self.scoring, self.metric_name = self._scoring_and_name(search.scoring, search.refit)
        if isinstance(self.scoring, str) and self.scoring not in get_scorer_names():
            raise unknown("scoring", self.scoring, get_scorer_names())
        self.space = self._readable_space()
        try:
            self.examples = self._examples()
            # A pipeline's last step may be a placeholder, so a setting shows best what it is.
            self.example = self.configured(self.examples[0] if self.examples else {})
            self.scorer: Callable[..., float] = check_scoring(self.example, self.scoring)
        except (TypeError, ValueError, AttributeError) as error:
            raise InputError(f"The search cannot run ({describe(error)}). Correct it.") from None

    def configured(self, parameters: Mapping[str, object]) -> BaseEstimator:
        """A new estimator with these parameters."""
        copies = clone(dict(parameters), safe=False)
        return clone(self.estimator).set_params(**copies)

    def content(self) -> object:
        if self.space is None:
            return type(self.search), _without_random_streams(self.search.get_params(deep=False))
        return self.estimator, self.cv, self.scoring, self.space.content()

    @property
    def is_whole_grid(self) -> bool:
        """Whether its own search tries every setting of its space."""
        return self.space is not None and self._draws is None

    def draws(self) -> object:
        """What its own search depends on, beside `content`."""
        if isinstance(self._seed, RandomState):
            return self._draws, joblib.hash(self._seed.get_state())
        return self._draws, self._seed if isinstance(self._seed, Integral) else None

    @cached_property
    def size(self) -> int:
        """How many settings its own search tries."""
        return 1 if self.space is None else len(self._settings(0))

    def candidates(self, seed: int) -> list[dict[str, object]]:
        """The settings in its order. Without its own `random_state`, the seed draws them."""
        return list(self._settings(seed))

    @property
    def _grid_list(self) -> list[Mapping[str, object]]:
        return [self.grids] if isinstance(self.grids, Mapping) else list(self.grids or ())

    def _settings(self, seed: int) -> ParameterGrid | ParameterSampler:
        if self._draws is None:
            return ParameterGrid(self.grids)
        is_seeded = isinstance(self._seed, Integral | RandomState)
        random_state = deepcopy(self._seed) if is_seeded else seed
        return ParameterSampler(self.grids, self._draws, random_state=random_state)

    def _scoring_and_name(self, scoring: object, refit: object) -> tuple[object, str]:
        """The one scorer that chooses, and what to call it."""
        if isinstance(scoring, dict | list | tuple | set):
            if callable(refit):  # It chooses by itself, so the first scorer judges.
                refit = next(iter(scoring))
            if not isinstance(refit, str) or refit not in scoring:
                raise InputError(
                    "The search has several scorers. Name the one that chooses with refit=."
                )
            if isinstance(scoring, dict):
                return scoring[refit], refit
            return refit, refit
        if isinstance(scoring, str):
            return scoring, scoring
        if scoring is None:
            names = {ClassifierMixin.score: "accuracy", RegressorMixin.score: "r2"}
            final = self.estimator
            while isinstance(final, Pipeline):
                final = final[-1]
            return None, names.get(getattr(type(final), "score", None), "score")
        if isinstance(refit, str) and callable(scoring) and "make_scorer" not in repr(scoring):
            return _OneOfSeveral(scoring, refit), refit
        if made := re.match(r"make_scorer\((\w+)", repr(scoring)):
            prefix = "neg_" if "greater_is_better=False" in repr(scoring) else ""
            return scoring, prefix + made[1]
        return scoring, "score"

    def _readable_space(self) -> SearchedSpace | None:
        search = self.search
        if not isinstance(search, GridSearchCV | RandomizedSearchCV) or callable(search.refit):
            return None
        grids = self._grid_list
        samplers = [values for grid in grids for values in grid.values() if hasattr(values, "rvs")]
        if not all(hasattr(sampler, "ppf") and hasattr(sampler, "dist") for sampler in samplers):
            return None
        return SearchedSpace(grids)

    def _examples(self) -> list[dict[str, object]]:
        """A few of its settings. The estimator refuses any whose names it does not have."""
        if self.space is None:
            try:
                return list(ParameterSampler(self.grids, 1, random_state=0))
            except (TypeError, ValueError):  # Its ranges are of another library's.
                return []
        for grid in self._grid_list:
            [setting] = ParameterSampler(grid, 1, random_state=0)
            self.configured(setting)
        candidates = self.candidates(0)
        places = sorted({0, len(candidates) // 2, len(candidates) - 1})
        return [candidates[place] for place in places]


def _without_random_streams(value: object) -> object:
    """A frozen distribution holds the state of NumPy's random numbers, which no key may."""
    if isinstance(value, Mapping):
        return {key: _without_random_streams(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_without_random_streams(item) for item in value]
    if isinstance(value, rv_frozen):
        return value.dist.name, value.args, value.kwds
    return value
