"""What every run reads and writes, in a form that compiled code can use. Rules keep their own."""

from dataclasses import dataclass, fields
from typing import Any, NamedTuple, Protocol

import numpy as np

from analytic_vs_search.arrays import Array
from analytic_vs_search.problems.instance import Loss
from analytic_vs_search.training.optimizers import EPSILON
from analytic_vs_search.training.protocol import RUNNING

UNLIMITED = 2**62


@dataclass(slots=True)
class Run:
    """A run's numbers. Compiled code gets the same fields as a NumPy record."""

    # Fixed for the run.
    optimizer: int
    max_epochs: int
    tolerance: float
    linear_decay: bool
    batches: int
    seed: int
    quadratic: bool
    slope: float
    has_optimum: bool
    resolution: float
    patience: int
    """Epochs without a better validation loss before stopping; 0 without validation rows."""
    curve_growth: float
    epsilon: float = EPSILON
    max_calls: int = UNLIMITED
    scale: float = 1.0
    averaged: bool = False
    """Whether the rule reports other weights than it steps from."""

    # This step's hyperparameters; `learning_rate` is before `decay`: the schedule and scale.
    learning_rate: float = 0.0
    alpha: float = 0.0
    beta: float = 0.0
    decay: float = 1.0
    alpha_product: float = 1.0
    beta_product: float = 1.0

    # The cost meter.
    calls: int = 0
    """Gradients, losses and curvature products on a batch."""
    cheapest_step: int = 1
    has_gradient: bool = False
    """Whether the last step left the gradient at the new weights behind."""
    has_loss: bool = False
    """Whether it left their loss, in `next_loss`."""
    next_loss: float = 0.0

    # Progress.
    status: int = RUNNING
    epoch: int = 0
    step: int = 0
    judged_epoch: int = -1
    initial_loss: float = 0.0
    objective: float = 0.0
    best_epoch: int = 0
    curve_points: int = 0
    next_curve_epoch: int = 0


RECORD = np.dtype([(field.name, field.type) for field in fields(Run)], align=True)


class Vectors(NamedTuple):
    weights: Array
    reported: Array
    """The weights that are judged: `weights` itself, unless the run is `averaged`."""
    best: Array
    """The reported weights of the epoch with the lowest validation loss."""
    gradient: Array
    moment: Array
    """Momentum's velocity, or Adam's mean gradient."""
    squares: Array
    """The accumulated squared gradients."""
    scale: Array
    direction: Array
    """What the learning rate multiplies."""


class Rule(Protocol):
    def take_step(self, problem: Loss, run: Run, v: Vectors, loss: float) -> None:
        """Move the weights, given the batch's `loss` and its gradient in `v.gradient`."""


def numbers(**initial: float) -> Any:
    """A rule's own scalars, which compiled and plain code alike read and set as attributes. The
    result is a NumPy record, whose fields a rule can declare in a Protocol."""
    layout = np.dtype([(name, type(value)) for name, value in initial.items()], align=True)
    return np.array([tuple(initial.values())], (np.record, layout))[0]
