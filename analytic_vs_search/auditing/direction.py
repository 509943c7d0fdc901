"""Whether higher or lower values are better, for a table that does not say."""

from dataclasses import replace
from math import ceil
from typing import Literal

import numpy as np

from analytic_vs_search.arrays import Array, Integers
from analytic_vs_search.auditing.histories.columns import direction_by_name
from analytic_vs_search.auditing.histories.history import History, Parameter
from analytic_vs_search.metrics import DIRECTIONS

Basis = Literal["known", "sampler", "name", "assumed"]

_FIRST = 10
"""TPE draws this many trials at random."""
_LAST = 80
"""After this many trials, TPE's best and its worst crowd the same region."""
_REACH = 0.15
"""A share of a parameter's range, within which two trials count as near."""
_STRAY = 0.25
"""The share of draws that a sampler is taken to make anywhere."""
_SHUFFLES = 100
_SURE = 2.5
"""Standard deviations by which the true order must stand out from the shuffled ones."""
_CLEARER = 5.0
"""The log-likelihood by which one direction must beat the other."""


def with_direction(history: History) -> tuple[History, Basis]:
    """The history with a direction, and what that rests on. The last resort is `minimize`."""
    if history.direction:
        return history, "known"
    direction = _by_sampler(history) if history.order == "run" else None
    if direction:
        return replace(history, direction=direction), "sampler"
    direction = direction_by_name(history.metric)
    if direction and not np.nanmax(history.values) < 0:  # It has been negated, perhaps.
        return replace(history, direction=direction), "name"
    return replace(history, direction="minimize"), "assumed"


def _by_sampler(history: History) -> str | None:
    """An adaptive sampler draws near the best tenth of the trials so far. That must explain its
    draws better than the worst tenth does, and better than it would in any shuffled order, which is
    all that a random search can show."""
    values = history.values[:_LAST]
    trials = len(values)
    nearness = np.prod([_nearness(parameter, trials) for parameter in history.parameters], axis=0)
    seen = _likelihoods(nearness, values, np.arange(trials))
    side = int(seen.argmax())
    rng = np.random.default_rng(0)
    orders = [rng.permutation(trials) for _ in range(_SHUFFLES)]
    shuffled = np.array([_likelihoods(nearness, values, order) for order in orders])[:, side]
    is_adaptive = seen[side] > shuffled.mean() + _SURE * shuffled.std()
    return DIRECTIONS[side] if is_adaptive and np.ptp(seen) > _CLEARER else None


def _nearness(parameter: Parameter, trials: int) -> Array:
    """How much likelier each trial's value is if drawn near each other's than if drawn evenly."""
    places = parameter.places()[:trials]
    if parameter.is_numeric:
        anywhere = _closeness(np.linspace(0, 1, 20), places).mean(axis=0)
        ratios = _closeness(places, places) / anywhere
    else:
        is_absent = np.isnan(places[:, None] + places)
        choices = len(np.unique(places[~np.isnan(places)]))
        ratios = np.where(places[:, None] == places, float(choices), 0.0)
        ratios[is_absent] = np.nan
    nearness: Array = np.nan_to_num(_STRAY + (1 - _STRAY) * ratios, nan=1.0)
    return nearness


def _closeness(asked: Array, places: Array) -> Array:
    """A Gaussian bell round each of the places, with a row for each place that is asked about."""
    return np.exp(-(((asked[:, None] - places) / _REACH) ** 2) / 2)


def _likelihoods(nearness: Array, values: Array, order: Integers) -> Array:
    """The log likelihoods of the draws in this order: near the lowest values, and near the
    highest."""
    return np.array([_likelihood(nearness, sign * values, order) for sign in (1, -1)])


def _likelihood(nearness: Array, losses: Array, order: Integers) -> float:
    """The log likelihood that each trial was drawn near the best tenth of those before it."""
    ranked = np.argsort(losses[order], kind="stable")[: np.isfinite(losses).sum()]
    total = 0.0
    for position in range(_FIRST, len(order)):
        earlier = ranked[ranked < position]
        best = order[earlier[: ceil(position / 10)]]
        if best.size:
            total += np.log(_STRAY + (1 - _STRAY) * nearness[order[position], best].mean())
    return total
