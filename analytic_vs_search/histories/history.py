"""A finished search, in the same form whatever it was read from."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from analytic_vs_search.arrays import Array, Integers
from analytic_vs_search.errors import InputError, unknown

DIRECTIONS = ("minimize", "maximize")
COMPLETE, PRUNED, FAILED = "complete", "pruned", "failed"
NONE_CHOICE = "None"
"""Stands for None as one of a parameter's choices, since None means that it has no value."""


class Parameter(NamedTuple):
    name: str
    values: list[Any]
    """Each trial's, or None where it has none."""
    is_numeric: bool
    is_logarithmic: bool = False
    is_whole: bool = False
    ends: tuple[float, float] | None = None
    """Of a number's range. Where that is not recorded, they are the lowest and highest value."""

    def places(self) -> Array:
        """A number's place in its range, from 0 to 1, or a choice's number. NaN where absent."""
        if not self.is_numeric:
            codes: dict[str, int] = {}
            return np.array(
                [
                    np.nan if v is None else codes.setdefault(repr(v), len(codes))
                    for v in self.values
                ]
            )
        numbers = np.array([*(self.ends or (0, 1)), *self.values], dtype=np.float64)
        low, high, *scaled = np.log(numbers) if self.is_logarithmic else numbers
        return (np.array(scaled) - low) / (high - low or 1.0)

    def edge_at(self, trial: int, share: float = 0.05) -> str | None:
        """`low` or `high` if that trial's value lies within this share of an end that could move.
        A number cannot go below 0, nor a count below 1."""
        if self.ends is None or self.values[trial] is None or self.ends[0] == self.ends[1]:
            return None
        place = self.places()[trial]
        if place <= share and self.ends[0] not in (0, 1 * self.is_whole):
            return "low"
        return "high" if place >= 1 - share else None


@dataclass(frozen=True)
class History:
    """Its trials are the finished ones, in the order in which they began."""

    name: str
    direction: str | None
    """None if the source does not record it."""
    states: Any
    values: Array
    """NaN unless a trial is complete."""
    seconds: Array
    """NaN where it is not recorded."""
    parameters: list[Parameter]
    unfinished: int
    """How many trials were still running or waiting."""
    knows_ranges: bool = True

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

    def parameters_of(self, trial: int) -> dict[str, Any]:
        return {p.name: p.values[trial] for p in self.parameters if p.values[trial] is not None}


def sign_of(direction: str | None) -> float:
    """What turns a value into a loss."""
    return -1.0 if direction == "maximize" else 1.0


def checked_direction(direction: Any) -> str:
    """Optuna's own constants and British spellings will do."""
    name = str(getattr(direction, "name", direction)).lower().replace("mise", "mize")
    if name not in DIRECTIONS:
        if isinstance(direction, list | tuple):
            raise several_objectives(len(direction))
        raise unknown("direction", direction, DIRECTIONS)
    return name


def several_objectives(count: int) -> InputError:
    return InputError(
        f"This search has several objectives ({count}), so no trial is simply the best. Combine "
        "them into one number, or keep one of them."
    )
