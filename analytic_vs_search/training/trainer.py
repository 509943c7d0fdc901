"""Runs the loop on one instance and optimizer, as often as a tuner asks."""

from collections.abc import Mapping
from dataclasses import astuple, dataclass, replace
from math import inf, isfinite, nan
from typing import Any, NamedTuple

import numpy as np

from analytic_vs_search.jit import Array, entry_point
from analytic_vs_search.optimizers import EPSILON, OPTIMIZERS
from analytic_vs_search.problems.instance import Instance
from analytic_vs_search.training import state
from analytic_vs_search.training.loop import Hook, advance
from analytic_vs_search.training.ritz import MEMORY
from analytic_vs_search.training.state import Run, Vectors

_WORK_BETWEEN_INTERRUPTS = 200_000_000
"""Compiled code cannot see Ctrl-C, so it returns to Python after about this many operations."""


@dataclass(frozen=True)
class Budget:
    """When training stops and how η is scheduled: the same for every tuner."""

    max_epochs: int = 1000
    tolerance: float = 1e-8
    schedule: str = "constant"
    patience: int = 20


class Outcome(NamedTuple):
    """Where a training run stands. Losses are in training units."""

    status: str
    epochs: int
    passes: int
    objective: float
    """The training loss, or the best validation loss where rows are held out for that."""
    gap: float
    initial_loss: float


class Trainer:
    """Holds one run at a time: `begin` starts it, `proceed` trains it."""

    def __init__(
        self, instance: Instance, optimizer: str, budget: Budget, epsilon: float = EPSILON
    ) -> None:
        self.instance, self.optimizer, self.budget = instance, optimizer, budget
        points = 48 if instance.optimum is not None else 256
        self._blank = Run(
            optimizer=OPTIMIZERS[optimizer].code,
            max_epochs=budget.max_epochs,
            tolerance=budget.tolerance,
            linear_decay=budget.schedule == "linear",
            batches=instance.batches,
            seed=instance.seed,
            quadratic=instance.quadratic,
            slope=instance.slope,
            has_optimum=instance.optimum is not None,
            resolution=instance.resolution,
            patience=budget.patience if instance.validator is not None else 0,
            curve_growth=1.0 if budget.max_epochs <= points else budget.max_epochs ** (1 / points),
            epsilon=epsilon,
        )
        self._blank_record = np.array([astuple(self._blank)], dtype=state.RECORD)
        self._block = np.zeros((len(Vectors._fields) - 2, instance.start.size))
        self._averaged = Vectors._make([*self._block, *np.zeros((2, MEMORY, instance.start.size))])
        self._plain = self._averaged._replace(reported=self._averaged.weights)
        self._curve = np.zeros((2 * points + 2, 3))
        self._losses = (instance.problem, instance.judge, instance.validator or instance.problem)
        self._stride = max(1, _WORK_BETWEEN_INTERRUPTS // (instance.work + 100))
        self._compiled = None
        if isinstance(instance.problem, tuple):
            variant = "_".join(type(loss).__name__ for loss in self._losses)
            self._compiled = entry_point(advance, variant)

    def begin(
        self,
        values: Mapping[str, float] | None = None,
        rule: int = state.CONSTANT,
        hook: Hook | None = None,
        start: Array | None = None,
    ) -> None:
        """Start afresh. Hyperparameters that `values` leaves out keep their defaults."""
        self._hook = hook
        self._loop = self._compiled if hook is None and self._compiled else advance
        settings: dict[str, Any] = {
            **OPTIMIZERS[self.optimizer].defaults,
            **(values or {}),
            "rule": rule,
        }
        if self._loop is advance:
            self._run: Any = replace(self._blank, **settings)
        else:
            self._run = self._blank_record.copy()[0]
            for name, value in settings.items():
                self._run[name] = value
        self._vectors = v = self._averaged if rule == state.DOG else self._plain
        self._block.fill(0.0)
        v.scale.fill(1.0)
        v.weights[:] = v.reported[:] = v.start[:] = self.instance.start if start is None else start

    def proceed(self, until: int | None = None) -> Outcome:
        """Train to the end of the run, or to epoch `until` if that comes first."""
        until, read = self.budget.max_epochs if until is None else until, self._read
        epoch = read("epoch")
        while True:
            stop = min(until, epoch + self._stride)
            self._loop(*self._losses, self._run, self._vectors, self._curve, stop, self._hook)
            epoch, status = read("epoch"), read("status")
            if status != state.RUNNING or epoch >= until:
                break
        objective, initial = read("objective"), read("initial_loss")
        objective = objective if isfinite(objective) else inf
        optimum, gap = self.instance.optimum, nan
        if optimum is not None:
            gap = max(objective, 0.0) / initial if initial > self.instance.resolution else 0.0
        passes = epoch - (-read("extra_calls") // self.instance.batches)
        floor = optimum or 0.0
        name = state.STATUS_NAMES[status]
        return Outcome(name, epoch, passes, objective + floor, gap, initial + floor)

    def weights(self) -> Array:
        """The run's answer: with validation rows, the weights of its best epoch."""
        v = self._vectors
        return (v.reported if self.instance.validator is None else v.best).copy()

    def curve(self) -> Array:
        """Thinned rows of (epoch, passes, judged loss)."""
        return self._curve[: self._read("curve_points")].copy()

    def _read(self, name: str) -> Any:
        run = self._run
        return getattr(run, name) if isinstance(run, Run) else run[name].item()
