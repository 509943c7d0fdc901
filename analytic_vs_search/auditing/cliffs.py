"""Trials that went wrong, and whether a parameter explains them."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import hypergeom

from analytic_vs_search.arrays import Array
from analytic_vs_search.auditing.histories.history import INFEASIBLE, History, Parameter
from analytic_vs_search.statuses import FAILED, PRUNED

FAR_WORSE = "far worse"
_CHANCE = 0.02
"""How often accidents may pass for a cliff."""
_GAP, _LEAST_GOOD = 10.0, 0.3
"""Far worse trials lie beyond a gap of that many times the span of the rest, which are at least
that share of the trials."""
_MOST_ACCIDENTS = 0.2
"""More trials than this share are not far worse by accident."""
_MOST_CLIFFS = 3


class Cliff(NamedTuple):
    """A region of one parameter in which trials go wrong."""

    fault: str
    """`failed`, `infeasible` or `far worse`."""
    name: str
    side: str
    """`above`, `below` or `at`, each including the bound."""
    bound: Any
    beside: Any
    """The nearest value outside the region."""
    inside: Any
    """For each trial, whether it lies in the region."""
    wrong_inside: int
    wrong_outside: int


def find_cliffs(history: History) -> tuple[list[Cliff], Any]:
    """The cliffs, and which trials are evidence: an accident that none explains is not."""
    cliffs, counted = list[Cliff](), np.ones(len(history), bool)
    faults = {state: history.states == state for state in (FAILED, INFEASIBLE)}
    for fault, wrong in (faults | {FAR_WORSE: _far_worse(history.losses)}).items():
        unexplained = history.states != PRUNED
        for _ in range(_MOST_CLIFFS):
            if not (cliff := _cliff(history, fault, wrong, unexplained)):
                break
            cliffs.append(cliff)
            unexplained = unexplained & ~cliff.inside
        if fault != FAR_WORSE or (wrong & unexplained).mean() <= _MOST_ACCIDENTS:
            counted &= ~(wrong & unexplained)
    return cliffs, counted


def _far_worse(losses: Array) -> Any:
    ranked = np.sort(losses[~np.isnan(losses)])
    spans = ranked[:-1] - ranked[0]
    is_gap = (np.diff(ranked) > _GAP * spans) & (spans > 0)
    is_gap[: max(int(_LEAST_GOOD * len(ranked)), 7)] = False
    return losses > (ranked[is_gap.argmax()] if is_gap.any() else np.inf)


def _cliff(history: History, fault: str, wrong: Any, among: Any) -> Cliff | None:
    """The region that Fisher's exact test finds most surprising, if it is beyond chance. None holds
    the best trial: a sampler crowds round it, and so do the victims of an outage."""
    wrong, found = wrong & among, list[Cliff]()
    for parameter in history.parameters:
        places = parameter.places()
        for side, trial, inside in _regions(parameter, wrong):
            hits, where = int((inside & wrong).sum()), (parameter.name, side)
            if not inside[history.best]:
                gaps = np.where(inside | ~among, np.nan, abs(places - places[trial]))
                beside = np.nan_to_num(gaps, nan=np.inf).argmin()
                bounds = parameter.values[trial], parameter.values[beside]
                others = int(wrong.sum()) - hits
                found.append(Cliff(fault, *where, *bounds, inside & among, hits, others))
    if not found:
        return None
    hits, sizes = np.array([(each.wrong_inside, each.inside.sum()) for each in found]).T
    chances = hypergeom.logsf(hits - 1, among.sum(), wrong.sum(), sizes)
    return found[chances.argmin()] if chances.min() < np.log(_CHANCE / len(found)) else None


def _regions(parameter: Parameter, wrong: Any) -> Iterator[tuple[str, int, Any]]:
    """Each is bounded by a trial that went wrong."""
    places = parameter.places()
    trials = np.flatnonzero(wrong & ~np.isnan(places))
    trials = trials[np.unique(places[trials], return_index=True)[1]]
    for trial in trials[
        np.unique(np.linspace(0, len(trials) - 1, min(len(trials), 50), dtype=int))
    ]:
        if parameter.is_numeric:
            yield "above", trial, places >= places[trial]
            yield "below", trial, places <= places[trial]
        else:
            yield "at", trial, places == places[trial]
