"""How the values of one problem are compared: by their ratio, or by their difference."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from math import expm1, inf, log, log1p
from typing import NamedTuple

from analytic_vs_search.metrics import Metric

TIE = 0.02
"""The share of a loss that nobody would notice."""
SMALL = 0.05
"""The largest share of a loss that is worth giving up to save a search."""
ADDED_SHARE = 0.01
"""This share of a constant's loss is added to both sides, so that 1e-7 against 1e-5 is a tie."""
TEST_LOSS = "test loss"


class Cost(NamedTuple):
    """What a run's cost is counted in."""

    unit: str
    units: str
    column: str
    """The column of results.csv that holds it."""


@dataclass(frozen=True)
class Scale(ABC):
    """Every value on it is a loss, of which less is better. Two losses are compared by the
    difference of their *levels*."""

    measure: str
    """What decides, such as "test loss"."""
    metric: Metric
    cost: Cost
    tie: float
    """The difference of levels that nobody would notice."""
    small: float
    """The largest difference of levels that is worth giving up to save a search."""

    @abstractmethod
    def level(self, loss: float) -> float: ...

    @abstractmethod
    def loss_per_level(self, loss: float) -> float:
        """How much a loss of this size changes as its level does."""

    @abstractmethod
    def change(self, loss: float, levels: float) -> float:
        """How much a loss rises if its level rises by `levels`."""

    @abstractmethod
    def without_margin(self, lowest: float) -> "Scale | None":
        """The scale of plain ratios, if there is one for losses from the `lowest` up."""

    def floor(self, lowest: float) -> float:
        """What no loss can fall below, given the `lowest` that was seen."""
        return -inf


@dataclass(frozen=True)
class RatioScale(Scale):
    """A level is the logarithm of a loss plus a margin, which makes tiny differences tie."""

    tie: float = log1p(TIE)
    small: float = log1p(SMALL)
    margin: float = 0.0

    def level(self, loss: float) -> float:
        return log(loss + self.margin)

    def loss_per_level(self, loss: float) -> float:
        return loss + self.margin

    def change(self, loss: float, levels: float) -> float:
        levels = min(levels, 100)  # The end of an interval could overflow.
        levels = round(levels, 10)  # Beyond that, it is rounding error.
        return (loss + self.margin) * expm1(levels)

    def without_margin(self, lowest: float) -> Scale | None:
        return replace(self, margin=0.0) if lowest > 0 else None

    def floor(self, lowest: float) -> float:
        return 0.0 if lowest >= 0 else -inf


@dataclass(frozen=True)
class DifferenceScale(Scale):
    """A level is the loss itself. It suits values whose zero means nothing."""

    def level(self, loss: float) -> float:
        return loss

    def loss_per_level(self, loss: float) -> float:
        return 1.0

    def change(self, loss: float, levels: float) -> float:
        return levels

    def without_margin(self, lowest: float) -> Scale | None:
        return None

    def floor(self, lowest: float) -> float:
        perfect = self.metric.perfect
        return -inf if perfect is None else min(self.metric.sign * perfect, lowest)
