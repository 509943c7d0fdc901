"""Who wins a case: one problem, optimizer and seed."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from analytic_vs_search.arrays import Array

CASE = ["problem", "optimizer", "seed"]
EPOCH_TIE, GAP_TIE, LOSS_TIE = 0.05, 2.0, 0.02
RATIO_CAP = 1000.0
"""No one case counts for more than this factor in a mean ratio of losses or gaps."""
_TEXT = ("status", "equal_status")
_NUMBERS = (
    *("epochs", "test_loss", "final_gap", "objective", "total_passes", "total_seconds"),
    *("run_passes", "equal_gap", "equal_loss"),
)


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


@dataclass(frozen=True)
class Cases:
    """A table of results with a row per case and a column per tuner."""

    problem: Any
    optimizer: Any
    seed: Any
    measure: Any
    families: dict[str, str]
    """By tuner, in the order of the columns."""
    kinds: dict[str, str]
    values: dict[str, Any]

    @classmethod
    def of(cls, table: pd.DataFrame) -> Self:
        table = table[table["status"] != "not-applicable"]
        rows = table.groupby(CASE, sort=False).ngroup().to_numpy()
        columns, tuners = pd.factorize(table["tuner"])
        shape, values = (rows.max(initial=-1) + 1, len(tuners)), {}
        for names, kind, absent in ((_TEXT, object, ""), (_NUMBERS, float, np.nan)):
            for name in names:
                values[name] = np.full(shape, absent, kind)
                values[name][rows, columns] = table[name].to_numpy(kind, na_value=absent)
        first = table[[*CASE, "measure"]].groupby(rows).first()
        labels = [first[name].to_numpy(object, na_value="") for name in first]
        about = table.drop_duplicates("tuner").set_index("tuner")
        problem, optimizer, seed, measure = labels
        families, kinds = about["family"].to_dict(), about["kind"].to_dict()
        return cls(problem, optimizer, seed, measure, families, kinds, values)

    def __len__(self) -> int:
        return len(self.problem)

    def where(self, rows: Any) -> "Cases":
        labels = (self.problem[rows], self.optimizer[rows], self.seed[rows], self.measure[rows])
        values = {name: values[rows] for name, values in self.values.items()}
        return Cases(*labels, self.families, self.kinds, values)

    @property
    def tuners(self) -> list[str]:
        """The tuners that trained in any of these cases."""
        return [tuner for tuner in self.families if self.ran(tuner).any()]

    @property
    def problems(self) -> list[str]:
        return list(dict.fromkeys(self.problem))

    @property
    def searches(self) -> list[str]:
        return [tuner for tuner in self.tuners if self.families[tuner] == "search"]

    def get(self, column: str, tuner: str) -> Any:
        return self.values[column][:, list(self.families).index(tuner)]

    def ran(self, tuner: str) -> Any:
        status = self.get("status", tuner)
        return (status != "") & (status != "failed")

    def standing(self, tuner: str, equal_passes: bool) -> Standing:
        if equal_passes:
            names = ("equal_status", "run_passes", "equal_gap", "equal_loss")
            return Standing(*(self.get(name, tuner) for name in names))
        on_test = self.measure == "test"
        loss = np.where(on_test, self.get("test_loss", tuner), self.get("objective", tuner))
        status, epochs, gap = (self.get(n, tuner) for n in ("status", "epochs", "final_gap"))
        return Standing(status, epochs, gap, loss)

    def outcomes(self, tuner: str, other: str, equal_passes: bool = True) -> Array:
        """`outcome` in each case, and NaN where either did not train."""
        sides = (self.standing(name, equal_passes) for name in (tuner, other))
        found = outcome(next(sides), next(sides), self.measure == "epochs")
        return np.where(self.ran(tuner) & self.ran(other), found, np.nan)

    def log_ratios(self, column: str, tuner: str, other: str, floor: float = 0.0) -> Array:
        """The log of `tuner`'s value over `other`'s, and NaN where that is undefined."""
        mine, theirs = (np.maximum(self.get(column, name), floor) for name in (tuner, other))
        with np.errstate(all="ignore"):
            return np.where((mine > 0) & (theirs > 0), np.log(mine / theirs), np.nan)

    def quality_ratios(self, column: str, tuner: str, other: str) -> Array:
        """Capped `log_ratios` of a loss or gap, where neither run diverged."""
        sound = (self.get("status", tuner) != "diverged") & (
            self.get("status", other) != "diverged"
        )
        logs = self.log_ratios(column, tuner, other, 1e-300 if column == "final_gap" else 0.0)
        return np.where(sound, logs.clip(-np.log(RATIO_CAP), np.log(RATIO_CAP)), np.nan)


def tally(outcomes: Array) -> tuple[int, int, int]:
    """Wins, ties and losses."""
    wins, ties, losses = (int((outcomes == value).sum()) for value in (1, 0, -1))
    return wins, ties, losses


def means_by(labels: Any, values: Array) -> Array:
    """The mean for each label that has a value."""
    known = ~np.isnan(values)
    groups = pd.factorize(labels[known])[0]
    return np.bincount(groups, values[known]) / np.bincount(groups)
