"""What the best trial so far was worth as a search went on, by the best evidence that it has."""

from collections.abc import Iterator
from itertools import combinations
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
_MOST_SPLITS = 126
_ORDERS = 200


class Course(NamedTuple):
    """Each array has an entry for each number of trials, which is NaN until one is complete."""

    evidence: Evidence
    noise: float
    worth: Array
    """The loss that the best trial so far would have without its luck."""
    errors: Array
    """The standard error of its difference from the last."""


def course_of(history: History, denoised: Denoised) -> Course:
    """The search's course. Where its order means nothing, that is the mean over random orders."""
    if history.order == "run":
        return _in_order(history, denoised, np.arange(len(history)))
    courses = [_in_order(history, denoised, order) for order in _random_orders(history.losses)]
    worth = np.array([course.worth for course in courses])
    return Course(
        evidence=courses[0].evidence,
        noise=float(np.mean([course.noise for course in courses])),
        worth=worth.mean(axis=0),
        errors=(worth - worth[:, -1:]).std(axis=0),
    )


def held_out_losses(folds: Array) -> Array:
    """For each number of trials and each fold, the loss on that fold of the trial that was best on
    other folds. It is the mean over the ways to choose on half of the folds and score on the rest.
    See Tsamardinos and others, "Bootstrapping the out-of-sample predictions", 2018."""
    fold_count = folds.shape[1]
    total = np.zeros(folds.shape)
    times_held = np.zeros(fold_count)
    for held in _halves(fold_count):
        chosen = _best_so_far(np.delete(folds, held, axis=1).mean(axis=1))
        total[:, held] += folds[chosen][:, held]
        times_held[held] += 1
    return total / times_held


def _halves(fold_count: int) -> list[Integers]:
    """Every way to hold out half of the folds, or some random ways if those are too many."""
    half = fold_count // 2
    if comb(fold_count, half) <= _MOST_SPLITS:
        return [np.array(held) for held in combinations(range(fold_count), half)]
    rng = np.random.default_rng(0)
    halves: list[Integers] = []
    for _ in range(_MOST_SPLITS // 2):
        halves += np.split(rng.permutation(fold_count), [half])
    return halves


def _random_orders(losses: Array) -> Iterator[Integers]:
    """Orders of the trials, in which those without a loss come last."""
    rng = np.random.default_rng(0)
    count = max(_ORDERS * 50 // max(len(losses), 50), 10)  # Long orders differ less.
    delays = np.where(np.isnan(losses), 1.0, 0.0)
    for _ in range(count):
        yield np.argsort(rng.random(len(losses)) + delays)


def _in_order(history: History, denoised: Denoised, order: Integers) -> Course:
    sign = sign_of(history.direction)
    scores = history.scores
    chosen = order[_best_so_far(history.losses[order])]
    later = chosen[min(FIRST_TRIALS, len(chosen)) - 1 :]
    if scores.holdout is not None and not np.isnan(scores.holdout[_needed(history, later)]).any():
        held_out = sign * scores.holdout
        noise = noise_of_holdout(history.losses, held_out)
        errors = np.where(chosen == chosen[-1], 0.0, sqrt(2) * noise)
        return Course("holdout", max(noise, denoised.noise), held_out[chosen], errors)
    if scores.folds is None:
        return Course("values", denoised.noise, denoised.worth[chosen], denoised.errors[chosen])
    repeats = [_by_folds(sign * folds[order]) for folds in (scores.folds, *scores.other_repeats)]
    # Every repeat has the same rows, so more of them do not shrink the noise or the errors.
    return Course(
        evidence="folds",
        noise=float(np.mean([repeat.noise for repeat in repeats])),
        worth=np.mean([repeat.worth for repeat in repeats], axis=0),
        errors=np.mean([repeat.errors for repeat in repeats], axis=0),
    )


def _by_folds(folds: Array) -> Course:
    """The course by folds that share no rows."""
    losses = held_out_losses(folds)
    errors = (losses - losses[-1]).std(axis=1, ddof=1) / sqrt(folds.shape[1])
    return Course("folds", noise_of_folds(folds), losses.mean(axis=1), errors)


def _needed(history: History, chosen: Integers) -> Integers:
    """The trials that must have a held-out score."""
    trials = chosen if history.order == "run" else np.arange(len(history))
    return trials[~np.isnan(history.values[trials])]


def _best_so_far(losses: Array) -> Integers:
    """For each trial, the position of the best one up to it."""
    lowest = np.minimum.accumulate(np.nan_to_num(losses, nan=np.inf))
    is_record = lowest < np.append(np.inf, lowest[:-1])
    return np.maximum.accumulate(np.where(is_record, np.arange(len(losses)), 0))


def noise_of_holdout(losses: Array, held_out: Array) -> float:
    """How much other rows would move a good trial against other good ones. Its loss and its
    held-out loss each carry that much."""
    known = ~np.isnan(losses + held_out)
    is_good = known & (losses <= np.median(losses[known]))
    gaps = (held_out - losses)[is_good]
    return float(gaps.std(ddof=1)) / sqrt(2) if gaps.size > 1 else 0.0


def noise_of_folds(folds: Array) -> float:
    """How much other rows would move a good trial against other good ones. The first trials are the
    yardstick, since a sampler's later ones are alike and share their luck."""
    folds = folds[~np.isnan(folds[:, 0])]
    yardstick = _better_half(folds[:FIRST_TRIALS]).mean(axis=0)
    variances = (_better_half(folds) - yardstick).var(axis=1, ddof=1)
    return sqrt(variances.mean() / folds.shape[1])


def _better_half(folds: Array) -> Array:
    means = folds.mean(axis=1)
    better: Array = folds[means <= np.median(means)]
    return better
