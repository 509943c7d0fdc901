"""A scikit-learn search's parameters, as the space of an Optuna trial."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution

from analytic_vs_search.errors import InputError
from analytic_vs_search.parameters import labels_of, sample, storable

_GRID = "which grid"


class Dimension(NamedTuple):
    """One parameter. A list becomes a choice, and a distribution that Optuna lacks a quantile."""

    key: str
    """Its name in a trial."""
    values: Any
    """A list, or a distribution of SciPy's."""

    @property
    def allowed(self) -> Any:
        if isinstance(self.values, list):
            return CategoricalDistribution(labels_of(self.values))
        if (family := _family(self.values)) is None:
            return FloatDistribution(1e-6, 1 - 1e-6)
        low, high = self.values.support()
        if family == "randint":
            return IntDistribution(int(low), int(high))
        return FloatDistribution(float(low), float(high), log=family != "uniform")

    def actual(self, stored: Any) -> Any:
        """The value for the estimator, from the trial's."""
        if isinstance(self.values, list):
            return self.values[labels_of(self.values).index(stored)]
        if _family(self.values):
            return stored
        value = self.values.ppf(stored)
        return int(value) if hasattr(self.values, "pmf") else float(value)

    def stored(self, actual: Any) -> Any:
        """The reverse of `actual`. It raises LookupError for a value that a list lacks."""
        if isinstance(self.values, list):
            same = [own is actual for own in self.values]
            same = same if any(same) else [repr(own) == repr(actual) for own in self.values]
            return dict(zip(same[::-1], labels_of(self.values)[::-1], strict=True))[True]
        return storable(actual if _family(self.values) else self.values.cdf(actual))


class SearchedSpace:
    """One grid, or several of which a trial picks one."""

    def __init__(self, grids: Mapping[str, Any] | Sequence[Mapping[str, Any]]) -> None:
        listed = [grids] if isinstance(grids, Mapping) else list(grids)
        self.grids = [
            {name: _dimension(name, own, number, len(listed)) for name, own in sorted(grid.items())}
            for number, grid in enumerate(listed, start=1)
        ]

    def content(self) -> object:
        """A frozen distribution also holds the state of NumPy's random numbers."""
        return [
            [
                (key, own if isinstance(own, list) else (own.dist.name, own.args, own.kwds))
                for key, own in grid.values()
            ]
            for grid in self.grids
        ]

    def suggest(self, trial: Any) -> dict[str, Any]:
        """The estimator's parameters in this trial."""
        numbers = range(1, len(self.grids) + 1)
        stored = {_GRID: trial.suggest_categorical(_GRID, numbers) if len(numbers) > 1 else 1}
        for own in self.grids[stored[_GRID] - 1].values():
            stored[own.key] = sample(trial, own.key, own.allowed)
        return self.actual(stored)

    def actual(self, stored: Mapping[str, Any]) -> dict[str, Any]:
        grid = self.grids[stored.get(_GRID, 1) - 1]
        return {name: own.actual(stored[own.key]) for name, own in grid.items()}

    def stored(self, actual: Mapping[str, Any]) -> dict[str, Any] | None:
        """A trial's values for these parameters, or None if no grid holds them."""
        for number, grid in enumerate(self.grids, start=1):
            try:
                if grid.keys() == actual.keys():
                    found = {own.key: own.stored(actual[name]) for name, own in grid.items()}
                    return found | {_GRID: number}
            except LookupError:
                continue
        return None


def _dimension(name: str, values: Any, number: int, grids: int) -> Dimension:
    key = name if grids == 1 else f"{name} (grid {number})"
    if isinstance(values, Sequence | np.ndarray) and not isinstance(values, str) and len(values):
        return Dimension(key, list(values))
    if not (hasattr(values, "ppf") and hasattr(values, "dist")):
        raise InputError(
            f"The search's {name!r} is {values!r:.60}. Give it a list of values, or a distribution "
            "from scipy.stats such as loguniform(1e-3, 10)."
        )
    return Dimension(key if _family(values) else f"{key} (quantile)", values)


def _family(values: Any) -> str | None:
    """The name of a distribution that Optuna has too."""
    name = values.dist.name
    is_plain_log = name in ("loguniform", "reciprocal") and len(values.args) + len(values.kwds) == 2
    return name if is_plain_log or name in ("uniform", "randint") else None
