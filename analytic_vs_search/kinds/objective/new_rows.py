"""What a tuner's choice is worth on rows that it did not see. Fresh seeds alone cannot tell."""

from collections.abc import Iterable, Mapping, Sequence
from math import isnan, nan, sqrt
from typing import NamedTuple

import numpy as np
from scipy.stats import f_oneway

from analytic_vs_search.arrays import Array
from analytic_vs_search.auditing.course import held_out_losses, noise_of_folds, noise_of_holdout
from analytic_vs_search.auditing.histories.row_scores import (
    HOLDOUT,
    RowScores,
    holdout_of,
    row_scores,
)
from analytic_vs_search.kinds.objective.run import ObjectiveRun
from analytic_vs_search.kinds.trials.record import FRESH, SEARCH, LoggedTrial
from analytic_vs_search.kinds.trials.strategies import HISTORY
from analytic_vs_search.metrics import sign_of
from analytic_vs_search.problems.objective import ObjectiveSource

_CHANCE = 0.01


class NewRows(NamedTuple):
    change: float
    """What to add to the fresh runs' mean value, or NaN if that is not measured."""
    evidence: str = ""
    """`holdout`, `folds` or `changing folds`."""
    fault: str = ""
    """Why the trials' scores cannot be used."""
    error: float = 0.0
    """How much other rows would move the choice against another good one, as a standard error.
    Fresh seeds keep the rows, so their spread lacks it."""


def new_rows(
    runs: Mapping[str, Sequence[ObjectiveRun]], source: ObjectiveSource
) -> dict[str, list[NewRows]]:
    """What new rows would change, for each tuner's runs. Held-out scores decide only if every tuner
    has them."""
    complete = [run for tuners_runs in runs.values() for run in tuners_runs if run.is_complete]
    pooled = _scores(trial for run in complete for trial in run.log if trial.is_complete)
    has_holdout = pooled.holdout is not None
    by_holdout = has_holdout and not any(isnan(_fresh_holdout(run)) for run in complete)
    fault = pooled.fault or (f"some runs have no {HOLDOUT}" if has_holdout else "")

    def of_run(tuner: str, run: ObjectiveRun) -> NewRows:
        if not run.is_complete:
            return NewRows(nan)
        if by_holdout:
            return _by_holdout(run, source)
        return _by_folds(run, source, tuner, fault)

    return {tuner: [of_run(tuner, run) for run in runs[tuner]] for tuner in runs}


def _fresh_holdout(run: ObjectiveRun) -> float:
    """The mean score of the fresh runs on the held-out rows."""
    return float(np.mean([holdout_of(trial.attributes) for trial in _complete(run, FRESH)]))


def _by_holdout(run: ObjectiveRun, source: ObjectiveSource) -> NewRows:
    sign = sign_of(source.direction)
    searched = _complete(run, SEARCH)
    losses = sign * np.array([trial.value for trial in searched])
    held_out = sign * np.array([holdout_of(trial.attributes) for trial in searched])
    noise = noise_of_holdout(losses, held_out) if np.isfinite(held_out).any() else 0.0
    return NewRows(_fresh_holdout(run) - run.fresh_value, "holdout", error=sqrt(2) * noise)


def _by_folds(run: ObjectiveRun, source: ObjectiveSource, tuner: str, fault: str) -> NewRows:
    sign = sign_of(source.direction)
    searched = _scores(_complete(run, SEARCH))
    folds = source.past_folds if tuner == HISTORY.name else searched.folds
    if folds is None:
        return NewRows(nan, fault=searched.fault or fault)
    folds = sign * folds[~np.isnan(folds[:, 0])]
    if not _are_fixed(folds, run):
        return NewRows(0.0, "changing folds")
    # The fresh runs have shed the seed's luck already, and it must not be taken out twice.
    fall = float(held_out_losses(folds)[-1].mean()) - sign * run.fresh_value
    change = sign * max(fall, 0.0) + 0.0  # Adding 0 turns −0 into 0.
    return NewRows(change, "folds", error=sqrt(2) * noise_of_folds(folds))


def _complete(run: ObjectiveRun, stage: str) -> list[LoggedTrial]:
    return [trial for trial in run.log if trial.stage == stage and trial.is_complete]


def _scores(trials: Iterable[LoggedTrial]) -> RowScores:
    listed = list(trials)
    values = np.array([trial.value for trial in listed])
    return row_scores([trial.attributes for trial in listed], values)


def _are_fixed(folds: Array, run: ObjectiveRun) -> bool:
    """Whether the same folds are the hard ones in every trial, or fresh seeds changed nothing."""
    if not np.nanstd(run.fresh_values) > 1e-12 * abs(run.fresh_value):
        return True
    patterns = folds - folds.mean(axis=1, keepdims=True)
    if len(folds) == 1 or not np.ptp(patterns):
        return False
    return bool(f_oneway(*patterns.T).pvalue < _CHANCE)
