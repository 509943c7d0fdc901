"""Why a tuner's result is unfit to recommend, whoever it beats."""

from collections import Counter
from collections.abc import Collection
from typing import Any

import numpy as np

from analytic_vs_search.scoring.cases import Cases, mean

FAILED, DIVERGED, STALLED, USELESS, OVERFITS = (
    "failed",
    "diverged",
    "stalled",
    "useless",
    "overfits",
)
"""`useless` predicts worse than a constant. `overfits` has a lower training loss than some sound
tuner, and a far higher test loss."""
_LEAST_PROGRESS = 0.01
_OVERFIT_FACTOR = 1.5


def find_faults(cases: Cases, validated: Collection[str] = ()) -> dict[str, Any]:
    """For each tuner, its fault in each case, or "".

    Test losses are noisy, so they are judged across seeds, not run by run. Where
    validation rows choose the weights, nothing counts as overfitting.
    """
    faults = {tuner: _training_faults(cases, tuner) for tuner in cases.families}
    for rows in cases.cells().values():
        group = cases.where(rows)
        for tuner, own in faults.items():
            if _predicts_worse_than_a_constant(group, tuner):
                _mark(own, rows[group.ran(tuner)], USELESS)
    for problem in set(cases.problems) - set(validated):
        rows = np.flatnonzero(cases.problem == problem)
        group = cases.where(rows)
        sound = [tuner for tuner in group.tuners if (faults[tuner][rows] != "").mean() < 0.5]
        for tuner in sound:
            if any(_overfits(group, tuner, other) for other in sound):
                _mark(faults[tuner], rows[group.ran(tuner)], OVERFITS)
    return faults


def commonest(faults: Any) -> str:
    counts = Counter(faults[faults != ""].tolist())
    return str(counts.most_common(1)[0][0]) if counts else ""


def _mark(faults: Any, rows: Any, fault: str) -> None:
    faults[rows[faults[rows] == ""]] = fault


def _training_faults(cases: Cases, tuner: str) -> Any:
    status = cases.get("status", tuner)
    with np.errstate(invalid="ignore"):
        gains = cases.values["initial_loss"] - cases.values["objective"]
        gain = cases.get("initial_loss", tuner) - cases.get("objective", tuner)
        slight = gain <= _LEAST_PROGRESS * np.fmax.reduce(gains, axis=1, initial=0.0)
    known = ~np.isnan(gap := cases.get("final_gap", tuner))
    stalled = (status == "budget") & np.where(known, gap > 1 - _LEAST_PROGRESS, slight)
    conditions = [status == "failed", status == "diverged", stalled]
    return np.select(conditions, [FAILED, DIVERGED, STALLED], "").astype(object)


def _predicts_worse_than_a_constant(cases: Cases, tuner: str) -> bool:
    """On the test rows, or on the training rows where there are none."""
    test, constant = cases.get("test_loss", tuner), cases.get("constant_loss", tuner)
    excess = np.where(np.isnan(test), cases.get("final_loss", tuner), test) - constant
    excess = excess[~np.isnan(excess) & (cases.get("status", tuner) != "diverged")]
    return bool(excess.size and (excess.mean() > 0 or np.median(excess) > 0))


def _overfits(cases: Cases, tuner: str, other: str) -> bool:
    training, test = (
        mean(cases.quality_ratios(name, tuner, other)) for name in ("final_loss", "test_loss")
    )
    return bool(training < 0 and test > np.log(_OVERFIT_FACTOR))
