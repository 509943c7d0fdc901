"""Trials that went wrong, and whether a parameter explains them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.stats import hypergeom

from analytic_vs_search.arrays import Array
from analytic_vs_search.auditing.histories.history import INFEASIBLE, History, Mask, Parameter
from analytic_vs_search.statuses import FAILED, PRUNED

FAR_WORSE = "far worse"
_CHANCE = 0.02
"""How often accidents may pass for a cliff."""
_GAP = 10.0
"""Far worse trials lie beyond a gap of this many times the span of the rest."""
_LEAST_GOOD = 0.3
"""The rest are at least this share of the trials."""
_MOST_ACCIDENTS = 0.2
"""More trials than this share are not far worse by accident."""
_MOST_CLIFFS = 3
_MOST_BOUNDS = 50


class Cliff(NamedTuple):
    """A region of one parameter in which trials go wrong."""

    fault: str
    """`failed`, `infeasible` or `far worse`."""
    name: str
    side: str
    """`above`, `below` or `at`, each including the bound."""
    bound: object
    beside: object
    """The nearest value outside the region."""
    inside: Mask
    """For each trial, whether it lies in the region."""
    wrong_inside: int
    wrong_outside: int


def find_cliffs(history: History) -> tuple[list[Cliff], Mask]:
    """The cliffs, and which trials are evidence: an accident that none explains is not."""
    cliffs: list[Cliff] = []
    counted = np.ones(len(history), bool)
    faults = {
        FAILED: history.states == FAILED,
        INFEASIBLE: history.states == INFEASIBLE,
        FAR_WORSE: _far_worse(history.losses),
    }
    for fault, wrong in faults.items():
        unexplained = history.states != PRUNED
        for _ in range(_MOST_CLIFFS):
            cliff = _cliff(history, fault, wrong, unexplained)
            if cliff is None:
                break
            cliffs.append(cliff)
            unexplained = unexplained & ~cliff.inside
        accidents = wrong & unexplained
        if fault != FAR_WORSE or accidents.mean() <= _MOST_ACCIDENTS:
            counted &= ~accidents
    return cliffs, counted


def _far_worse(losses: Array) -> Mask:
    """Which trials lie beyond a wide gap in the losses."""
    ranked = np.sort(losses[~np.isnan(losses)])
    spans = ranked[:-1] - ranked[0]
    is_gap = (np.diff(ranked) > _GAP * spans) & (spans > 0)
    is_gap[: max(int(_LEAST_GOOD * len(ranked)), 7)] = False
    worst_good: float = ranked[is_gap.argmax()] if is_gap.any() else np.inf
    return losses > worst_good


def _cliff(history: History, fault: str, wrong: Mask, among: Mask) -> Cliff | None:
    """The region that Fisher's exact test finds most surprising, if it is beyond chance."""
    wrong = wrong & among
    candidates = list(_candidates(history, fault, wrong, among))
    if not candidates:
        return None
    hits = np.array([cliff.wrong_inside for cliff in candidates])
    sizes = np.array([cliff.inside.sum() for cliff in candidates])
    log_chances = hypergeom.logsf(hits - 1, among.sum(), wrong.sum(), sizes)
    if log_chances.min() < np.log(_CHANCE / len(candidates)):
        return candidates[int(log_chances.argmin())]
    return None


def _candidates(history: History, fault: str, wrong: Mask, among: Mask) -> Iterator[Cliff]:
    """The regions that could be cliffs. None holds the best trial: a sampler crowds round it, and
    so do the victims of an outage."""
    for parameter in history.parameters:
        places = parameter.places()
        for side, trial, inside in _regions(parameter, wrong):
            if inside[history.best]:
                continue
            distances = np.where(inside | ~among, np.nan, abs(places - places[trial]))
            nearest_outside = np.nan_to_num(distances, nan=np.inf).argmin()
            wrong_inside = int((inside & wrong).sum())
            yield Cliff(
                fault=fault,
                name=parameter.name,
                side=side,
                bound=parameter.values[trial],
                beside=parameter.values[nearest_outside],
                inside=inside & among,
                wrong_inside=wrong_inside,
                wrong_outside=int(wrong.sum()) - wrong_inside,
            )


def _regions(parameter: Parameter, wrong: Mask) -> Iterator[tuple[str, int, Mask]]:
    """Each region's side, the trial that went wrong and bounds it, and the trials inside it."""
    places = parameter.places()
    trials = np.flatnonzero(wrong & ~np.isnan(places))
    _, distinct = np.unique(places[trials], return_index=True)
    trials = trials[distinct]
    spaced = np.linspace(0, len(trials) - 1, min(len(trials), _MOST_BOUNDS), dtype=int)
    for trial in trials[np.unique(spaced)]:
        if parameter.is_numeric:
            yield "above", trial, places >= places[trial]
            yield "below", trial, places <= places[trial]
        else:
            yield "at", trial, places == places[trial]
