"""Cases in which a search's range, and not the search, is to blame."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from analytic_vs_search.scoring.cases import Cases
from analytic_vs_search.scoring.faults import DIVERGED, STALLED

_NEAR_AN_END = 0.1
"""A share of the range, on its log scale. Few draws of a search fall in the last 2%."""


def nothing_trains(cases: Cases, faults: Mapping[str, Any]) -> Any:
    """The cases in which no search found a setting that trains at all."""
    return _every_search(
        cases, {s: np.isin(faults[s], (DIVERGED, STALLED)) for s in cases.searches}
    )


def hemmed_in(cases: Cases, rates: tuple[float, float]) -> Any:
    """The cases in which no search converged, and better rates seem to lie outside its range."""
    low, high = np.log(rates)

    def place(tuner: str) -> Any:
        """Of its rate, from 0 at the range's middle to 1/2 at either end."""
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.abs((np.log(cases.get("learning_rate", tuner)) - low) / (high - low) - 0.5)

    found = {}
    for search in cases.searches:
        own = np.array(["learning_rate" in names for names in cases.get("at_edge", search)], bool)
        for other in set(cases.tuners) - set(cases.searches):
            beaten = cases.outcomes(other, search, equal_passes=False) > 0
            own |= beaten & ((place(search) >= 0.5 - _NEAR_AN_END) | (place(other) > 0.5))
        found[search] = own & (cases.get("status", search) != "converged")
    return _every_search(cases, found)


def _every_search(cases: Cases, holds: Mapping[str, Any]) -> Any:
    ran = np.array([cases.ran(search) for search in holds], bool).reshape(-1, len(cases))
    held = np.array(list(holds.values()), bool).reshape(ran.shape)
    return ran.any(axis=0) & (held | ~ran).all(axis=0)
