"""Grid search over a space that only the objective's own calls reveal."""

from math import prod
from typing import Any

import numpy as np
from optuna.distributions import CategoricalDistribution

from analytic_vs_search.kinds.trials.guided import Distribution, Given, Place, middle, nearest
from analytic_vs_search.kinds.trials.record import SEARCH
from analytic_vs_search.kinds.trials.resumable import ResumableTrials, ranges_of

_UNFORESEEN_LEVELS = 3
_MOST_POINTS = 2**62


def search_grid(resumable: ResumableTrials, trials: int) -> None:
    """The first trial takes the middle of each range. The others form the finest even grid over
    its parameters that the budget allows, or a random part of the coarsest. A parameter that only
    a later trial asks for is drawn from three levels."""
    ranges = ranges_of(resumable.run(Given({}, "the grid", otherwise=middle), None, SEARCH, 0))
    levels = _grid(ranges, trials - 1)
    count = min(prod(map(len, levels.values())), _MOST_POINTS)
    chosen = np.random.default_rng(resumable.seed).choice(
        count, min(count, trials - 1), replace=False
    )
    for number, index in enumerate(chosen.tolist(), start=1):
        values, rng = {}, np.random.default_rng([resumable.seed, number])
        for name, own in levels.items():
            index, place = divmod(index, len(own))
            values[name] = own[place]

        def draw(allowed: Distribution, rng: np.random.Generator = rng) -> Any:
            own = _levels(allowed, _UNFORESEEN_LEVELS)
            return own[rng.integers(len(own))]

        resumable.run(Given(values, "the grid", otherwise=draw), None, SEARCH, number)


def _grid(ranges: dict[str, Distribution], trials: int) -> dict[str, list[Any]]:
    levels = {name: _levels(allowed, 2) for name, allowed in ranges.items()}
    for size in range(3, trials + 1):
        before = dict(levels)
        for name, allowed in ranges.items():
            finer = levels | {name: _levels(allowed, size)}
            levels = finer if prod(map(len, finer.values())) <= trials else levels
        if levels == before:
            break
    return levels


def _levels(allowed: Distribution, size: int) -> list[Any]:
    if isinstance(allowed, CategoricalDistribution):
        return [Place(position) for position in range(len(allowed.choices))]
    spaced = (np.geomspace if allowed.log else np.linspace)(allowed.low, allowed.high, size)
    return list(dict.fromkeys(nearest(allowed, value) for value in spaced.tolist()))
