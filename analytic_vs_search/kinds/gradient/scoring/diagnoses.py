"""Why a tuner lost. Each cause is named only with the two pairs whose figures show it."""

from collections.abc import Iterator
from math import inf
from typing import Literal, NamedTuple

import numpy as np

from analytic_vs_search.arrays import Array
from analytic_vs_search.kinds.gradient.record import CONVERGED
from analytic_vs_search.kinds.gradient.scoring.contests import to_converge
from analytic_vs_search.scoring.contests import DIVERGED, STALLED, Contest, Pair
from analytic_vs_search.scoring.scales import TEST_LOSS, Scale

Cause = Literal["search-range", "validation-rows", "overfits"]
_NEAR_AN_END = 0.1
"""A share of the range, on its log scale. Few draws of a search fall in the last 2%."""


class Diagnosis(NamedTuple):
    cause: Cause
    loser: Pair
    advised: Pair


def diagnose(
    contest: Contest, advised: Pair, rates: tuple[float, float], tolerance: float
) -> Iterator[Diagnosis]:
    """Why other pairs lost to the advised one. `rates` is the searches' range of learning rates."""
    if diagnosis := _why_searches_lost(contest, advised, rates, tolerance):
        yield diagnosis
    if contest.scale.measure == TEST_LOSS and not _is_validated(advised):
        trained = [pair for pair in contest.pairs if pair.level < inf]
        closest = min(trained, key=lambda pair: pair.mean("final_loss"))
        if overfits(closest, advised):
            yield Diagnosis("overfits", closest, advised)


def _why_searches_lost(
    contest: Contest, advised: Pair, rates: tuple[float, float], tolerance: float
) -> Diagnosis | None:
    scale = contest.scale
    searches = Contest([pair for pair in contest.pairs if pair.is_search])
    if not searches.pairs or advised.is_search:
        return None
    are_behind = searches.best.level > advised.level + scale.tie
    if not are_behind:
        return None
    closest = min(searches.pairs, key=lambda pair: minimised(pair, tolerance))
    lost = _exceeds(minimised(closest, tolerance), minimised(advised, tolerance), scale)
    never_trains = all(pair.fault in (DIVERGED, STALLED) for pair in searches.pairs)
    if lost and (never_trains or _is_hemmed_in(closest, advised, rates)):
        return Diagnosis("search-range", closest, advised)
    if _is_validated(advised) and scale.measure == TEST_LOSS:
        search = contest.picks[searches.best.tuner]
        if minimised(search, tolerance) < minimised(advised, tolerance):
            return Diagnosis("validation-rows", search, advised)
    return None


def _is_validated(pair: Pair) -> bool:
    return pair.mean("validation_rows") > 0


def minimised(pair: Pair, tolerance: float) -> float:
    """The mean of what a search minimises: the epochs to converge, or else the `objective`."""
    if pair.level == inf:
        return inf
    if pair.runs["measure"][0] == "epochs":
        return float(to_converge(pair.runs, "epochs", tolerance).mean())
    return pair.mean("objective")


def overfits(pair: Pair, other: Pair) -> bool:
    """Whether it fits the training rows better than the other, and on most seeds predicts worse."""
    return bool(
        _exceeds(other.mean("final_loss"), pair.mean("final_loss"), pair.scale)
        and pair.level > other.level + pair.scale.small
        and (pair.values > other.values).mean() > 0.5
    )


def at_an_end(pair: Pair, rates: tuple[float, float]) -> int:
    """On how many seeds a search ended without converging, with a rate near an end of its range."""
    near = _from_the_middle(pair, rates) >= 0.5 - _NEAR_AN_END
    return int((near & (pair.runs["status"] != CONVERGED)).sum())


def _is_hemmed_in(search: Pair, advised: Pair, rates: tuple[float, float]) -> bool:
    outside = (_from_the_middle(advised, rates) > 0.5) & (search.runs["status"] != CONVERGED)
    return 2 * max(at_an_end(search, rates), int(outside.sum())) > len(search.values)


def _from_the_middle(pair: Pair, rates: tuple[float, float]) -> Array:
    """Each seed's rate, from 0 at the range's middle to 1/2 at either end."""
    low, high = np.log(rates)
    with np.errstate(invalid="ignore", divide="ignore"):
        positions: Array = (np.log(pair.runs["learning_rate"]) - low) / (high - low)
        return np.abs(positions - 0.5)


def _exceeds(first: float, second: float, scale: Scale) -> bool:
    return first - second > scale.tie * abs(second)
