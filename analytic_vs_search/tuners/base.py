"""The protocol that every tuner follows."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from math import log10, nan
from time import perf_counter
from typing import Any, NamedTuple, Protocol

import numpy as np

from analytic_vs_search.jit import Array
from analytic_vs_search.optimizers import HYPERPARAMETERS
from analytic_vs_search.training import state
from analytic_vs_search.training.loop import BLOW_UP, FINAL_BLOW_UP, Hook
from analytic_vs_search.training.trainer import Outcome, Trainer

Space = Mapping[str, tuple[float, float]]
"""The range of each hyperparameter. The learning rate's is log-uniform, the others' uniform."""

TRIAL = np.dtype(
    [("status", "u1"), ("epochs", "<i8"), ("passes", "<i8")]
    + [(name, "<f8") for name in ("seconds", "objective", "gap", "score", *HYPERPARAMETERS)]
)
"""One training run of a tuner. Stored as raw bytes: a change here is a new format version."""


class Task(NamedTuple):
    """One cell of a study, as a tuner gets it."""

    trainer: Trainer
    trials: int
    space: Space


@dataclass(frozen=True)
class Choice:
    """How to train: constants, a built-in rule or a user's rule."""

    values: Mapping[str, float] = field(default_factory=dict)
    rule: int = state.CONSTANT
    make_hook: Callable[[], Hook] | None = None

    def begin(self, trainer: Trainer, start: Array | None = None) -> None:
        trainer.begin(self.values, self.rule, self.make_hook() if self.make_hook else None, start)


class Scored(NamedTuple):
    """The run that a tuner is judged by."""

    choice: Choice
    outcome: Outcome
    weights: Array
    curve: Array
    trial: int
    seconds: float


class Tuner(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def description(self) -> str: ...

    @property
    def family(self) -> str:
        """`default`, `formula`, `search`, `rival` (tuning-free) or `own` (a user's, no search)."""

    @property
    def per_step(self) -> bool:
        """Whether hyperparameters change during training, rather than being constants."""

    def content(self) -> object:
        """Everything of the tuner's that determines its results, for the store's key."""

    def applies(self, trainer: Trainer) -> bool: ...

    def tune(self, task: Task, log: "TrialLog") -> None:
        """Train as often as needed, and record every run in `log`."""


class TrialLog:
    """A tuner's runs with their costs, and the best of them so far."""

    def __init__(self, trainer: Trainer) -> None:
        self.best: Scored | None = None
        self._trainer = trainer
        self._rows: list[tuple[Any, ...]] = []
        self._best_score = np.inf
        self._charged = 0
        self._clock = perf_counter()

    def charge(self, passes: int) -> None:
        """Add passes that were spent before the next trial."""
        self._charged += passes

    def train(self, choice: Choice) -> float:
        """Train to the end, record it, and return its score."""
        began = perf_counter()
        choice.begin(self._trainer)
        return self.record(choice, self._trainer.proceed(), began)

    def record(self, choice: Choice, outcome: Outcome, began: float) -> float:
        """Record the trainer's current run, which began at `began`, and return its score."""
        trainer, now = self._trainer, perf_counter()
        value = score(outcome, trainer)
        if outcome.status != "pruned" and (self.best is None or value < self._best_score):
            curve = trainer.curve()
            curve[:, 1] += self._charged
            self._best_score = value
            self.best = Scored(
                choice, outcome, trainer.weights(), curve, len(self._rows), now - began
            )
        self._rows.append(
            (
                state.STATUS_NAMES.index(outcome.status),
                outcome.epochs,
                outcome.passes + self._charged,
                now - self._clock,
                outcome.objective * trainer.instance.unit,
                outcome.gap,
                value,
                *(choice.values.get(name, nan) for name in HYPERPARAMETERS),
            )
        )
        self._charged, self._clock = 0, now
        return value

    def trials(self) -> Any:
        return np.array(self._rows, dtype=TRIAL)


def score(outcome: Outcome, trainer: Trainer) -> float:
    """What a search minimises. It is always finite, because samplers learn nothing from NaN.

    With a known optimum: epochs; then runs that missed the tolerance, by the decades they missed
    it by. Otherwise: the loss. Diverged runs come last, the sooner the worse.
    """
    budget = trainer.budget
    haste = 1 - outcome.epochs / budget.max_epochs
    if trainer.instance.optimum is None:
        initial = outcome.initial_loss
        limit = initial + FINAL_BLOW_UP * (abs(initial) or 1.0)
        loss = (
            limit * (2 + haste) if outcome.status == "diverged" else min(outcome.objective, limit)
        )
        return loss * trainer.instance.unit
    if outcome.status == "converged":
        return float(outcome.epochs)
    diverged = outcome.status == "diverged"
    decades = log10(BLOW_UP) + 1 + haste if diverged else log10(outcome.gap)
    return budget.max_epochs + 1 + decades - log10(budget.tolerance)
