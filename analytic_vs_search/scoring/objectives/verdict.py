"""Which tuner to use on an objective. Only the runs on fresh seeds decide."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from analytic_vs_search.arrays import Array
from analytic_vs_search.scoring.advice import Advice
from analytic_vs_search.scoring.faults import MOST_FAULTS
from analytic_vs_search.scoring.statistics import LEVEL, mean_interval, wilcoxon

LEAST_SEEDS = 3
"""With fewer, a comparison speaks for the choices that were made, and not for the tuners."""
_SUGGESTIVE = 1.5
"""Standard errors."""


@dataclass(frozen=True, eq=False)
class Entry:
    """One tuner on one objective. Losses are values, with the sign that makes the lowest best."""

    tuner: str
    is_search: bool
    losses: Array
    """Of the fresh runs, with a row for each seed. A failed one counts as the worst of all."""
    failures: int
    apparent: float
    """The mean loss of the trials that it chose by, or NaN if it compared none."""
    trials: float
    seconds: float
    varies_by_seed: bool
    """Whether each seed makes its own choice."""
    choice: dict[str, Any]
    """The parameters, `scale` and `seed` of the choice that did best."""
    at_edge: list[str]
    """The parameters that lie at an end of their range for most seeds."""

    @property
    def loss(self) -> float:
        return float(self.losses.mean())

    @property
    def is_usable(self) -> bool:
        return self.failures <= MOST_FAULTS * self.losses.size

    @property
    def expense(self) -> int:
        """0 for one run, 1 for a handful and 2 for a search."""
        return 2 if self.is_search else int(self.trials > 1)


class Lead(NamedTuple):
    """How much lower one tuner's loss is than another's, on the same fresh seeds."""

    size: float
    low: float
    high: float
    is_clear: bool
    is_suggestive: bool


class Ruling(NamedTuple):
    advice: Advice
    entries: list[Entry]
    advised: Entry | None = None
    other: Entry | None = None
    """The best on the other side: a search, or else the best that is none."""
    lead: Lead | None = None
    """That of the costlier of the two, or at the same cost that of the advised one."""

    @property
    def pair(self) -> list[Entry]:
        """The two that the lead is between, or none."""
        if not (self.advised and self.other):
            return []
        return list(_costlier_first(self.advised, self.other))

    @property
    def usable(self) -> list[Entry]:
        return _best_first(self.entries)


def lead_of(first: Entry, second: Entry, comparisons: int = 1) -> Lead:
    """Two tests share the error rate. Student's sees a steady lead, and Wilcoxon's one that a few
    wild values would hide."""
    gains = second.losses - first.losses
    by_seed = len(gains) >= LEAST_SEEDS and (first.varies_by_seed or second.varies_by_seed)
    units, size = gains.mean(axis=1) if by_seed else gains.ravel(), float(gains.mean())
    low, high = mean_interval(units, 2 * comparisons)
    is_steady = low > 0
    is_usual = np.median(gains) > 0 and wilcoxon(gains.ravel()) < LEVEL / (2 * comparisons)
    error = units.std(ddof=1) / np.sqrt(units.size)
    is_clear = bool(size > 0 and (is_steady or is_usual))
    return Lead(size, low, high, is_clear, bool(size > _SUGGESTIVE * error))


def rule(entries: list[Entry]) -> Ruling:
    """The cheapest tuner that no other clearly beats."""
    usable = _best_first(entries)
    if not usable:
        return Ruling("nothing-usable", entries)
    if len(usable) == 1:
        return Ruling("only-usable" if len(entries) > 1 else "no-comparison", entries, usable[0])
    rivals = len(usable) - 1
    fit = [e for e in usable if not any(lead_of(other, e, rivals).is_clear for other in usable)]
    cheapest = [entry for entry in fit if entry.expense == min(each.expense for each in fit)]
    advised = cheapest[0]
    for entry in cheapest:  # The defaults are no trouble at all.
        if entry.tuner == "default" and not lead_of(advised, entry).is_suggestive:
            advised = entry
    opposite = [entry for entry in usable if entry.is_search != advised.is_search]
    other = (opposite or [entry for entry in usable if entry is not advised])[0]
    lead = lead_of(*_costlier_first(advised, other), rivals)
    advice: Advice
    if not opposite:
        advice = "ranks-first"
    elif advised.is_search:
        advice = "search"
    elif lead.is_suggestive:
        advice = "search-leads"
    else:
        advice = "defaults-suffice" if advised.tuner == "default" else "skip-search"
    return Ruling(advice, entries, advised, other, lead)


def _best_first(entries: list[Entry]) -> list[Entry]:
    """Only the usable ones."""
    return sorted((entry for entry in entries if entry.is_usable), key=lambda entry: entry.loss)


def _costlier_first(advised: Entry, other: Entry) -> tuple[Entry, Entry]:
    return (other, advised) if other.expense > advised.expense else (advised, other)
