"""A tuner's trials: what each cost, and how they rank."""

from collections.abc import Callable
from math import log10, nan
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from analytic_vs_search.training.optimizers import HYPERPARAMETERS
from analytic_vs_search.training.protocol import (
    BLOW_UP,
    FINAL_BLOW_UP,
    STATUS_NAMES,
    Choice,
    Outcome,
    Result,
    Trainer,
)

TRIAL = np.dtype(
    [("status", "u1"), ("epochs", "<i8"), ("passes", "<i8")]
    + [(name, "<f8") for name in ("seconds", "objective", "gap", "score", *HYPERPARAMETERS)]
)
"""One training run of a tuner. Stored as raw bytes: a change here is a new format version."""
StoredTrial = dict[str, Any]
"""A finished trial, as plain values that JSON can hold. It is stored, so keys may only be added."""
Keep = Callable[[list[StoredTrial]], None]
"""Takes all of a run's finished trials, each time that there is one more."""


class Scored(NamedTuple):
    """The run that a tuner is judged by."""

    choice: Choice
    outcome: Outcome
    result: Result
    trial: int
    seconds: float


class TrialLog:
    """A tuner's runs with their costs, and the best of them so far."""

    def __init__(self, trainer: Trainer) -> None:
        self.best: Scored | None = None
        self.penalties: list[float] = []
        """Each trial's penalty, where tuners choose it."""
        self._trainer = trainer
        self._rows: list[tuple[float, ...]] = []
        self._best_score = np.inf
        self._charged = 0
        self._clock = trainer.clock()

    def charge(self, passes: int) -> None:
        """Add passes that were spent before the next trial."""
        self._charged += passes

    def train(self, choice: Choice, spent: int = 0) -> float:
        """Train to the end, record it, and return its score. The passes `spent` on finding the
        choice are charged, and come out of a budget in passes."""
        self.charge(spent)
        began = self._trainer.clock()
        self._trainer.begin(choice, spent=spent)
        return self.record(choice, self._trainer.proceed(), began)

    def record(self, choice: Choice, outcome: Outcome, began: float) -> float:
        """Record the trainer's current run, which began at `began`, and return its score."""
        trainer = self._trainer
        value = score(outcome, trainer)
        now = trainer.clock()
        if outcome.status != "pruned" and (self.best is None or value < self._best_score):
            result = trainer.result()
            curve = result.curve + np.array([0, self._charged, 0, 0])
            self._best_score = value
            self.best = Scored(
                choice, outcome, result._replace(curve=curve), len(self._rows), now - began
            )
        self._rows.append(
            (
                STATUS_NAMES.index(outcome.status),
                outcome.epochs,
                outcome.passes + self._charged,
                now - self._clock,
                outcome.objective * trainer.traits.unit,
                outcome.gap,
                value,
                *(choice.values.get(name, nan) for name in HYPERPARAMETERS),
            )
        )
        if outcome.l2 is not None:
            self.penalties.append(outcome.l2)
        self._charged = 0
        self._clock = trainer.clock()
        return value

    def trials(self) -> NDArray[np.void]:
        return np.array(self._rows, dtype=TRIAL)


def score(outcome: Outcome, trainer: Trainer) -> float:
    """What a search minimises. It is always finite, because samplers learn nothing from NaN.

    With a known optimum: epochs; then runs that missed the tolerance, by the decades they missed
    it by. Otherwise: the loss. Diverged runs come last, the sooner the worse.
    """
    budget = trainer.budget
    diverged = outcome.status == "diverged"
    haste = 1 - outcome.epochs / budget.max_epochs
    if not trainer.traits.has_optimum:
        initial = outcome.initial_loss
        limit = initial + FINAL_BLOW_UP * (abs(initial) or 1.0)
        loss = limit * (2 + haste) if diverged else min(outcome.objective, limit)
        return loss * trainer.traits.unit
    if outcome.status == "converged":
        return float(outcome.epochs)
    decades = log10(BLOW_UP) + 1 + haste if diverged else log10(outcome.gap)
    return budget.max_epochs + 1 + decades - log10(budget.tolerance)
