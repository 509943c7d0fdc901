"""Each trial's loss, split into what its parameters are worth and what was luck."""

from collections.abc import Collection
from math import log, sqrt
from typing import NamedTuple

import numpy as np
from scipy.stats import median_abs_deviation

from analytic_vs_search.arrays import Array, Integers
from analytic_vs_search.auditing.histories.history import History, Mask, Parameter
from analytic_vs_search.auditing.importance import SIGNIFICANT, Effects, strength_of
from analytic_vs_search.auditing.process import Process

_MOST_FITTED = 200
_MOST_INPUTS = 24
_TRIAL_NUMBER = -1
"""Stands for a parameter's index, for the input that holds the trial's number."""
_LEAST_FITTED = 15
_LITTLE_NOISE = 0.25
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


def denoise(history: History, effects: Effects, counted: Mask) -> Denoised:
    """Separate worth from luck, by what the `counted` trials show."""
    losses = history.losses
    errors = np.zeros(len(history))
    complete = np.flatnonzero(~np.isnan(losses) & counted)
    usual = losses[complete][losses[complete] <= _ceiling(losses[complete])]
    spread = float(usual.std(ddof=1))
    all_noise = Denoised(
        spread, _within_luck(usual.mean(), losses, spread), errors, has_signal=False
    )
    if not np.ptp(losses[complete]):
        return all_noise
    fitted = _trials_to_fit(effects, complete)
    inputs, owners = _inputs(history, effects, fitted)
    process = Process(inputs[fitted], losses[fitted])
    parameters = set(owners) - {_TRIAL_NUMBER}
    idle = [index for index in parameters if process.ignores(np.equal(owners, index))]
    idle += np.flatnonzero(effects.are_void).tolist()
    has_active_parameter = bool(parameters - set(idle))
    is_close = len(fitted) >= _LEAST_FITTED and process.error < _LITTLE_NOISE * spread
    is_precise = is_close and has_active_parameter
    is_explained = effects.strength >= SIGNIFICANT or is_precise
    if not is_explained and _trend(history, complete) < SIGNIFICANT:
        return all_noise
    latest = history.records[-_MOST_FITTED:]
    errors[latest] = process.errors_against_last(inputs[latest])
    return Denoised(
        noise=process.noise,
        worth=_within_luck(process.means(inputs), losses, process.noise),
        errors=errors,
        has_signal=True,
        is_explained=is_explained,
        is_precise=is_precise,
        idle=idle,
    )


def _trials_to_fit(effects: Effects, complete: Integers) -> Integers:
    """They are ranked by the other trials' prediction, so that a trial's own luck does not get it
    in. Too many are thinned, but least among the best."""
    ranked = complete[np.argsort(effects.predicted[complete], kind="stable")]
    if len(ranked) <= _MOST_FITTED:
        return ranked
    positions = np.linspace(0, 1, _MOST_FITTED) ** 2 * (len(ranked) - 1)
    kept: Integers = np.unique(positions.astype(int))
    return ranked[kept]


def _trend(history: History, complete: Integers) -> float:
    """How clearly the losses fell as the search went on, in standard errors."""
    if history.order != "run":
        return 0.0
    return -strength_of(complete.astype(float), history.losses[complete])


def _within_luck(means: Array | float, losses: Array, noise: float) -> Array:
    """A lone trial, good or bad, still counts for as much as no luck could have given it."""
    most_luck = (sqrt(2 * log(len(losses))) + _HEAVY_TAILS) * noise
    return np.clip(means, losses - most_luck, losses + most_luck)


def _ceiling(losses: Array) -> float:
    """The loss above which a trial went wrong."""
    middle = np.median(losses)
    spread = max(median_abs_deviation(losses, scale="normal"), (middle - losses.min()) / 2)
    return float(middle + _OUTLYING * spread) if spread else np.inf


def _inputs(history: History, effects: Effects, fitted: Integers) -> tuple[Array, list[int]]:
    """The weightiest parameters, and the trial's number for any progress that they miss. The list
    says which parameter each column belongs to."""
    columns: list[Array | Mask] = []
    owners: list[int] = []
    for index in np.argsort(-effects.shares, kind="stable").tolist():
        if effects.are_void[index]:
            continue
        for column in _columns_of(history.parameters[index], fitted):
            if column[fitted].std() > 1e-12 and len(columns) < _MOST_INPUTS:
                columns.append(column)
                owners.append(index)
    numbers = np.arange(len(history)) if history.order == "run" else np.zeros(len(history), int)
    inputs = np.column_stack([*columns, numbers])
    return inputs / (inputs[fitted].std(axis=0) + 1e-300), [*owners, _TRIAL_NUMBER]


def _columns_of(parameter: Parameter, fitted: Integers) -> list[Array | Mask]:
    """One column for a number, or one for each choice but the first."""
    places = parameter.places()
    if parameter.is_numeric:
        return [np.nan_to_num(places, nan=0.5)]
    return [places == choice for choice in np.unique(places[fitted])[1:]]
