"""What a tuner sees of training, whichever engine does it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple, Protocol

from analytic_vs_search.arrays import Array
from analytic_vs_search.tables.blocks import BlockChanges
from analytic_vs_search.training.probe import Probe

if TYPE_CHECKING:
    import torch

    from analytic_vs_search.training.compiled.own_rule import Step

RUNNING, CONVERGED, BUDGET, DIVERGED = range(4)
STATUS_NAMES = ("pruned", "converged", "budget", "diverged")
"""By status code. A run that is left while still running was pruned."""

BLOW_UP = 1e10
"""A run stops as diverged once its loss has grown this many times. Momentum and Adam overshoot by
orders of magnitude and still converge, so the limit is wide."""
FINAL_BLOW_UP = 100.0
"""A run that ends with its loss grown this many times has diverged too."""


class NotApplicable(Exception):
    """A tuner has found, while it worked, that it does not apply to the problem."""


@dataclass(frozen=True)
class Budget:
    """When training stops and how η is scheduled: the same for every tuner."""

    max_epochs: int = 1000
    tolerance: float = 1e-8
    schedule: str = "constant"
    patience: int = 20
    in_passes: bool = False
    """Whether `max_epochs` and the schedule count passes over the data instead of epochs."""


class Traits(NamedTuple):
    """What a tuner may know about the problem without looking at its data."""

    seed: int
    has_optimum: bool = False
    quadratic: bool = False
    batches: int = 1
    unit: float = 1.0
    """Turns a loss into the target's own units."""
    slope: float = 1.0
    """The true gradient over the one in use."""
    measure: str = "loss"
    """What decides a case: `epochs`, `loss` (the one that search minimises) or `test`."""
    has_fresh_start: bool = False
    row_facts: Mapping[str, float] = {}
    """The rows' number and squared lengths, for constants under mini-batches."""
    has_free_penalty: bool = False
    """Whether `l2` is one of the hyperparameters."""


@dataclass(frozen=True)
class Choice:
    """How to train: by which rule, and with which constants. The others keep their defaults."""

    values: Mapping[str, float] = field(default_factory=dict)
    rule: str = "constant"
    scale: float = 1.0
    """Multiplies the rate of a rule that takes a scale."""
    own_rule: Callable[["Step"], Mapping[str, float]] | None = None
    """For the rule `own`: from a `Step` to that step's hyperparameters."""


class Outcome(NamedTuple):
    """Where a training run stands. Losses are in training units."""

    status: str
    epochs: int
    passes: int
    objective: float
    """The training loss, or the best validation loss where rows are held out for that."""
    gap: float
    initial_loss: float
    l2: float | None = None
    """The penalty that the kept weights were trained with, where tuners choose it."""


class Result(NamedTuple):
    """What is kept of a finished run. Losses are in the target's units."""

    curve: Array
    """Thinned rows of (epoch, passes, loss, gap)."""
    measures: Mapping[str, float]
    """`final_loss`, and whichever of `test_loss`, accuracies and the like the problem has."""
    weights: "Array | torch.nn.Module | None" = None
    block_changes: BlockChanges | None = None
    """Those of the test loss."""


class Trainer(Protocol):
    """Trains one problem at one seed with one optimizer, one run at a time."""

    optimizer: str
    budget: Budget
    traits: Traits

    def supports(self, rule: str) -> bool:
        """Whether it has a rule, a method for `suggest`, or `own` tuners and their probes."""

    def constants(self, rule: str = "constant") -> dict[str, float]:
        """The hyperparameters that a rule leaves fixed. Without a rule, the untuned defaults."""

    def suggest(self, method: str) -> tuple[dict[str, float], int]:
        """Constants found by a supported method of the engine's own, and the passes that took."""

    def begin(self, choice: Choice, fresh: bool = False, spent: int = 0) -> None:
        """Start a run, from the seed's start or its `fresh` one. Under a budget in passes, the
        run has `spent` fewer."""

    def proceed(self, until: int | None = None) -> Outcome:
        """Train to the end of the run, or to epoch `until` if that comes first."""

    def result(self) -> Result:
        """Assess the run. This is the scorer's look, which is not charged."""

    def probe(self, weights: Array | None = None) -> Probe:
        """A metered view of the training loss, at the start or at `weights`."""

    def clock(self) -> float:
        """Seconds, for timing runs."""
