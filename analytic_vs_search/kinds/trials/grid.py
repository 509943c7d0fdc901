"""Grid search over a space that only the objective's own calls reveal."""

from functools import partial
from math import prod

import numpy as np
from optuna.distributions import BaseDistribution, CategoricalDistribution

from analytic_vs_search.kinds.trials.guided import Given, Place, middle, nearest
from analytic_vs_search.kinds.trials.record import SEARCH
from analytic_vs_search.kinds.trials.resumable import ResumableTrials, ranges_of
from analytic_vs_search.parameters import NumberRange

_Levels = dict[str, list[Place | float]]
"""The values that a grid has for each parameter."""
_UNFORESEEN_LEVELS = 3
_MOST_POINTS = 2**62


def search_grid(resumable: ResumableTrials, trials: int) -> None:
    """The first trial takes the middle of each range. The others form the finest even grid over
    its parameters that the budget allows, or a random part of the coarsest. A parameter that only
    a later trial asks for is drawn from three levels."""
    first = resumable.run(Given({}, "the grid", otherwise=middle), None, SEARCH, 0)
    levels = _finest_grid(ranges_of(first), trials - 1)
    points = min(_count_points(levels), _MOST_POINTS)
    rng = np.random.default_rng(resumable.seed)
    chosen = rng.choice(points, min(points, trials - 1), replace=False)
    for number, index in enumerate(chosen.tolist(), start=1):
        draw = partial(_draw_level, np.random.default_rng([resumable.seed, number]))
        given = Given(_point_at(levels, index), "the grid", otherwise=draw)
        resumable.run(given, None, SEARCH, number)


def _finest_grid(ranges: dict[str, BaseDistribution], trials: int) -> _Levels:
    levels = {name: _levels(allowed, 2) for name, allowed in ranges.items()}
    for size in range(3, trials + 1):
        before = levels
        for name, allowed in ranges.items():
            finer = levels | {name: _levels(allowed, size)}
            if _count_points(finer) <= trials:
                levels = finer
        if levels == before:
            break
    return levels


def _count_points(levels: _Levels) -> int:
    return prod(len(values) for values in levels.values())


def _point_at(levels: _Levels, index: int) -> dict[str, Place | float]:
    """The points are numbered so that the first parameter changes fastest."""
    point = {}
    for name, values in levels.items():
        index, position = divmod(index, len(values))
        point[name] = values[position]
    return point


def _draw_level(rng: np.random.Generator, allowed: BaseDistribution) -> Place | float:
    values = _levels(allowed, _UNFORESEEN_LEVELS)
    return values[rng.integers(len(values))]


def _levels(allowed: BaseDistribution, size: int) -> list[Place | float]:
    """Every choice, or up to `size` evenly spaced numbers."""
    if isinstance(allowed, CategoricalDistribution):
        return [Place(position) for position in range(len(allowed.choices))]
    assert isinstance(allowed, NumberRange)
    if allowed.log:
        spaced = np.geomspace(allowed.low, allowed.high, size)
    else:
        spaced = np.linspace(allowed.low, allowed.high, size)
    return list(dict.fromkeys(nearest(allowed, value) for value in spaced.tolist()))
