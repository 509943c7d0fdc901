"""The parameters of trees that a search draws."""

from collections.abc import Mapping
from typing import NamedTuple

import optuna

from analytic_vs_search.kinds.trees.parameters import Parameters
from analytic_vs_search.planning.options import SearchSpace

Ranges = dict[str, tuple[float, float]]


class SearchAxis(NamedTuple):
    is_count: bool = False
    is_logarithmic: bool = True
    usual: tuple[float, float] | None = None
    """Its range unless the user gives one, in place of that in `SearchSpace`."""


SCALE = SearchAxis()
SHARE = SearchAxis(is_logarithmic=False)
COUNT = SearchAxis(is_count=True)
Choices = Mapping[str, tuple[bool | str, ...]]


def ranges_in(space: SearchSpace, dimensions: Mapping[str, SearchAxis]) -> Ranges:
    ranges = {}
    for name, dimension in dimensions.items():
        usual = None if name in space.model_fields_set else dimension.usual
        ranges[name] = usual or getattr(space, name)
    return ranges


def suggest(
    trial: optuna.Trial, dimensions: Mapping[str, SearchAxis], ranges: Ranges, choices: Choices
) -> Parameters:
    parameters: Parameters = {}
    for name, (low, high) in ranges.items():
        is_count, is_logarithmic, _ = dimensions[name]
        if is_count:
            parameters[name] = trial.suggest_int(name, round(low), round(high), log=is_logarithmic)
        else:
            parameters[name] = trial.suggest_float(name, low, high, log=is_logarithmic)
    for name, values in choices.items():
        parameters[name] = trial.suggest_categorical(name, list(values))  # type: ignore[assignment]
    return parameters
