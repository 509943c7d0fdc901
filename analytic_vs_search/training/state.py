"""Everything one training run reads and writes, in a form that compiled code can use."""

from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from analytic_vs_search.jit import Array
from analytic_vs_search.optimizers import EPSILON

CONSTANT, PAPER, PLUS, DOG, PRODIGY, ARMIJO = range(6)
RUNNING, CONVERGED, BUDGET, DIVERGED = range(4)
STATUS_NAMES = ("pruned", "converged", "budget", "diverged")
"""By status code. A run that is left while still running was pruned."""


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
    rule: int = CONSTANT

    # This step's hyperparameters; `learning_rate` is before the schedule's `decay`.
    learning_rate: float = 0.0
    alpha: float = 0.0
    beta: float = 0.0
    decay: float = 1.0
    alpha_product: float = 1.0
    beta_product: float = 1.0

    # Progress.
    status: int = RUNNING
    epoch: int = 0
    step: int = 0
    extra_calls: int = 0
    """The cost meter: losses and curvature products on a batch, beyond the steps' own gradients."""
    judged_epoch: int = -1
    initial_loss: float = 0.0
    objective: float = 0.0
    best_epoch: int = 0
    curve_points: int = 0
    next_curve_epoch: int = 0

    # What the step-size rules remember.
    step_curvature: float = 0.0
    remembered: int = 0
    weakest: int = 0
    previous_rate: float = 0.0
    batch_curvature: float = 0.0
    mean_loss: float = 0.0
    ceiling: float = 0.0
    numerator: float = 0.0
    denominator: float = 0.0
    distance: float = 0.0


RECORD = np.dtype([(field.name, field.type) for field in fields(Run)], align=True)


class Vectors(NamedTuple):
    weights: Array
    reported: Array
    """The weights that are judged: `weights` itself, unless the rule averages iterates."""
    best: Array
    start: Array
    gradient: Array
    moment: Array
    squares: Array
    scale: Array
    direction: Array
    product: Array
    other: Array
    scratch: Array
    memory: Array
    basis: Array
    images: Array
