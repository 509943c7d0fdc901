"""How far one tuner is behind another, with a 95% interval."""

from dataclasses import replace
from math import sqrt
from typing import NamedTuple

import numpy as np

from analytic_vs_search.scoring.variance import Matches, Variance, across, across_seeds_and_rows

LEAST_PROBLEMS = 6
"""Fewer say too little about their own spread, so the interval then speaks of those alone."""


class Difference(NamedTuple):
    """How far one tuner is behind another, in levels: above 0 is worse."""

    size: float
    variance: Variance
    problems: int
    fields: tuple[int, int]
    """How many tuners are on the side of each of the two, as a search or as no search."""

    @property
    def low(self) -> float:
        """An end of the 95% interval, which is unbounded with one seed.

        The best of several tuners is partly lucky, so the end that its luck would hide lies further
        out. They all meet the same rival, which makes them count as the square root of their
        number (Tukey, Ciminera and Heyse).
        """
        return self.size - self.variance.margin(sqrt(self.fields[1]))

    @property
    def high(self) -> float:
        return self.size + self.variance.margin(sqrt(self.fields[0]))


def compare(matches: Matches, fields: tuple[int, int]) -> Difference:
    """How far the first of each match is behind the second."""
    gaps = np.array([mine.level - theirs.level for mine, theirs in matches])
    is_many = len(matches) >= LEAST_PROBLEMS
    variance = across(gaps) if is_many else across_seeds_and_rows(matches)
    return Difference(float(gaps.mean()), variance, len(matches), fields)


def compare_without_margin(matches: Matches, fields: tuple[int, int]) -> Difference | None:
    """The same for plain ratios, or None if some problem's values have no ratio."""
    plain_matches = []
    for mine, theirs in matches:
        scale = mine.scale.without_margin(min(mine.value, theirs.value))
        if scale is None:
            return None
        plain_matches.append((replace(mine, scale=scale), replace(theirs, scale=scale)))
    return compare(plain_matches, fields)
