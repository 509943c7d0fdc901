"""Each trial's loss, split into what its parameters are worth and what was luck."""

from collections.abc import Collection
from math import log, sqrt
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import median_abs_deviation

from analytic_vs_search.arrays import Array, Integers
from analytic_vs_search.auditing.histories.history import History
from analytic_vs_search.auditing.importance import SIGNIFICANT, Effects, strength_of
from analytic_vs_search.auditing.process import Process

_MOST_FITTED, _MOST_INPUTS = 200, 24
_LEAST_FITTED, _LITTLE_NOISE = 15, 0.25
"""Few trials cannot make ranks significant. An effect still counts if the process leaves less than
this share of their spread to noise."""
_HEAVY_TAILS = 2.5
"""Standard deviations beyond the most extreme draw that Gaussian noise would give."""
_OUTLYING = 4.0
"""Robust standard deviations on the bad side. Such a trial went wrong, and is no measure of the
noise among the good ones."""


class Denoised(NamedTuple):
    noise: float
    """The standard deviation of a good trial's loss, if it were run again."""
    worth: Array
    """The loss that each trial's parameters would have on average."""
    errors: Array
    """For each trial that was the best so far, the standard error of its difference from the best
    of all. It is 0 for the others."""
    has_signal: bool
    """Whether anything but noise could be found."""
    is_explained: bool = False
    """Whether the parameters clearly predict the losses."""
    is_precise: bool = False
    """Whether they leave little of them to noise."""
    idle: Collection[int] = ()
    """The parameters that make no difference among the good trials."""


def denoise(history: History, effects: Effects, counted: Any) -> Denoised:
    """It learns from the `counted` trials."""
    losses, records, errors = history.losses, history.records, np.zeros(len(history))
    complete = np.flatnonzero(~np.isnan(losses) & counted)
    usual = losses[complete][losses[complete] <= _ceiling(losses[complete])]
    spread = float(usual.std(ddof=1))
    all_noise = Denoised(spread, _within_luck(usual.mean(), losses, spread), errors, False)
    if not np.ptp(losses[complete]):
        return all_noise
    # Ranked by the other trials' prediction, so that a trial's own luck does not get it in.
    fitted = complete[np.argsort(effects.predicted[complete], kind="stable")]
    if len(fitted) > _MOST_FITTED:  # Thinned, but least among the best.
        places = np.linspace(0, 1, _MOST_FITTED) ** 2 * (len(fitted) - 1)
        fitted = fitted[np.unique(places.astype(int))]
    inputs, owners = _inputs(history, effects, fitted)
    process = Process(inputs[fitted], losses[fitted])
    idle = [owner for owner in set(owners) - {-1} if process.ignores(np.equal(owners, owner))]
    idle += np.flatnonzero(effects.are_void).tolist()
    is_precise = len(fitted) >= _LEAST_FITTED and process.error < _LITTLE_NOISE * spread
    is_precise &= bool(set(owners) - {-1, *idle})  # The trial's number explains nothing.
    is_explained = effects.strength >= SIGNIFICANT or is_precise
    trend = -strength_of(complete.astype(float), losses[complete]) * (history.order == "run")
    if not is_explained and trend < SIGNIFICANT:
        return all_noise
    latest = records[-_MOST_FITTED:]
    errors[latest] = process.errors_against_last(inputs[latest])
    worth = _within_luck(process.means(inputs), losses, process.noise)
    return Denoised(process.noise, worth, errors, True, is_explained, is_precise, idle)


def _within_luck(means: Array | float, losses: Array, noise: float) -> Array:
    """A lone trial, good or bad, still counts for as much as no luck could have given it."""
    most_luck = (sqrt(2 * log(len(losses))) + _HEAVY_TAILS) * noise
    return np.clip(means, losses - most_luck, losses + most_luck)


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
    numbers = np.arange(len(history)) * (history.order == "run")
    owners, kept = zip(*columns[:_MOST_INPUTS], (-1, numbers), strict=True)
    inputs = np.column_stack(kept)
    return inputs / (inputs[fitted].std(axis=0) + 1e-300), list(owners)
