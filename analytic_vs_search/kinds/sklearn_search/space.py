"""A scikit-learn search's parameters, as the space of an Optuna trial."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import optuna
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from scipy.stats.distributions import rv_frozen

from analytic_vs_search.errors import InputError
from analytic_vs_search.parameters import Storable, labels_of, sample, storable

_GRID = "which grid"
Grid = Mapping[str, object]
"""For each parameter, a list of values or a distribution, as scikit-learn takes them."""


class Dimension(NamedTuple):
    """One parameter. A list becomes a choice, and a distribution that Optuna lacks a quantile."""

    key: str
    """Its name in a trial."""
    values: list[object] | rv_frozen

    @property
    def allowed(self) -> BaseDistribution:
        if isinstance(self.values, list):
            return CategoricalDistribution(labels_of(self.values))
        family = _family(self.values)
        if family is None:
            return FloatDistribution(1e-6, 1 - 1e-6)
        low, high = self.values.support()
        if family == "randint":
            return IntDistribution(int(low), int(high))
        return FloatDistribution(float(low), float(high), log=family != "uniform")

    def actual(self, stored: Storable) -> object:
        """The value for the estimator, from the trial's."""
        if isinstance(self.values, list):
            return self.values[labels_of(self.values).index(stored)]
        if _family(self.values):
            return stored
        value = self.values.ppf(stored)
        is_discrete = hasattr(self.values, "pmf")
        return int(value) if is_discrete else float(value)

    def stored(self, actual: object) -> Storable:
        """The reverse of `actual`. It raises LookupError for a value that a list lacks."""
        if not isinstance(self.values, list):
            return storable(actual if _family(self.values) else self.values.cdf(actual))
        matches = [value is actual for value in self.values]
        if not any(matches):
            matches = [repr(value) == repr(actual) for value in self.values]
        if not any(matches):
            raise LookupError(actual)
        return labels_of(self.values)[matches.index(True)]

    def content(self) -> object:
        """A frozen distribution also holds the state of NumPy's random numbers, so that is left
        out."""
        if isinstance(self.values, list):
            return self.key, self.values
        return self.key, (self.values.dist.name, self.values.args, self.values.kwds)


class SearchedSpace:
    """One grid, or several of which a trial picks one."""

    def __init__(self, grids: Grid | Sequence[Grid]) -> None:
        listed = [grids] if isinstance(grids, Mapping) else list(grids)
        self.grids: list[dict[str, Dimension]] = []
        for number, grid in enumerate(listed, start=1):
            suffix = "" if len(listed) == 1 else f" (grid {number})"
            self.grids.append({name: _dimension(name, grid[name], suffix) for name in sorted(grid)})

    def content(self) -> object:
        return [[dimension.content() for dimension in grid.values()] for grid in self.grids]

    def suggest(self, trial: optuna.Trial) -> dict[str, object]:
        """The estimator's parameters in this trial."""
        number = 1
        if len(self.grids) > 1:
            number = trial.suggest_categorical(_GRID, range(1, len(self.grids) + 1))
        stored: dict[str, Storable] = {_GRID: number}
        for dimension in self.grids[number - 1].values():
            stored[dimension.key] = sample(trial, dimension.key, dimension.allowed)
        return self.actual(stored)

    def actual(self, stored: Mapping[str, Storable]) -> dict[str, object]:
        """The estimator's parameters, from a trial's values."""
        grid = self.grids[int(stored.get(_GRID) or 1) - 1]
        return {name: dimension.actual(stored[dimension.key]) for name, dimension in grid.items()}

    def stored(self, actual: Mapping[str, object]) -> dict[str, Storable] | None:
        """A trial's values for these parameters, or None if no grid holds them."""
        for number, grid in enumerate(self.grids, start=1):
            if grid.keys() != actual.keys():
                continue
            try:
                values = {grid[name].key: grid[name].stored(actual[name]) for name in grid}
            except LookupError:
                continue
            return {**values, _GRID: number}
        return None


def _dimension(name: str, values: object, suffix: str) -> Dimension:
    """`suffix` tells it apart from a parameter of the same name in another grid."""
    key = name + suffix
    if isinstance(values, Sequence | np.ndarray) and not isinstance(values, str) and len(values):
        return Dimension(key, list(values))
    if not (hasattr(values, "ppf") and hasattr(values, "dist")):
        raise InputError(
            f"The search's {name!r} is {values!r:.60}. Give it a list of values, or a distribution "
            "from scipy.stats such as loguniform(1e-3, 10)."
        )
    return Dimension(key if _family(values) else f"{key} (quantile)", values)


def _family(distribution: rv_frozen) -> str | None:
    """The name of a distribution that Optuna has too."""
    name: str = distribution.dist.name
    is_shifted = len(distribution.args) + len(distribution.kwds) > 2
    is_plain_log = name in ("loguniform", "reciprocal") and not is_shifted
    return name if is_plain_log or name in ("uniform", "randint") else None
