"""What a tuner's choice is worth on rows that it did not see. Fresh seeds alone cannot tell."""

from math import isnan, nan, sqrt
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import f_oneway

from analytic_vs_search.arrays import Array
from analytic_vs_search.auditing.course import (
    held_out_losses,
    noise_of_folds,
    noise_of_holdout,
)
from analytic_vs_search.auditing.histories.row_scores import (
    HOLDOUT,
    RowScores,
    holdout_of,
    row_scores,
)
from analytic_vs_search.metrics import sign_of
from analytic_vs_search.problems.objective import ObjectiveSource
from analytic_vs_search.statuses import COMPLETE
from analytic_vs_search.tuners.objectives.resumable import FRESH, SEARCH
from analytic_vs_search.tuners.objectives.strategies import HISTORY

Fields = dict[str, Any]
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


def new_rows(runs: dict[str, list[Fields]], source: ObjectiveSource) -> dict[str, list[NewRows]]:
    """What new rows would change, for each tuner's runs. Held-out scores decide only if every tuner
    has them."""
    logs = [fields["log"] for own in runs.values() for fields in own if "fresh_values" in fields]
    pooled = _scores([trial for log in logs for trial in log], (SEARCH, FRESH))
    by_holdout = pooled.holdout is not None and not any(isnan(_holdout(log)) for log in logs)
    fault = pooled.fault or ("" if pooled.holdout is None else f"some runs have no {HOLDOUT}")

    def of_run(tuner: str, fields: Fields) -> NewRows:
        if "fresh_values" not in fields:
            return NewRows(nan)
        if by_holdout:
            return _by_holdout(fields, source)
        return _by_folds(fields, source, tuner, fault)

    return {tuner: [of_run(tuner, fields) for fields in own] for tuner, own in runs.items()}


def _holdout(log: list[Fields]) -> float:
    """The mean of the fresh runs."""
    return float(np.mean([holdout_of(trial["attributes"]) for trial in _complete(log, (FRESH,))]))


def _by_holdout(fields: Fields, source: ObjectiveSource) -> NewRows:
    change = _holdout(fields["log"]) - np.nanmean(fields["fresh_values"])
    trials, sign = _complete(fields["log"], (SEARCH,)), sign_of(source.direction)
    pairs = sign * np.array([(t["value"], holdout_of(t["attributes"])) for t in trials])
    noise = noise_of_holdout(*pairs.T) if trials and np.isfinite(pairs[:, 1]).any() else 0.0
    return NewRows(change, "holdout", error=sqrt(2) * noise)


def _by_folds(fields: Fields, source: ObjectiveSource, tuner: str, fault: str) -> NewRows:
    sign, fresh_value = sign_of(source.direction), np.nanmean(fields["fresh_values"])
    searched = _scores(fields["log"], (SEARCH,))
    folds = source.past_folds if tuner == HISTORY.name else searched.folds
    if folds is None:
        return NewRows(nan, fault=searched.fault or fault)
    folds = sign * folds[~np.isnan(folds[:, 0])]
    if not _are_fixed(folds, fields):
        return NewRows(0.0, "changing folds")
    # The fresh runs have shed the seed's luck already, and it must not be taken out twice.
    fall = held_out_losses(folds)[-1].mean() - sign * fresh_value
    return NewRows(
        sign * max(float(fall), 0.0) + 0.0, "folds", error=sqrt(2) * noise_of_folds(folds)
    )


def _complete(log: list[Fields], stages: tuple[str, ...]) -> list[Fields]:
    return [trial for trial in log if trial["stage"] in stages and trial["status"] == COMPLETE]


def _scores(log: list[Fields], stages: tuple[str, ...]) -> RowScores:
    trials = _complete(log, stages)
    return row_scores([t["attributes"] for t in trials], np.array([t["value"] for t in trials]))


def _are_fixed(folds: Array, fields: Fields) -> bool:
    """Whether the same folds are the hard ones in every trial, or fresh seeds changed nothing."""
    if not np.nanstd(fields["fresh_values"]) > 1e-12 * abs(np.nanmean(fields["fresh_values"])):
        return True
    patterns = folds - folds.mean(axis=1, keepdims=True)
    return len(folds) > 1 and bool(np.ptp(patterns)) and f_oneway(*patterns.T).pvalue < _CHANCE
