"""What a verdict compares: one number for each tuner, optimizer and seed."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analytic_vs_search.arrays import Array
from analytic_vs_search.scoring.scales import Scale
from analytic_vs_search.scoring.statistics import known_mean
from analytic_vs_search.statuses import FAILED, NOT_APPLICABLE

DIVERGED = "diverged"
STALLED = "stalled"
USELESS = "useless"
FAULTS = {
    FAILED: "fails",
    DIVERGED: "diverges",
    STALLED: "barely lowers the loss",
    USELESS: "predicts no better than a constant",
}
"""Why a tuner must not be advised, each with what to say of that tuner."""
MOST_FAULTS = 1 / 3 + 1e-9
"""A tuner that misses more than this share of the problems, or of its fresh runs, is ruled out."""
_SAME_MODEL = 1e-3
"""A share of a loss within which optimizers have reached one and the same model."""
Runs = Mapping[str, NDArray[Any]]
"""Some rows of results.csv, as an array for each column. A gap is NaN, or in text is empty."""


@dataclass(frozen=True, eq=False)
class Pair:
    """One tuner with one optimizer on one problem."""

    runs: Runs
    scale: Scale
    values: Array
    """The loss for each seed. A run without a model has an infinite one."""
    fault: str
    """One of `FAULTS`, or nothing."""
    error_of_rows: float = 0.0
    """A standard error that more seeds do not lower, since they all use the same rows."""

    @property
    def problem(self) -> str:
        return str(self.runs["problem"][0])

    @property
    def tuner(self) -> str:
        return str(self.runs["tuner"][0])

    @property
    def optimizer(self) -> str:
        return str(self.runs["optimizer"][0])

    @property
    def is_search(self) -> bool:
        return bool(self.runs["family"][0] == "search")

    @property
    def seeds(self) -> int:
        return len(self.runs["seed"])

    @cached_property
    def value(self) -> float:
        """The one number that is printed, and that decides."""
        return float(self.values.mean())

    @cached_property
    def level(self) -> float:
        return self.scale.level(self.value)

    @cached_property
    def cost(self) -> float:
        """The mean cost of a run, in its scale's unit."""
        return known_mean(self.runs[self.scale.cost.column].clip(1))

    @property
    def levels_by_seed(self) -> Array:
        """Each seed's part in the level of the mean, to first order (the delta method)."""
        return self.level + (self.values - self.value) / self.scale.loss_per_level(self.value)

    @cached_property
    def block_changes(self) -> Array | None:
        """How each seed's level would change without each block of rows, or NaN where it tests on
        none of them. It is None unless every seed has them."""
        by_seed = [json.loads(text or "[]") for text in self.runs.get("block_changes", [""])]
        if not all(by_seed):
            return None
        levels_per_unit = self.scale.metric.sign / self.scale.loss_per_level(self.value)
        changes: Array = np.array(by_seed, float)
        return levels_per_unit * changes

    @property
    def test_overlap(self) -> float:
        """The share of one seed's test rows that another tests on too. Without any, it is 0."""
        return float(np.nan_to_num(self.runs.get("test_overlap", 0.0)).max())

    @property
    def is_validated(self) -> bool:
        """Whether validation rows guided its choice."""
        return bool(np.nan_to_num(self.runs.get("validation_rows", 0.0)).any())

    def mean(self, column: str) -> float:
        """A column's mean over the seeds. It is NaN unless each of them has a figure."""
        return float(self.runs[column].mean())


@dataclass(frozen=True)
class Contest:
    """The pairs that apply to one problem."""

    pairs: list[Pair]

    @property
    def scale(self) -> Scale:
        return self.pairs[0].scale

    @property
    def problem(self) -> str:
        return self.pairs[0].problem

    @cached_property
    def best(self) -> Pair:
        return min(self.pairs, key=lambda pair: (bool(pair.fault), pair.level))

    @property
    def lowest_value(self) -> float:
        return min(pair.value for pair in self.pairs)

    @cached_property
    def picks(self) -> dict[str, Pair]:
        """Each tuner's best pair, or the cheapest of those that reach the same model."""
        picks = {}
        for tuner in dict.fromkeys(pair.tuner for pair in self.pairs):
            pairs = [pair for pair in self.pairs if pair.tuner == tuner]
            best = Contest(pairs).best
            limit = best.level + _SAME_MODEL
            alike = (pair for pair in pairs if not pair.fault and pair.level <= limit)
            picks[tuner] = min(alike, key=lambda pair: pair.cost, default=best)
        return picks


def runs_by_problem(table: pd.DataFrame) -> dict[str, list[Runs]]:
    """For each problem, the runs of each tuner and optimizer that applies to it."""
    columns = {str(name): _as_array(cells) for name, cells in table.items()}
    groups = table.groupby(["problem", "optimizer", "tuner"], sort=False).indices
    by_problem: dict[str, list[Runs]] = {}
    for rows in sorted(groups.values(), key=lambda rows: rows[0]):
        runs = {name: values[rows] for name, values in columns.items()}
        if (runs["status"] != NOT_APPLICABLE).any():
            by_problem.setdefault(runs["problem"][0], []).append(runs)
    return by_problem


def _as_array(cells: pd.Series) -> NDArray[Any]:
    if pd.api.types.is_numeric_dtype(cells):
        return np.asarray(cells.to_numpy(float, na_value=np.nan))
    return np.asarray(cells.to_numpy(object, na_value=""))
