"""What the best trial so far was worth as a search went on, by the best evidence that it has."""

from itertools import combinations, islice
from math import comb, sqrt
from typing import Literal, NamedTuple

import numpy as np

from analytic_vs_search.arrays import Array, Integers
from analytic_vs_search.auditing.histories.history import History
from analytic_vs_search.auditing.noise import Denoised
from analytic_vs_search.metrics import sign_of

Evidence = Literal["holdout", "folds", "values"]
FIRST_TRIALS = 10
"""As many as TPE draws at random."""
_MOST_SPLITS, _ORDERS = 126, 200


class Course(NamedTuple):
    """Each array has an entry for each number of trials, which is NaN until one is complete."""

    evidence: Evidence
    noise: float
    worth: Array
    """The loss that the best trial so far would have without its luck."""
    errors: Array
    """The standard error of its difference from the last."""


def course_of(history: History, denoised: Denoised) -> Course:
    """Where the order means nothing, it is the mean over random orders."""
    if history.order == "run":
        return _in_order(history, denoised, np.arange(len(history)))
    rng, losses = np.random.default_rng(0), history.losses
    count = max(_ORDERS * 50 // max(len(losses), 50), 10)  # Long orders differ less.
    orders = (np.argsort(rng.random(len(losses)) + np.isnan(losses)) for _ in range(count))
    courses = [_in_order(history, denoised, order) for order in orders]
    worth = np.array([each.worth for each in courses])
    noise = float(np.mean([each.noise for each in courses]))
    return Course(courses[0].evidence, noise, worth.mean(0), (worth - worth[:, -1:]).std(0))


def held_out_losses(folds: Array) -> Array:
    """For each number of trials and each fold, the loss on that fold of the trial that was best on
    other folds. It is the mean over the ways to choose on half of the folds and score on the rest.
    See Tsamardinos and others, "Bootstrapping the out-of-sample predictions", 2018."""
    size, rng = folds.shape[1], np.random.default_rng(0)
    halves: list[Integers] = [
        np.array(half) for half in islice(combinations(range(size), size // 2), _MOST_SPLITS)
    ]
    if comb(size, size // 2) > _MOST_SPLITS:
        orders = [rng.permutation(size) for _ in range(_MOST_SPLITS // 2)]
        halves = [half for order in orders for half in np.split(order, [size // 2])]
    total, times = np.zeros(folds.shape), np.zeros(size)
    for held in halves:
        chosen = _best_so_far(np.delete(folds, held, axis=1).mean(axis=1))
        total[:, held] += folds[chosen][:, held]
        times[held] += 1
    return total / times


def _in_order(history: History, denoised: Denoised, order: Integers) -> Course:
    sign, scores = sign_of(history.direction), history.scores
    chosen = order[_best_so_far(history.losses[order])]
    later = chosen[min(FIRST_TRIALS, len(chosen)) - 1 :]
    if scores.holdout is not None and not np.isnan(scores.holdout[_needed(history, later)]).any():
        noise = noise_of_holdout(history.losses, sign * scores.holdout)
        errors = sqrt(2) * noise * (chosen != chosen[-1])
        return Course("holdout", max(noise, denoised.noise), sign * scores.holdout[chosen], errors)
    if scores.folds is None:
        return Course("values", denoised.noise, denoised.worth[chosen], denoised.errors[chosen])
    folds = sign * scores.folds[order]
    losses = held_out_losses(folds)
    errors = (losses - losses[-1]).std(axis=1, ddof=1) / sqrt(folds.shape[1])
    return Course("folds", noise_of_folds(folds), losses.mean(axis=1), errors)


def _needed(history: History, chosen: Integers) -> Integers:
    """The trials that must have a held-out score."""
    trials = chosen if history.order == "run" else np.arange(len(history))
    return trials[~np.isnan(history.values[trials])]


def _best_so_far(losses: Array) -> Integers:
    lowest = np.minimum.accumulate(np.nan_to_num(losses, nan=np.inf))
    is_record = lowest < np.append(np.inf, lowest[:-1])
    return np.maximum.accumulate(np.where(is_record, np.arange(len(losses)), 0))


def noise_of_holdout(losses: Array, held_out: Array) -> float:
    """How much other rows would move a good trial against other good ones. Its loss and its
    held-out loss each carry that much."""
    known = ~np.isnan(losses + held_out)
    gaps = (held_out - losses)[known & (losses <= np.median(losses[known]))]
    return float(gaps.std(ddof=1)) / sqrt(2) if gaps.size > 1 else 0.0


def noise_of_folds(folds: Array) -> float:
    """How much other rows would move a good trial against other good ones. The first trials are the
    yardstick, since a sampler's later ones are alike and share their luck."""
    folds = folds[~np.isnan(folds[:, 0])]
    good, first = (
        own[own.mean(axis=1) <= np.median(own.mean(axis=1))]
        for own in (folds, folds[:FIRST_TRIALS])
    )
    return sqrt((good - first.mean(axis=0)).var(axis=1, ddof=1).mean() / folds.shape[1])
