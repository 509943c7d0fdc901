"""A finished search, in the same form whatever it was read from."""

import re
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from analytic_vs_search.arrays import Array, Integers
from analytic_vs_search.auditing.histories.row_scores import RowScores
from analytic_vs_search.metrics import sign_of
from analytic_vs_search.parameters import Code

INFEASIBLE = "infeasible"
Order = Literal["run", "grid", "sorted"]
"""As the trials were run, or that of a grid or a sorted table, which mean nothing."""
Maker = Literal["optuna", "scikit-learn", "other"]
"""The library that ran a search."""
Mask = NDArray[np.bool_]
States = NDArray[np.object_]
"""Each trial's status, as text."""
_SHARE = re.compile(r"sample|frac|ratio|share|prob|drop|features|rate|lr|eta|decay|momentum")


NONE_CHOICE = Code("None")
"""Stands for None as one of a parameter's choices, since None means that it has no value."""


class Parameter(NamedTuple):
    name: str
    values: list[object]
    """Each trial's value, or None where it has none."""
    is_numeric: bool
    is_logarithmic: bool = False
    is_whole: bool = False
    ends: tuple[float, float] | None = None
    """Of a number's range. Where that is not recorded, they are the lowest and highest value."""

    def places(self) -> Array:
        """A number's place in its range, from 0 to 1, or a choice's number. NaN where absent."""
        if not self.is_numeric:
            return self._choice_numbers()
        ends = self.ends or (0, 1)
        numbers: Array = np.array([*ends, *self.values], dtype=np.float64)
        if self.is_logarithmic:
            numbers = np.log(numbers)
        low, high = numbers[:2].tolist()
        places: Array = (numbers[2:] - low) / (high - low or 1.0)
        return places

    def edge_at(self, trial: int, share: float = 0.05) -> str | None:
        """`low` or `high` if that trial's value lies within this share of an end that can move."""
        if self.ends is None or self.values[trial] is None or self.ends[0] == self.ends[1]:
            return None
        place = self.places()[trial]
        low, high = self.ends
        if place <= share:
            return None if self._is_natural_floor(low, high) else "low"
        if place >= 1 - share:
            return None if self._is_natural_ceiling(high) else "high"
        return None

    def _choice_numbers(self) -> Array:
        """The choices are numbered as they first appear."""
        numbering: dict[str, int] = {}
        numbers = [
            np.nan if value is None else numbering.setdefault(repr(value), len(numbering))
            for value in self.values
        ]
        return np.array(numbers)

    def _is_natural_floor(self, low: float, high: float) -> bool:
        """Sizes stop at 0, and counts at 1, or at 2 for a split. −1 means no limit, or is one."""
        if self.is_whole:
            return -1 <= low <= 2
        return low == -1 or (not self.is_logarithmic and 0 <= low <= 0.05 * high)

    def _is_natural_ceiling(self, high: float) -> bool:
        """Shares stop at 1 or at 100%. The values in a table come only near the end of a range."""
        if self.is_logarithmic:
            return 0.8 <= high <= 1 and bool(_SHARE.search(self.name.lower()))
        whole = 100 if re.search("percent|pct", self.name.lower()) else 1
        return 0.9 <= high / whole <= 1


@dataclass(frozen=True)
class History:
    """Its trials are the finished ones, in the order in which they began."""

    name: str
    direction: str | None
    """None if the source does not record it."""
    states: States
    values: Array
    """NaN unless a trial is complete, which an infeasible one is not."""
    seconds: Array
    """NaN where it is not recorded."""
    parameters: list[Parameter]
    unfinished: int
    """How many trials were still running or waiting."""
    knows_ranges: bool = True
    scores: RowScores = field(default_factory=RowScores)
    order: Order = "run"
    is_exhausted: bool = False
    """Whether it has tried every setting of its space."""
    maker: Maker = "optuna"
    metric: str = "value"
    notes: tuple[str, ...] = ()
    """What had to be guessed in reading it."""

    def __len__(self) -> int:
        return len(self.values)

    @property
    def losses(self) -> Array:
        """The values, with the lowest the best."""
        return sign_of(self.direction) * self.values

    @property
    def records(self) -> Integers:
        """The trials that were the best so far."""
        lowest = np.minimum.accumulate(np.where(np.isnan(self.values), np.inf, self.losses))
        return np.flatnonzero(lowest < np.append(np.inf, lowest[:-1]))

    @property
    def best(self) -> int:
        return int(self.records[-1])

    def count(self, state: str) -> int:
        """How many trials ended in this state."""
        return int((self.states == state).sum())

    def parameters_of(self, trial: int) -> dict[str, object]:
        return {
            parameter.name: parameter.values[trial]
            for parameter in self.parameters
            if parameter.values[trial] is not None
        }
