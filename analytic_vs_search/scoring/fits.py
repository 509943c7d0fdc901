"""For models that are fitted as a whole: the table of results, and what a verdict compares."""

from math import inf

import numpy as np
import pandas as pd

from analytic_vs_search.planning.plan import Plan
from analytic_vs_search.scoring.cases import mean
from analytic_vs_search.scoring.contests import (
    ADDED_SHARE,
    FAILED,
    SMALL,
    TEST_LOSS,
    TIE,
    USELESS,
    Contest,
    Pair,
    Runs,
    Scale,
)
from analytic_vs_search.scoring.objectives.table import as_json
from analytic_vs_search.scoring.table import TRAINING_COLUMNS, typed_table
from analytic_vs_search.statuses import COMPLETE
from analytic_vs_search.storage.record import Records

FIT_COLUMNS = TRAINING_COLUMNS | {"parameters": "str", "fits": "Int64"}
FIT_COLUMNS |= {"test_score": "float64", "constant_score": "float64", "test_r2": "float64"}


def fits_table(plan: Plan, records: Records) -> pd.DataFrame:
    rows = []
    for run in plan.runs:
        fields = records[run.key].fields
        row = fields | run._asdict() | {"family": plan.tuners[run.tuner].family}
        if row["status"] == COMPLETE:
            row |= {"kind": "constants", "parameters": as_json(fields["parameters"])}
            row["at_edge"] = " ".join(row["edges"]) or None
        rows.append(tuple(row.get(name) for name in FIT_COLUMNS))
    return typed_table(rows, FIT_COLUMNS)


def fits_contest(cells: list[Runs], metric: str) -> Contest:
    """By the user's `metric`, of which more is better, or without one by the test loss."""
    sign, column = (-1.0, "score") if metric else (1.0, "loss")
    values = [sign * runs[f"test_{column}"] for runs in cells]
    values = [np.where(np.isfinite(own), own, inf) for own in values]
    constant = sign * mean(np.concatenate([runs[f"constant_{column}"] for runs in cells]))
    if metric:
        size = _shortfall(-min(own.mean() for own in values), -constant)
        scale = Scale(metric, None, TIE * size, SMALL * size, sign, "fits")
    else:
        scale = Scale(TEST_LOSS, ADDED_SHARE * np.nan_to_num(constant) or 1e-300, cost_unit="fits")

    def fault(own: np.ndarray) -> str:
        if np.isinf(own).any():
            return FAILED
        return USELESS if not metric and own.mean() >= constant else ""

    return Contest(
        [Pair(runs, scale, own, fault(own)) for runs, own in zip(cells, values, strict=True)]
    )


def _shortfall(best: float, constant: float) -> float:
    """What a score has in place of a loss, for telling how large a tie is: its distance from
    perfect. That is 0 for a negated loss, and 1 for a share. Other scores go by their gain."""
    if not np.isfinite(best):
        return 0.0
    constant = best if np.isnan(constant) else constant
    perfect = 0.0 if best <= 0 else 1.0 if best <= 1 else 2 * best - constant
    return abs(perfect - best) + ADDED_SHARE * abs(perfect - constant)
