"""Why a tuner's result is unfit to recommend, whoever it beats."""

from collections import Counter
from typing import Any

import numpy as np

from analytic_vs_search.scoring.cases import Cases, mean

FAILED, DIVERGED, STALLED = "failed", "diverged", "stalled"
USELESS = "useless"
"""It predicts worse than a constant."""
WORSE, OVERFITS = "predicts-worse", "overfits"
"""It predicts clearly worse than another tuner or optimizer; the second despite a lower training
loss."""
COSTLY = "costly"
"""It spends more passes than the search that it would replace."""
MOST_FAULTS = 1 / 3 + 1e-9
"""With a fault in more than this share of its seeds or problems, a tuner is never recommended."""
_LEAST_PROGRESS = 0.01


def find_faults(cases: Cases) -> dict[str, Any]:
    """For each tuner, its fault in each case, or "". Test losses are noisy, so they are judged
    across seeds, not run by run."""
    faults = {tuner: _training_faults(cases, tuner) for tuner in cases.families}
    for rows in cases.cells().values():
        group = cases.where(rows)
        for tuner, own in faults.items():
            if _predicts_worse_than_a_constant(group, tuner):
                mark(own, rows[group.ran(tuner)], USELESS)
    return faults


def too_costly(cases: Cases, reference: str) -> dict[str, str]:
    if cases.families[reference] != "search":
        return {}

    def spends_more(tuner: str) -> bool:
        both = cases.ran(tuner) & cases.ran(reference)
        mine, theirs = (cases.get("total_passes", name)[both].sum() for name in (tuner, reference))
        return bool(
            mine > theirs or mean(cases.log_ratios("total_passes", tuner, reference, 1)) > 0
        )

    others = [tuner for tuner in cases.tuners if cases.families[tuner] != "search"]
    return {tuner: COSTLY for tuner in others if spends_more(tuner)}


def commonest(faults: Any) -> str:
    counts = Counter(faults[faults != ""].tolist())
    return str(counts.most_common(1)[0][0]) if counts else ""


def mark(faults: Any, rows: Any, fault: str) -> None:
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
