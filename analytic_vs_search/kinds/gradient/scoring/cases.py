"""Who wins a case: one problem, optimizer and seed."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analytic_vs_search.arrays import Array, Integers
from analytic_vs_search.kinds.gradient.record import CONVERGED
from analytic_vs_search.scoring.contests import DIVERGED
from analytic_vs_search.statuses import FAILED, NOT_APPLICABLE

CASE = ["problem", "optimizer", "seed"]
EPOCH_TIE = 0.05
GAP_TIE = 2.0
LOSS_TIE = 0.02
RATIO_CAP = 1000.0
"""No one case counts for more than this factor in a mean ratio of losses or gaps."""
_TEXT = ("status", "equal_status")
_NUMBERS = (
    "epochs",
    "test_loss",
    "final_gap",
    "objective",
    "total_passes",
    "total_seconds",
    "run_passes",
    "equal_gap",
    "equal_loss",
)
Labels = NDArray[np.object_]
Mask = NDArray[np.bool_]


class Standing(NamedTuple):
    """How runs ended, as arrays or single values."""

    status: str | NDArray[np.str_] | Labels
    epochs: float | Array
    gap: float | Array
    objective: float | Array


def outcome(first: Standing, second: Standing, by_gap: bool | Mask) -> Integers:
    """1 where `first` wins, 0 for a tie and −1 where it loses.

    Converging beats running out of epochs, which beats diverging. Converged runs tie within 5% or
    one epoch. Others tie within a factor of 2 in gap where `by_gap`, and else within 2% in loss.
    """
    first_grade = _grade(first)
    second_grade = _grade(second)
    with np.errstate(invalid="ignore"):
        if_unfinished = np.where(
            by_gap,
            _lower_wins(first.gap, second.gap, GAP_TIE - 1),
            _lower_wins(first.objective, second.objective, LOSS_TIE),
        )
        if_converged = _lower_wins(first.epochs, second.epochs, EPOCH_TIE, least_tie=1.0)
    outcomes: Integers = np.select(
        [first_grade != second_grade, first_grade > 0, first_grade == 0],
        [np.sign(first_grade - second_grade), if_converged, if_unfinished],
    )
    return outcomes


def _grade(standing: Standing) -> Integers:
    """1 for a run that converged, −1 for one that diverged, and else 0."""
    status = np.asarray(standing.status)
    return np.select([status == CONVERGED, status == DIVERGED], [1, -1])


def _lower_wins(
    first: float | Array, second: float | Array, tie_share: float, least_tie: float = 0.0
) -> Integers:
    """1 where `first` is lower, −1 where it is not, and 0 within a share of the lower value."""
    margin = np.maximum(tie_share * np.abs(np.minimum(first, second)), least_tie)
    is_tie = np.abs(first - second) <= margin
    return np.where(is_tie, 0, np.where(first < second, 1, -1))


def trained(table: pd.DataFrame) -> pd.DataFrame:
    return table[~table["status"].isin([NOT_APPLICABLE, FAILED])]


@dataclass(frozen=True)
class Cases:
    """A table of results with a row per case and a column per tuner."""

    problem: Labels
    optimizer: Labels
    seed: Labels
    measure: Labels
    families: dict[str, str]
    """By tuner, in the order of the columns."""
    kinds: dict[str, str]
    values: dict[str, NDArray[Any]]
    """By column of results.csv, its text or numbers for each case and tuner."""

    @classmethod
    def of(cls, table: pd.DataFrame) -> Self:
        table = table[table["status"] != NOT_APPLICABLE]
        rows = table.groupby(CASE, sort=False).ngroup().to_numpy()
        columns, tuners = pd.factorize(table["tuner"])
        shape = (rows.max(initial=-1) + 1, len(tuners))
        values = {}
        for names, dtype, absent in ((_TEXT, object, ""), (_NUMBERS, float, np.nan)):
            for name in names:
                values[name] = np.full(shape, absent, dtype)
                values[name][rows, columns] = table[name].to_numpy(dtype, na_value=absent)
        by_case = table[[*CASE, "measure"]].groupby(rows).first()
        labels = {name: by_case[name].to_numpy(object, na_value="") for name in by_case}
        by_tuner = table.drop_duplicates("tuner").set_index("tuner")
        return cls(
            problem=labels["problem"],
            optimizer=labels["optimizer"],
            seed=labels["seed"],
            measure=labels["measure"],
            families=by_tuner["family"].to_dict(),
            kinds=by_tuner["kind"].to_dict(),
            values=values,
        )

    def __len__(self) -> int:
        return len(self.problem)

    def where(self, rows: Mask | Integers | slice) -> "Cases":
        return Cases(
            problem=self.problem[rows],
            optimizer=self.optimizer[rows],
            seed=self.seed[rows],
            measure=self.measure[rows],
            families=self.families,
            kinds=self.kinds,
            values={name: values[rows] for name, values in self.values.items()},
        )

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

    def get(self, column: str, tuner: str) -> NDArray[Any]:
        return self.values[column][:, list(self.families).index(tuner)]

    def ran(self, tuner: str) -> Mask:
        status = self.get("status", tuner)
        has_run: Mask = (status != "") & (status != FAILED)
        return has_run

    def standing(self, tuner: str, equal_passes: bool) -> Standing:
        if equal_passes:
            return Standing(
                status=self.get("equal_status", tuner),
                epochs=self.get("run_passes", tuner),
                gap=self.get("equal_gap", tuner),
                objective=self.get("equal_loss", tuner),
            )
        on_test = self.measure == "test"
        return Standing(
            status=self.get("status", tuner),
            epochs=self.get("epochs", tuner),
            gap=self.get("final_gap", tuner),
            objective=np.where(on_test, self.get("test_loss", tuner), self.get("objective", tuner)),
        )

    def outcomes(self, tuner: str, other: str, equal_passes: bool = True) -> Array:
        """`outcome` in each case, and NaN where either did not train."""
        mine = self.standing(tuner, equal_passes)
        theirs = self.standing(other, equal_passes)
        outcomes = outcome(mine, theirs, by_gap=self.measure == "epochs")
        return np.where(self.ran(tuner) & self.ran(other), outcomes, np.nan)

    def log_ratios(self, column: str, tuner: str, other: str, floor: float = 0.0) -> Array:
        """The log of `tuner`'s value over `other`'s, and NaN where that is undefined."""
        mine = np.maximum(self.get(column, tuner), floor)
        theirs = np.maximum(self.get(column, other), floor)
        with np.errstate(all="ignore"):
            return np.where((mine > 0) & (theirs > 0), np.log(mine / theirs), np.nan)

    def quality_ratios(self, column: str, tuner: str, other: str) -> Array:
        """Capped `log_ratios` of a loss or gap, where neither run diverged."""
        sound = (self.get("status", tuner) != DIVERGED) & (self.get("status", other) != DIVERGED)
        floor = 1e-300 if column == "final_gap" else 0.0
        logs = self.log_ratios(column, tuner, other, floor)
        return np.where(sound, logs.clip(-np.log(RATIO_CAP), np.log(RATIO_CAP)), np.nan)


def tally(outcomes: Array) -> tuple[int, int, int]:
    """Wins, ties and losses."""
    wins, ties, losses = (int((outcomes == value).sum()) for value in (1, 0, -1))
    return wins, ties, losses


def means_by(labels: Labels, values: Array) -> Array:
    """The mean for each label that has a value."""
    known = ~np.isnan(values)
    groups = pd.factorize(labels[known])[0]
    return np.bincount(groups, values[known]) / np.bincount(groups)
