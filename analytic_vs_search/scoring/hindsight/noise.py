"""Each trial's loss, split into what its parameters are worth and what was luck."""

from collections.abc import Collection
from math import log, sqrt
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import median_abs_deviation

from analytic_vs_search.arrays import Array, Integers
from analytic_vs_search.histories.history import History
from analytic_vs_search.scoring.hindsight.importance import Effects, strength_of
from analytic_vs_search.scoring.hindsight.process import Process

SIGNIFICANT = 3.0
"""Standard errors."""
_FITTED_SHARE = 0.7
"""The worst trials are often noisier than the rest, and nobody would choose them."""
_LEAST_FITTED, _MOST_FITTED, _MOST_INPUTS = 40, 200, 24
_HEAVY_TAILS = 2.5
"""Standard deviations beyond the luckiest draw that Gaussian noise would give."""
_OUTLYING = 4.0
"""Robust standard deviations on the bad side. Such a trial went wrong, and is no measure of the
noise among the good ones."""


class Denoised(NamedTuple):
    noise: float
    """The standard deviation of a good trial's loss, if it were run again."""
    records: Integers
    """The trials that were the best so far."""
    worth: Array
    """The loss that each of those would have on average."""
    doubt: Array
    """The standard error of each one's difference from the last."""
    has_signal: bool
    """Whether anything but noise could be found."""
    idle: Collection[int] = ()
    """The parameters that make no difference among the good trials."""


def denoise(history: History, effects: Effects) -> Denoised:
    losses, records = history.losses, history.records
    complete = np.flatnonzero(~np.isnan(losses))
    trend = -strength_of(complete.astype(float), losses[complete])
    if max(effects.strength, trend) < SIGNIFICANT or not np.ptp(losses[complete]):
        return _all_noise(losses[complete], losses[records], records)
    # Chosen by the other trials' prediction, so that a trial's own luck does not get it in.
    promising = complete[np.argsort(effects.predicted[complete], kind="stable")]
    promising = promising[: max(int(_FITTED_SHARE * len(complete)), _LEAST_FITTED)]
    if len(promising) > _MOST_FITTED:  # Thinned, but least among the best.
        places = np.linspace(0, 1, _MOST_FITTED) ** 2 * (len(promising) - 1)
        promising = promising[np.unique(places.astype(int))]
    ceiling = _ceiling(losses[promising])
    is_fitted = losses[records] <= np.quantile(losses[promising], 0.75)
    fitted = np.union1d(promising[losses[promising] <= ceiling], records[is_fitted][-_MOST_FITTED:])
    inputs, owners = _inputs(history, effects, fitted)
    process = Process(inputs[fitted], losses[fitted])
    means, doubt = process.against_last(inputs[records])
    is_fitted = np.isin(records, fitted)
    worth = np.where(is_fitted, means, losses[records])
    idle = [owner for owner in set(owners) - {-1} if process.ignores(np.equal(owners, owner))]
    idle += np.flatnonzero(effects.are_void).tolist()
    return Denoised(process.noise, records, worth, doubt * is_fitted, has_signal=True, idle=idle)


def _all_noise(losses: Array, recorded: Array, records: Integers) -> Denoised:
    """A lone trial still counts for as much as no luck could have given it."""
    usual = losses.clip(max=_ceiling(losses))
    noise = float(usual.std(ddof=1))
    most_luck = (sqrt(2 * log(len(losses))) + _HEAVY_TAILS) * noise
    worth = np.minimum(usual.mean(), recorded + most_luck)
    return Denoised(noise, records, worth, np.zeros_like(worth), has_signal=False)


def _ceiling(losses: Array) -> float:
    middle = np.median(losses)
    spread = max(median_abs_deviation(losses, scale="normal"), (middle - losses.min()) / 2)
    return float(middle + _OUTLYING * spread) if spread else np.inf


def _inputs(history: History, effects: Effects, fitted: Integers) -> tuple[Array, list[int]]:
    """The weightiest parameters, and the trial's number for any progress that they miss. The list
    says which parameter each column belongs to."""
    columns: list[tuple[int, Any]] = []
    for index in np.argsort(-effects.shares, kind="stable").tolist():
        if effects.are_void[index]:
            continue
        parameter = history.parameters[index]
        places = parameter.places()
        if parameter.is_numeric:
            own = [np.nan_to_num(places, nan=0.5)]
        else:
            own = [places == code for code in np.unique(places[fitted])[1:]]
        columns += [(index, column) for column in own if column[fitted].std() > 1e-12]
    owners, kept = zip(*columns[:_MOST_INPUTS], (-1, np.arange(len(history))), strict=True)
    inputs = np.column_stack(kept)
    return inputs / (inputs[fitted].std(axis=0) + 1e-300), list(owners)
