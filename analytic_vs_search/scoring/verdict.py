"""Whether a search pays, and which tuner to use. One procedure serves every kind of problem."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import inf, isfinite, sqrt
from statistics import fmean, mode
from typing import Literal, NamedTuple

import numpy as np

from analytic_vs_search.arrays import Array
from analytic_vs_search.scoring.cases import mean
from analytic_vs_search.scoring.contests import MOST_FAULTS, Contest, Pair, Scale
from analytic_vs_search.scoring.statistics import mean_interval

Answer = Literal["search-pays", "search-does-not-pay", "cannot-tell"]
LEAST_PROBLEMS = 6
"""Fewer say too little about their own spread, so the interval is then across seeds."""
_SAME_RESULT = 0.05
"""A share of a tie."""


class Difference(NamedTuple):
    """How far one tuner is behind another, in levels: above 0 is worse."""

    size: float
    low: float
    high: float
    """The 95% interval, which is unbounded with one seed."""
    problems: int


@dataclass(frozen=True)
class Verdict:
    contests: Sequence[Contest] = ()
    """The contests that it rests on."""
    answer: Answer = "cannot-tell"
    tuner: str | None = None
    """The one to use, be it only until more runs can tell."""
    other: str | None = None
    """The best on the other side, which is a search or is none. Failing that, the runner-up."""
    differences: Mapping[str, Difference] = field(default_factory=dict)
    """How far each other tuner is behind the advised one, where both gave a model."""
    ruled_out: Mapping[str, str] = field(default_factory=dict)
    """The tuners that cannot be advised, each with its fault."""

    @property
    def scale(self) -> Scale:
        return self.contests[0].scale

    @property
    def tuners(self) -> list[str]:
        return list(dict.fromkeys(name for contest in self.contests for name in contest.picks))

    @property
    def searches(self) -> list[str]:
        return [tuner for tuner in self.tuners if self.picks(tuner)[0].is_search]

    def picks(self, tuner: str | None) -> list[Pair]:
        return [contest.picks[tuner] for contest in self.contests if tuner in contest.picks]

    def mean(self, tuner: str | None, column: str) -> float:
        return mean(np.array([pair.mean(column) for pair in self.picks(tuner)]))

    def cost(self, tuner: str | None) -> float:
        return mean(np.array([pair.cost for pair in self.picks(tuner)]))

    def measured(self, tuner: str | None) -> Difference | None:
        """How far a tuner is behind the advised one, without the margin that makes tiny
        differences tie. There is no such ratio unless all the values are above 0."""
        if tuner not in self.differences:
            return None
        shared = _shared_pairs(self, str(tuner), str(self.tuner))
        if any(pair.value <= 0 for pairs in shared for pair in pairs):
            return None
        plain = [(_without_margin(mine), _without_margin(theirs)) for mine, theirs in shared]
        return _compare(plain, len(self.searches))


def decide(contests: Sequence[Contest]) -> Verdict:
    """Set the best search against the best tuner that is none. The dearer of the two pays if it
    is surely ahead by more than a tie, and does not if it surely gains little."""
    field = Verdict(contests)
    misses = {t: len(contests) - sum(not p.fault for p in field.picks(t)) for t in field.tuners}
    behind = {tuner: _shortfall(contests, tuner) for tuner in misses}
    ranked = sorted(misses, key=lambda tuner: (misses[tuner], behind[tuner]))
    allowed = max(MOST_FAULTS * len(contests), min(misses.values(), default=0))
    fit = [t for t in ranked if misses[t] <= allowed and misses[t] < len(contests)]
    faults = {t: [p.fault for p in field.picks(t) if p.fault] for t in ranked if t not in fit}
    ruled_out = {tuner: mode(own) for tuner, own in faults.items() if own}
    if not fit:
        return Verdict(contests, ruled_out=ruled_out)

    def cheapest_tie(tuners: list[str]) -> str:
        """The cheapest that ties with the best of all, or else the best of these."""
        near = min(behind[tuner] for tuner in fit) + field.scale.tie
        tied = [t for t in tuners if t in fit and misses[t] == misses[tuners[0]]]
        tied = [tuner for tuner in tied if behind[tuner] <= near] or tuners[:1]
        return min(tied, key=lambda tuner: (field.cost(tuner), tuner != "default"))

    searches = [tuner for tuner in ranked if tuner in field.searches]
    if searches:  # Of those that reach the same result, the cheapest speaks for them all.
        first = searches[0]
        alike = [t for t in searches if misses[t] == misses[first] and _is_same(field, t, first)]
        cheapest = min(alike, key=field.cost, default=first)
        searches.sort(key=lambda tuner: tuner != cheapest)
    others = [tuner for tuner in ranked if tuner not in searches]
    answer: Answer = "cannot-tell"
    if searches and others:
        plain = cheapest_tie(others)
        tuner, is_sure = _duel(field, plain, searches, fit)
        other: str | None = searches[0] if tuner == plain else plain
        if is_sure:
            answer = "search-does-not-pay" if tuner == plain else "search-pays"
    else:
        tuner = cheapest_tie(ranked)
        other = next((name for name in ranked if name != tuner), None)
    found = {name: _difference(field, name, tuner) for name in ranked if name != tuner}
    differences = {name: own for name, own in found.items() if own}
    return Verdict(contests, answer, tuner, other, differences, ruled_out)


def _is_same(field: Verdict, tuner: str, other: str) -> bool:
    """Whether the two reach the same result on every problem."""
    pairs = _shared_pairs(field, tuner, other)
    limit = _SAME_RESULT * field.scale.tie
    return bool(pairs) and all(abs(mine.level - theirs.level) <= limit for mine, theirs in pairs)


def _duel(field: Verdict, plain: str, searches: list[str], fit: list[str]) -> tuple[str, bool]:
    """Which of `plain` and the best search to use, and whether the runs can tell."""
    search, tie, small = searches[0], field.scale.tie, field.scale.small
    cheaper, dearer = sorted((plain, search), key=field.cost)
    gain = _difference(field, cheaper, dearer)
    if gain is None or plain not in fit:
        # A search that gives no model has not been beaten, since it has not been measured.
        return (plain, False) if plain in fit else (search, gain is None or gain.low > 0)
    if gain.low > 0 and gain.size > tie:
        winner, is_sure = dearer, True
    else:
        rivals = searches if dearer == search else [dearer]
        gains = filter(None, (_difference(field, cheaper, rival) for rival in rivals))
        winner = dearer if gain.size > small else cheaper
        is_sure = all(each.high <= small for each in gains)
    return (winner, is_sure) if winner in fit else (plain, False)


def _shortfall(contests: Sequence[Contest], tuner: str) -> float:
    gaps = [c.picks[tuner].level - c.best.level for c in contests if tuner in c.picks]
    return fmean(list(filter(isfinite, gaps)) or [inf])


def _difference(field: Verdict, tuner: str, other: str) -> Difference | None:
    """How far `tuner` is behind `other` where both gave a model."""
    shared = _shared_pairs(field, tuner, other)
    return _compare(shared, len(field.searches)) if shared else None


def _shared_pairs(field: Verdict, tuner: str, other: str) -> list[tuple[Pair, Pair]]:
    """The two tuners' best pairs, on each problem where both gave a model."""
    return [
        (contest.picks[tuner], contest.picks[other])
        for contest in field.contests
        if all(name in contest.picks and contest.picks[name].level < inf for name in (tuner, other))
    ]


def _without_margin(pair: Pair) -> Pair:
    return replace(pair, scale=pair.scale._replace(shift=0.0))


def _compare(shared: list[tuple[Pair, Pair]], searches: int) -> Difference:
    """The best of several searches is partly luck, so Student's interval is widened. They all meet
    the same rival, which makes them count as the square root of their number (Tukey, Ciminera and
    Heyse)."""
    gaps = np.array([mine.level - theirs.level for mine, theirs in shared])
    units = gaps
    if len(shared) < LEAST_PROBLEMS:
        units = np.mean([_levels(mine) - _levels(theirs) for mine, theirs in shared], axis=0)
    tries = sqrt(searches or 1)
    error = max(pair.error_of_rows for pairs in shared for pair in pairs)
    ends = mean_interval(units, tries, error) if units.size > 1 else (-inf, inf)
    return Difference(float(gaps.mean()), *ends, len(shared))


def _levels(pair: Pair) -> Array:
    """Each seed's part in the level of the mean, to first order (the delta method)."""
    shift = pair.scale.shift
    return pair.level + (pair.values - pair.value) / (1 if shift is None else pair.value + shift)
