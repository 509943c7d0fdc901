"""How far one tuner is behind another, with a 95% interval."""

from collections.abc import Sequence
from dataclasses import replace
from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from analytic_vs_search.arrays import Array
from analytic_vs_search.scoring.contests import Pair
from analytic_vs_search.scoring.statistics import mean_interval

LEAST_PROBLEMS = 6
"""Fewer say too little about their own spread, so the interval is then across seeds."""
Matches = Sequence[tuple[Pair, Pair]]
"""Two tuners' pairs, on each problem where both gave a model."""


class Difference(NamedTuple):
    """How far one tuner is behind another, in levels: above 0 is worse."""

    size: float
    low: float
    high: float
    """The 95% interval, which is unbounded with one seed."""
    problems: int


def compare(matches: Matches, searches: int) -> Difference:
    """How far the first of each match is behind the second.

    The best of several searches is partly luck, so Student's interval is widened. They all meet the
    same rival, which makes them count as the square root of their number (Tukey, Ciminera and
    Heyse).
    """
    gaps = np.array([mine.level - theirs.level for mine, theirs in matches])
    observations = gaps
    if len(matches) < LEAST_PROBLEMS:
        by_seed = [_levels_by_seed(mine) - _levels_by_seed(theirs) for mine, theirs in matches]
        observations = np.mean(by_seed, axis=0)
    if observations.size == 1:
        return Difference(float(gaps.mean()), -inf, inf, len(matches))
    error_of_rows = max(pair.error_of_rows for match in matches for pair in match)
    low, high = mean_interval(observations, sqrt(searches or 1), error_of_rows)
    return Difference(float(gaps.mean()), low, high, len(matches))


def compare_without_margin(matches: Matches, searches: int) -> Difference | None:
    """The same for plain ratios, or None if some problem's values have no ratio."""
    plain_matches = []
    for mine, theirs in matches:
        scale = mine.scale.without_margin(min(mine.value, theirs.value))
        if scale is None:
            return None
        plain_matches.append((replace(mine, scale=scale), replace(theirs, scale=scale)))
    return compare(plain_matches, searches)


def _levels_by_seed(pair: Pair) -> Array:
    """Each seed's part in the level of the mean, to first order (the delta method)."""
    return pair.level + (pair.values - pair.value) / pair.scale.loss_per_level(pair.value)
