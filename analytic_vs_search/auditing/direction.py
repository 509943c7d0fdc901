"""Whether higher or lower values are better, for a table that does not say."""

from dataclasses import replace
from typing import Literal

import numpy as np

from analytic_vs_search.arrays import Array, Integers
from analytic_vs_search.auditing.histories.columns import direction_by_name
from analytic_vs_search.auditing.histories.history import History, Parameter
from analytic_vs_search.metrics import DIRECTIONS

Basis = Literal["known", "sampler", "name", "assumed"]

_FIRST, _LAST = 10, 80
"""TPE draws ten trials at random. Later its best and its worst crowd the same region."""
_REACH = 0.15
"""A share of a parameter's range, within which two trials count as near."""
_STRAY = 0.25
"""The share of draws that a sampler is taken to make anywhere."""
_SHUFFLES, _SURE, _CLEARER = 100, 2.5, 5.0
"""The first bar is in standard deviations over the shuffles, and the second a log-likelihood."""


def with_direction(history: History) -> tuple[History, Basis]:
    """Without any sign of it, this assumes `minimize`, as Optuna does."""
    if history.direction:
        return history, "known"
    if history.order == "run" and (direction := _by_sampler(history)):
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
    nearness = np.prod([_nearness(own, len(values)) for own in history.parameters], axis=0)
    seen = _likelihoods(nearness, values, np.arange(len(values)))
    rng, side = np.random.default_rng(0), int(seen.argmax())
    shuffled = np.array(
        [_likelihoods(nearness, values, rng.permutation(len(values))) for _ in range(_SHUFFLES)]
    )[:, side]
    is_adaptive = seen[side] > shuffled.mean() + _SURE * shuffled.std()
    return DIRECTIONS[side] if is_adaptive and np.ptp(seen) > _CLEARER else None


def _nearness(parameter: Parameter, trials: int) -> Array:
    """How much likelier each trial's value is if drawn near each other's than if drawn evenly."""
    places = parameter.places()[:trials]
    if parameter.is_numeric:
        near, anywhere = (
            np.exp(-(((asked[:, None] - places) / _REACH) ** 2) / 2)
            for asked in (places, np.linspace(0, 1, 20))
        )
        ratios = near / anywhere.mean(axis=0)
    else:
        ratios = np.where(np.isnan(places[:, None] + places), np.nan, places[:, None] == places)
        ratios *= len(np.unique(places[~np.isnan(places)]))
    return np.nan_to_num(_STRAY + (1 - _STRAY) * ratios, nan=1.0)


def _likelihoods(nearness: Array, values: Array, order: Integers) -> Array:
    """The log likelihoods of the draws in this order: near the lowest values, and near the
    highest."""
    total = np.zeros(2)
    ranked = [np.argsort(sign * values[order], kind="stable") for sign in (1, -1)]
    ranked = [own[: np.isfinite(values).sum()] for own in ranked]
    for place in range(_FIRST, len(order)):
        for side, own in enumerate(ranked):
            if (best := order[own[own < place][: -(-place // 10)]]).size:
                total[side] += np.log(_STRAY + (1 - _STRAY) * nearness[order[place], best].mean())
    return total
