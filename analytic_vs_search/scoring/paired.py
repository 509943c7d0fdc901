"""Who wins a case: one problem, optimizer and seed."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

CASE = ["problem", "optimizer", "seed"]
EPOCH_TIE, GAP_TIE, LOSS_TIE = 0.05, 2.0, 0.02


class Standing(NamedTuple):
    """How runs ended, as arrays or single values."""

    status: Any
    epochs: Any
    gap: Any
    objective: Any


def outcome(first: Standing, second: Standing, by_gap: Any) -> Any:
    """1 where `first` wins, 0 for a tie and −1 where it loses.

    Converging beats running out of epochs, which beats diverging. Converged runs tie within 5% or
    one epoch. Others tie within a factor of 2 in gap where `by_gap`, and else within 2% in loss.
    """

    def grade(status: Any) -> Any:
        return (np.asarray(status) == "converged").astype(int) - (np.asarray(status) == "diverged")

    def lower(a: Any, b: Any, share: float, at_least: float = 0.0) -> Any:
        margin = np.maximum(share * np.abs(np.minimum(a, b)), at_least)
        return np.where(np.abs(a - b) <= margin, 0, np.where(a < b, 1, -1))

    mine, theirs = grade(first.status), grade(second.status)
    with np.errstate(invalid="ignore"):
        unfinished = np.where(
            by_gap,
            lower(first.gap, second.gap, GAP_TIE - 1),
            lower(first.objective, second.objective, LOSS_TIE),
        )
        finished = lower(first.epochs, second.epochs, EPOCH_TIE, 1.0)
    return np.select(
        [mine != theirs, mine > 0, mine == 0], [np.sign(mine - theirs), finished, unfinished]
    )


def trained(table: pd.DataFrame) -> pd.DataFrame:
    return table[~table["status"].isin(["not-applicable", "failed"])]


def pair(table: pd.DataFrame, tuner: str, other: str) -> pd.DataFrame:
    """The cases that both ran: `tuner`'s columns, `other`'s with `_other`, and the `outcome`."""
    sides = (trained(table[table["tuner"] == name]) for name in (tuner, other))
    both = next(sides).merge(next(sides), on=CASE, suffixes=("", "_other"))

    def standing(suffix: str) -> Standing:
        numbers = ("epochs", "final_gap", "objective")
        status = both["status" + suffix].to_numpy(object)
        return Standing(status, *(both[name + suffix].to_numpy(float) for name in numbers))

    by_gap = (both["measure"] == "epochs").to_numpy(bool)
    return both.assign(outcome=outcome(standing(""), standing("_other"), by_gap))


def tally(pairs: pd.DataFrame) -> tuple[int, int, int]:
    """Wins, ties and losses."""
    wins, ties, losses = (int((pairs["outcome"] == value).sum()) for value in (1, 0, -1))
    return wins, ties, losses
