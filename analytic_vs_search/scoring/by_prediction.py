"""The advice where there are test rows: the cheapest tuner that does not predict clearly worse."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from math import exp
from statistics import geometric_mean
from typing import Any

import numpy as np

from analytic_vs_search.scoring.advice import Advice, Contest, Prediction, Verdict
from analytic_vs_search.scoring.cases import Cases, mean
from analytic_vs_search.scoring.faults import (
    MOST_FAULTS,
    OVERFITS,
    WORSE,
    commonest,
    mark,
)
from analytic_vs_search.scoring.pairs import (
    ACCURACY_TIE,
    CLEAR,
    TIE,
    Difference,
    Pair,
    best_and_worse,
    compare,
    pairs_of,
)

_SIMILAR_COST = 2.5
"""A formula spends up to this many passes an epoch, which is nothing beside a search."""
_STEADY = 3.0
"""Standard errors. The best of many equal pairs is often two ahead of another by luck."""


def hold_contests(cases: Cases, faults: Mapping[str, Any]) -> dict[str, Contest]:
    """A contest for each problem with test rows. Its losers are marked in `faults`."""
    contests, cells, comparisons = {}, cases.cells(), _comparisons(cases)
    for problem, pairs in pairs_of(cases, faults).items():
        best, worse = best_and_worse(pairs, comparisons)
        picks = {
            tuner: _pick([pair for pair in pairs if pair.tuner == tuner], worse)
            for tuner in dict.fromkeys(pair.tuner for pair in pairs)
        }
        blends = {tuner: _blend(pick, pairs) for tuner, pick in picks.items()}
        contests[problem] = Contest(pairs, best, worse, picks, blends)
        for pair in worse:
            rows = cells[problem, pair.optimizer]
            fault = OVERFITS if _overfits(pair, best) else WORSE
            mark(faults[pair.tuner], rows[cases.ran(pair.tuner)[rows]], fault)
    return contests


def advise_by_prediction(cases: Cases, verdict: Verdict, validated: Collection[str]) -> Verdict:
    """Complete a verdict that knows its contests and which of the cases decide."""
    judged = cases.where(verdict.deciding)
    field = _Field([verdict.contests[problem] for problem in judged.problems], _comparisons(cases))
    ruled_out = dict(verdict.ruled_out) | field.faults()
    sound = [tuner for tuner in judged.tuners if tuner not in ruled_out]
    verdict = replace(verdict, ruled_out=ruled_out)
    if not sound:
        return verdict
    others = [tuner for tuner in judged.tuners if tuner not in judged.searches]
    searches = [tuner for tuner in judged.searches if tuner in sound]
    fit = field.fit_to_advise(sound)
    tuner = field.cheapest([name for name in fit if name in others] or fit)
    opposite = others if tuner in searches else searches or judged.searches
    rivals = opposite or [name for name in judged.tuners if name != tuner]
    other = field.best([name for name in rivals if name in sound] or rivals, verdict.reference)
    difference = field.difference(tuner, other) if other else None
    overfitting = {
        problem: pair
        for problem in judged.problems
        if problem not in validated and (pair := _overfitter(verdict.contests[problem]))
    }
    advice: Advice
    if other is None or difference is None:
        advice = "no-comparison"
    elif len(overfitting) >= len(judged.problems) / 2:
        advice = "overfits"
    elif tuner in searches:
        advice = "search" if opposite else "ranks-first"
    elif other in ruled_out:
        advice = "only-usable" if opposite else "ranks-first"
    elif tuner == "default" and field.ties_with_all(tuner, sound):
        advice = "defaults-suffice"
    elif not opposite:
        advice = "ranks-first"
    else:
        behind = difference.loss > TIE or difference.accuracy < -ACCURACY_TIE
        advice = "search-leads" if behind else "skip-search"
    return replace(
        verdict,
        advice=advice,
        tuner=None if advice == "no-comparison" else tuner,
        champion=tuner if tuner in others else other if opposite else None,
        prediction=Prediction(judged.problems, other, difference, overfitting),
    )


class _Field:
    """The tuners, each with its picks in the contests that decide."""

    def __init__(self, contests: list[Contest], comparisons: int) -> None:
        self._contests, self._comparisons = contests, comparisons

    def faults(self) -> dict[str, str]:
        found = {}
        for tuner in dict.fromkeys(name for contest in self._contests for name in contest.picks):
            faults = np.array([pick.fault for pick in self._picks(tuner)], object)
            if (faults != "").mean() > MOST_FAULTS:
                found[tuner] = commonest(faults)
        return found

    def difference(self, tuner: str, other: str) -> Difference | None:
        """None if they have no problem in common."""
        shared = [c for c in self._contests if tuner in c.picks and other in c.picks]
        if not shared:
            return None
        mine, theirs = ([c.blends[name] for c in shared] for name in (tuner, other))
        steady = compare(mine, theirs, self._comparisons)
        mine, theirs = ([c.picks[name] for c in shared] for name in (tuner, other))
        return compare(mine, theirs)._replace(low=steady.low, high=steady.high)

    def best(self, tuners: Sequence[str], preferred: str = "") -> str | None:
        """The best predictor among those that cover the most problems. `preferred` wins a tie."""

        def shortfall(tuner: str) -> tuple[int, float]:
            return -len(self._picks(tuner)), self._shortfall(tuner) - 1e-3 * (tuner == preferred)

        return min(tuners, key=shortfall, default=None)

    def fit_to_advise(self, tuners: Sequence[str]) -> list[str]:
        """Those that suit most problems, and are not clearly worse than the best overall."""
        best, allowed = str(self.best(tuners)), MOST_FAULTS * len(self._contests)
        differences = {tuner: self.difference(tuner, best) for tuner in tuners}
        near = [name for name, d in differences.items() if d and not d.is_clearly_worse]
        misses = {tuner: self._misses(tuner) for tuner in near}
        return [tuner for tuner in near if misses[tuner] <= max(allowed, min(misses.values()))]

    def cheapest(self, tuners: Sequence[str]) -> str:
        """Of those that suit the most problems. At a similar cost the better predictor wins, and in
        a tie the defaults, which are no trouble at all."""
        fewest = min(map(self._misses, tuners))
        costs = {
            tuner: geometric_mean(pick.passes for pick in self._picks(tuner) if pick.passes > 0)
            for tuner in tuners
            if self._misses(tuner) == fewest
        }
        cheap = [name for name in costs if costs[name] <= _SIMILAR_COST * min(costs.values())]
        tied = [tuner for tuner in cheap if self.ties_with_all(tuner, cheap)] or cheap
        return "default" if "default" in tied else min(tied, key=costs.__getitem__)

    def ties_with_all(self, tuner: str, others: Sequence[str]) -> bool:
        """Or beats them."""
        found = filter(None, (self.difference(tuner, other) for other in others))
        return all(d.is_tie or d.loss <= 0 for d in found)

    def _picks(self, tuner: str) -> list[Pair]:
        return [contest.picks[tuner] for contest in self._contests if tuner in contest.picks]

    def _misses(self, tuner: str) -> int:
        return sum(not contest.suits(tuner) for contest in self._contests)

    def _shortfall(self, tuner: str) -> float:
        gaps = [c.picks[tuner].level - c.best.level for c in self._contests if tuner in c.picks]
        return float(np.mean(gaps)) if gaps else np.inf


def _comparisons(cases: Cases) -> int:
    """The best of one side meets the best of the other, so the larger side has this many tries."""
    searches, tuners = len(cases.searches), len(cases.tuners)
    return max(min(max(searches, tuners - searches), tuners - 1), 1)


def _pick(pairs: list[Pair], worse: set[Pair]) -> Pair:
    """A run that stops short of the optimum can be a little ahead by luck, so one that converges
    goes first unless it is clearly worse."""

    def shortfall(pair: Pair) -> tuple[bool, bool, float, float]:
        passes = pair.passes if pair.converged and pair not in worse else np.inf
        return bool(pair.fault), pair in worse, passes, pair.level

    return min(pairs, key=shortfall)


def _blend(pick: Pair, pairs: list[Pair]) -> Pair:
    alike = [
        pair.logs
        for pair in pairs
        if (pair.tuner, pair.converged, pair.fault) == (pick.tuner, pick.converged, pick.fault)
        and not compare([pair], [pick]).is_clearly_worse
    ]
    return replace(pick, logs=np.array([mean(each) for each in np.transpose(alike)]))


def _overfits(pair: Pair, best: Pair) -> bool:
    """Whether a pair is clearly ahead of the best on the training rows, and steadily behind it on
    the test rows."""
    behind = (pair.logs - best.logs)[~np.isnan(pair.logs - best.logs)]
    if not behind.size or not pair.training_loss < best.training_loss * exp(-CLEAR):
        return False
    error = behind.std(ddof=1) / np.sqrt(behind.size) if behind.size > 1 else 0.0
    return bool(behind.mean() > max(CLEAR, _STEADY * error))


def _overfitter(contest: Contest) -> Pair | None:
    """The pair that fits the training rows best, if it overfits."""
    trained = [pair for pair in contest.pairs if pair.trained]
    closest = min(trained, key=lambda pair: pair.training_loss)
    return closest if _overfits(closest, contest.best) else None
