"""Whether a search pays, and which tuner to use. One procedure serves every kind of problem."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import inf, isfinite
from statistics import fmean, mode
from typing import Literal

import numpy as np

from analytic_vs_search.scoring.contests import MOST_FAULTS, Contest, Pair
from analytic_vs_search.scoring.intervals import (
    LEAST_PROBLEMS,
    Difference,
    compare,
    compare_without_margin,
)
from analytic_vs_search.scoring.more_seeds import is_loose, seeds_to_settle
from analytic_vs_search.scoring.scales import Scale
from analytic_vs_search.scoring.statistics import known_mean

Answer = Literal["search-pays", "search-does-not-pay", "cannot-tell"]
_SAME_RESULT = 0.05
"""Searches within this share of a tie have reached the same result."""


@dataclass(frozen=True)
class Verdict:
    contests: Sequence[Contest] = ()
    """The contests that it rests on."""
    answer: Answer = "cannot-tell"
    tuner: str | None = None
    """The one to use, be it only until more runs can tell."""
    other: str | None = None
    """The best search if `tuner` is not a search, and otherwise the best that is not a search. If
    the study has only one of the two sides, it is the runner-up."""
    differences: Mapping[str, Difference] = field(default_factory=dict)
    """How far each other tuner is behind the advised one, where both gave a model."""
    ruled_out: Mapping[str, str] = field(default_factory=dict)
    """The tuners that cannot be advised, each with its fault."""
    open_gains: Mapping[str, Difference] = field(default_factory=dict)
    """If the runs cannot tell for want of certainty: how much each dearer tuner that matters gains
    over `cheaper`, with the best first."""
    cheaper: str | None = None

    @cached_property
    def seeds_to_settle(self) -> int | None:
        """How many seeds would probably give an answer, if there is none yet and any would."""
        if not self.open_gains:
            return None
        seeds = self.contests[0].best.seeds
        return seeds_to_settle(list(self.open_gains.values()), self.scale, seeds)

    @property
    def is_at_its_limit(self) -> bool:
        """Whether its interval leaves the answer open, and more seeds may not close it."""
        gains = self.open_gains.values()
        is_bounded = any(gains) and all(isfinite(gain.high) for gain in gains)
        is_few = all(gain.problems < LEAST_PROBLEMS for gain in gains)
        return is_bounded and is_few and self.seeds_to_settle is None

    def wants_seeds(self, limit: int) -> bool:
        """Whether more seeds, up to the limit, would probably give the answer, or else would tell
        much better what is at stake."""
        if self.seeds_to_settle is None:
            return self.is_at_its_limit and self.has_loose_stake
        return self.seeds_to_settle <= limit

    @property
    def has_loose_stake(self) -> bool:
        seeds = self.contests[0].best.seeds
        return any(is_loose(gain, seeds) for gain in self.open_gains.values())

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
        """The tuner's best pair on each problem to which it applies."""
        return [contest.picks[tuner] for contest in self.contests if tuner in contest.picks]

    def mean(self, tuner: str | None, column: str) -> float:
        """A column of results.csv, averaged over the tuner's picks."""
        return known_mean(np.array([pair.mean(column) for pair in self.picks(tuner)]))

    def cost(self, tuner: str | None) -> float:
        return known_mean(np.array([pair.cost for pair in self.picks(tuner)]))

    def difference(self, tuner: str, other: str) -> Difference | None:
        """How far `tuner` is behind `other`, or None if there is no problem where both gave a
        model."""
        matches = self._matches(tuner, other)
        return compare(matches, self._fields(tuner, other)) if matches else None

    def are_same(self, tuner: str, other: str) -> bool:
        """Whether the two reach the same result on every problem."""
        matches = self._matches(tuner, other)
        gaps = [abs(mine.level - theirs.level) for mine, theirs in matches]
        return max(gaps, default=inf) <= _SAME_RESULT * self.scale.tie

    def measured(self, tuner: str | None) -> Difference | None:
        """How far a tuner is behind the advised one as a plain ratio, if there is one."""
        if tuner is None or self.tuner is None or tuner not in self.differences:
            return None
        return self.plain_difference(tuner, self.tuner)

    def plain_difference(self, tuner: str, other: str) -> Difference | None:
        return compare_without_margin(self._matches(tuner, other), self._fields(tuner, other))

    @property
    def advice(self) -> str:
        """The kind of advice, as best.json names it."""
        if self.tuner is None:
            return "nothing-usable" if self.contests else "nothing-trained"
        if self.answer == "search-pays":
            return "search"
        if self.answer == "search-does-not-pay":
            is_default = self.picks(self.tuner)[0].runs["family"][0] == "default"
            return "defaults-suffice" if is_default else "skip-search"
        if self.other is None:
            return "no-comparison"
        if len(self.searches) in (0, len(self.tuners)):
            return "ranks-first"
        if self.other not in self.differences:
            return "only-usable"
        behind = self.differences[self.other].size
        searchs_lead = behind if self.tuner in self.searches else -behind
        return "search-leads" if searchs_lead > self.scale.tie else "undecided"

    def _fields(self, tuner: str, other: str) -> tuple[int, int]:
        """For each of the two, how many tuners are on its side."""
        searches = self.searches
        sides = [name in searches for name in self.tuners]
        return sides.count(tuner in searches), sides.count(other in searches)

    def _matches(self, tuner: str, other: str) -> list[tuple[Pair, Pair]]:
        """The two tuners' best pairs, on each problem where both gave a model."""
        matches = []
        for contest in self.contests:
            mine = contest.picks.get(tuner)
            theirs = contest.picks.get(other)
            if mine and theirs and max(mine.level, theirs.level) < inf:
                matches.append((mine, theirs))
        return matches


def decide(contests: Sequence[Contest]) -> Verdict:
    """Set the best search against the best tuner that is not a search. The dearer of the two pays
    if it is surely ahead by more than a tie, and does not if it surely gains little."""
    undecided = Verdict(contests)
    ranking = _Ranking(undecided)
    undecided = replace(undecided, ruled_out=ranking.ruled_out())
    if not ranking.usable:
        return undecided
    searches = ranking.searches()
    others = [tuner for tuner in ranking.tuners if tuner not in searches]
    if searches and others:
        verdict = _duel(undecided, ranking.cheapest_tie(others), searches, ranking.usable)
    else:
        advised = ranking.cheapest_tie(ranking.tuners)
        runner_up = next((tuner for tuner in ranking.tuners if tuner != advised), None)
        verdict = replace(undecided, tuner=advised, other=runner_up)
    differences = {}
    for tuner in ranking.tuners:
        if tuner != verdict.tuner and (found := verdict.difference(tuner, str(verdict.tuner))):
            differences[tuner] = found
    return replace(verdict, differences=differences)


class _Ranking:
    """The tuners in order: by the problems that they miss, then by how far behind they are."""

    def __init__(self, undecided: Verdict) -> None:
        self._undecided = undecided
        problems = len(undecided.contests)
        self._misses = {
            tuner: problems - sum(not pair.fault for pair in undecided.picks(tuner))
            for tuner in undecided.tuners
        }
        self._behind = {tuner: self._mean_gap(tuner) for tuner in undecided.tuners}
        self.tuners = sorted(undecided.tuners, key=lambda t: (self._misses[t], self._behind[t]))
        allowed = self._allowed_misses(problems)
        self.usable = [tuner for tuner in self.tuners if self._misses[tuner] <= allowed]

    def ruled_out(self) -> dict[str, str]:
        """The tuners that are not usable, each with its commonest fault."""
        ruled_out = {}
        for tuner in self.tuners:
            faults = [pair.fault for pair in self._undecided.picks(tuner) if pair.fault]
            if faults and tuner not in self.usable:
                ruled_out[tuner] = mode(faults)
        return ruled_out

    def searches(self) -> list[str]:
        """The best comes first. Of those that reach the same result, that is the cheapest."""
        searches = [tuner for tuner in self.tuners if tuner in self._undecided.searches]
        if not searches:
            return []
        best = searches[0]
        alike = [t for t in self._within(searches, inf) if self._undecided.are_same(t, best)]
        cheapest = min(alike, key=self._undecided.cost, default=best)
        return [cheapest, *(tuner for tuner in searches if tuner != cheapest)]

    def cheapest_tie(self, ranked: list[str]) -> str:
        """The cheapest of these that ties with the best of all, or else the best of these."""
        limit = self._behind_of_best() + self._undecided.scale.tie
        tied = [tuner for tuner in self._within(ranked, limit) if tuner in self.usable]
        return min(tied or ranked[:1], key=lambda t: (self._undecided.cost(t), t != "default"))

    def _allowed_misses(self, problems: int) -> float:
        """How many of the problems a tuner may miss and still be advised."""
        usual_limit = MOST_FAULTS * problems
        # If every tuner is past that limit, those that miss the fewest remain.
        fewest_misses = min(self._misses.values(), default=0)
        limit = max(usual_limit, fewest_misses)
        # A tuner that misses every problem is never advised.
        return min(limit, problems - 1)

    def _behind_of_best(self) -> float:
        return min(self._behind[tuner] for tuner in self.usable)

    def _within(self, ranked: list[str], limit: float) -> list[str]:
        """Those that miss as few problems as the first, and are behind by at most the limit."""
        misses = self._misses[ranked[0]]
        return [t for t in ranked if self._misses[t] == misses and self._behind[t] <= limit]

    def _mean_gap(self, tuner: str) -> float:
        """How far the tuner is behind each problem's best pair, where it gave a model."""
        contests = [contest for contest in self._undecided.contests if tuner in contest.picks]
        gaps = [contest.picks[tuner].level - contest.best.level for contest in contests]
        return fmean([gap for gap in gaps if isfinite(gap)] or [inf])


def _duel(undecided: Verdict, plain: str, searches: list[str], usable: list[str]) -> Verdict:
    """The verdict between `plain`, which is not a search, and the first of the searches."""
    search = searches[0]
    cheaper, dearer = sorted((plain, search), key=undecided.cost)
    gains = {}
    for rival in searches if dearer == search else [dearer]:
        if gain := undecided.difference(cheaper, rival):
            gains[rival] = gain
    if plain not in usable:
        winner = search
        is_sure = dearer not in gains or gains[dearer].low > 0
    elif dearer not in gains:  # A search that gives no model is not measured, so it is not beaten.
        winner = plain
        is_sure = False
    else:
        is_worth_it, is_sure = _is_worth_its_cost(list(gains.values()), undecided.scale)
        winner = dearer if is_worth_it else cheaper
    if winner not in usable:
        return replace(undecided, tuner=plain, other=search)
    verdict = replace(undecided, tuner=winner, other=search if winner == plain else plain)
    if is_sure:
        return replace(verdict, answer="search-does-not-pay" if winner == plain else "search-pays")
    return replace(verdict, open_gains=gains if dearer in gains else {}, cheaper=cheaper)


def _is_worth_its_cost(gains: list[Difference], scale: Scale) -> tuple[bool, bool]:
    """Whether to use the first of the dearer tuners that have these gains, and whether the runs can
    tell."""
    best = gains[0]
    if best.low > 0 and best.size > scale.tie:
        return True, True
    return best.size > scale.small, all(gain.high <= scale.small for gain in gains)
