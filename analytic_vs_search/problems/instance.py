"""What the training loop and the tuners need from a problem."""

from collections.abc import Callable
from dataclasses import dataclass, field
from math import inf, isfinite
from typing import NamedTuple, Protocol

import numpy as np

from analytic_vs_search.arrays import Array
from analytic_vs_search.tables.blocks import BlockChanges


class Loss(Protocol):
    """A loss on the selected rows. Gradient and curvature follow `loss_at` the same weights."""

    def loss_at(self, weights: Array) -> float: ...

    def gradient_into(self, weights: Array, out: Array) -> None: ...

    def curvature_into(self, weights: Array, direction: Array, out: Array) -> None:
        """out = H·direction, where H is the gradient's derivative or its Gauss–Newton part."""

    def select_batch(self, seed: int, epoch: int, batch: int, batches: int) -> None:
        """Turn to a mini-batch. An epoch's batches are asked for in order."""


def gradient_at(loss: Loss, weights: Array) -> Array:
    out = np.empty_like(weights)
    loss.loss_at(weights)
    loss.gradient_into(weights, out)
    return out


class FreePenalty(NamedTuple):
    """What a formula knows of a table whose penalty is left to the tuners."""

    mask: Array
    """1 for each weight, and 0 for each bias."""
    widths: list[int]
    activation: str
    labels: int
    """How many a classifier has, and else 0."""
    rows: float
    constant_loss: float
    """The training loss of the best constant prediction."""

    @property
    def observations(self) -> float:
        """How many numbers the targets of all the rows hold."""
        per_row = self.labels - 1 if self.labels else self.widths[-1]
        return self.rows * per_row


@dataclass(frozen=True)
class Instance:
    """One problem at one seed: the split, the start and the batch order that every tuner gets."""

    problem: Loss
    """What the optimizer differentiates."""
    judge: Loss
    """The training loss on all rows, less `optimum` where that is known."""
    start: Array
    fresh_start: Array | None
    seed: int
    optimum: float | None = None
    resolution: float = 0.0
    """A judged loss this small is rounding error: the weights are at the optimum."""
    quadratic: bool = False
    slope: float = 1.0
    """The true gradient over the one in use: 2 for squared errors, as in the paper's F3."""
    batches: int = 1
    validator: Loss | None = None
    tester: Loss | None = None
    penalty: Array | None = None
    """Per-parameter L2 coefficients that the training loss includes."""
    unit: float = 1.0
    """Turns a loss into the target's own units."""
    work: int = 1
    """Roughly the multiplications in one epoch."""
    facts: dict[str, float] = field(default_factory=dict)
    """The rows' number and squared lengths, for constants under mini-batches."""
    split_facts: dict[str, float] = field(default_factory=dict)
    """What the scorer needs to know about the split. No tuner sees it."""

    accuracies: Callable[[Array], dict[str, float]] | None = None
    """For a classifier: from weights to their `accuracies`."""
    free_penalty: FreePenalty | None = None
    block_changes: Callable[[Array], BlockChanges] | None = None
    """From weights to how their test loss depends on each block of rows."""

    def measures(self, weights: Array, training_loss: float) -> dict[str, float]:
        """The training and test loss in the target's units, without any L2 penalty."""
        if self.penalty is not None and self.penalty.any():
            training_loss -= float(self.penalty @ weights**2)
        losses = {"final_loss": training_loss}
        if self.tester is not None:
            losses["test_loss"] = self.tester.loss_at(weights)
        measures = {
            name: loss * self.unit if isfinite(loss) else inf for name, loss in losses.items()
        }
        measures.update(self.split_facts)
        if self.accuracies:
            measures.update(self.accuracies(weights))
        return measures


class Source(Protocol):
    """A problem before the seed is chosen."""

    @property
    def name(self) -> str: ...

    def content(self) -> object:
        """Everything that determines its instances, for the store's key."""

    def instance(self, seed: int) -> object:
        """The problem at one seed, as the runner of its kind takes it."""


def start_generators(seed: int) -> tuple[np.random.Generator, np.random.Generator]:
    """Independent random streams for a seed's start and its fresh start."""
    return np.random.default_rng(seed), np.random.default_rng([seed, 1])


def uniform_starts(seed: int, size: int) -> tuple[Array, Array]:
    """A seed's start and fresh start from U(0, 1), as in the paper."""
    first, second = start_generators(seed)
    return first.random(size), second.random(size)
