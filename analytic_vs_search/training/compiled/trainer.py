"""Runs the loop on one instance and optimizer, as often as a tuner asks."""

from dataclasses import astuple, replace
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from math import inf, isfinite, nan
from time import perf_counter
from types import ModuleType
from typing import Any

import numpy as np

from analytic_vs_search.arrays import Array
from analytic_vs_search.jit import entry_point
from analytic_vs_search.problems.instance import Instance
from analytic_vs_search.training import rules
from analytic_vs_search.training.compiled.loop import advance
from analytic_vs_search.training.compiled.own_rule import OwnRule
from analytic_vs_search.training.compiled.state import RECORD, Rule, Run, Vectors
from analytic_vs_search.training.optimizers import EPSILON, OPTIMIZERS
from analytic_vs_search.training.probe import Probe
from analytic_vs_search.training.protocol import (
    RUNNING,
    STATUS_NAMES,
    Budget,
    Choice,
    Outcome,
    Result,
    Traits,
)

_WORK_BETWEEN_INTERRUPTS = 200_000_000
"""Compiled code cannot see Ctrl-C, so it returns to Python after about this many operations."""
_get_field = np.void.__getitem__
"""Reads a record's field several times faster than the record's own method does."""


class CompiledTrainer:
    """A `Trainer` for losses over one flat vector of weights."""

    def __init__(
        self, instance: Instance, optimizer: str, budget: Budget, epsilon: float = EPSILON
    ) -> None:
        self.instance = instance
        self.optimizer = optimizer
        self.budget = budget
        self._defaults = OPTIMIZERS[optimizer].defaults
        self.traits = _traits_of(instance)
        curve_points = 48 if self.traits.has_optimum else 256
        self._blank = _blank_run(instance, optimizer, budget, epsilon, curve_points)
        self._blank_record = np.array([astuple(self._blank)], dtype=(np.record, RECORD))
        self._block = np.zeros((len(Vectors._fields), instance.start.size))
        self._averaged = Vectors._make(self._block)
        self._plain = self._averaged._replace(reported=self._averaged.weights)
        self._curve = np.zeros((2 * curve_points + 2, 3))
        self._losses = (instance.problem, instance.judge, instance.validator or instance.problem)
        self._variant = "".join(type(loss).__name__ for loss in self._losses)
        if instance.quadratic:
            self._variant += "Q"
        self._stride = max(1, _WORK_BETWEEN_INTERRUPTS // (instance.work + 100))

    def supports(self, rule: str) -> bool:
        return rule == "own" or find_spec(f"{rules.__name__}.{rule}") is not None

    def constants(self, rule: str = "constant") -> dict[str, float]:
        if rule == "constant":
            return dict(self._defaults)
        rules_constants = getattr(_module(rule), "constants", None)
        if rules_constants is None:
            return {
                name: value for name, value in self._defaults.items() if name != "learning_rate"
            }
        stops_early = self.instance.validator is not None
        fixed = rules_constants(self.optimizer, self.instance.batches, stops_early)
        return {name: fixed[name] for name in self._defaults if name in fixed}

    def suggest(self, method: str) -> tuple[dict[str, float], int]:
        raise NotImplementedError(method)

    def begin(self, choice: Choice, fresh: bool = False, spent: int = 0) -> None:
        instance = self.instance
        is_compiled = choice.own_rule is None and isinstance(instance.problem, tuple)
        # Compiled code needs a record, which has the fields of a `Run`.
        self._run: Any = self._blank_record.copy()[0] if is_compiled else replace(self._blank)
        self._write_settings(choice, spent)
        vectors = self._reset_vectors(fresh)
        if choice.own_rule is None:
            self._rule: Rule = _module(choice.rule).start(self._run, vectors)
        else:
            self._rule = OwnRule(choice.own_rule, self.optimizer, self._offset(instance.problem))
        self._vectors = vectors if self._read("averaged") else self._plain
        if is_compiled:
            self._loop = entry_point(advance, self._variant + type(self._rule).__name__)
        else:
            self._loop = advance

    def proceed(self, until: int | None = None) -> Outcome:
        if until is None:
            until = self.budget.max_epochs
        epoch = self._read("epoch")
        while True:
            stop = min(until, epoch + self._stride)
            self._loop(*self._losses, self._rule, self._run, self._vectors, self._curve, stop)
            epoch = self._read("epoch")
            status = self._read("status")
            if status != RUNNING or epoch >= until:
                return self._outcome(status, epoch)

    def result(self) -> Result:
        instance = self.instance
        weights = self.weights()
        thinned = self.curve()
        judged = thinned[:, 2]
        floor = instance.optimum or 0.0
        if instance.optimum is None:
            gaps = np.full_like(judged, nan)
        elif judged[0] > instance.resolution:
            gaps = judged / judged[0]
        else:
            gaps = np.zeros_like(judged)
        curve = np.column_stack([thinned[:, :2], (judged + floor) * instance.unit, gaps])
        if instance.validator is None:
            training_loss = self._read("objective") + floor
        else:
            training_loss = instance.judge.loss_at(weights)
        changes = instance.block_changes(weights) if instance.block_changes else None
        return Result(curve, instance.measures(weights, training_loss), weights, changes)

    def probe(self, weights: Array | None = None) -> Probe:
        instance = self.instance
        point = instance.start if weights is None else weights
        offset = self._offset(instance.judge)
        return Probe(
            instance.judge, point, self.optimizer, instance.seed, self.budget.max_epochs, offset
        )

    def clock(self) -> float:
        return perf_counter()

    def weights(self) -> Array:
        """The run's answer: with validation rows, the weights of its best epoch."""
        if self.instance.validator is None:
            return self._vectors.reported.copy()
        return self._vectors.best.copy()

    def squared_gradient(self) -> float:
        """The squared length of the latest gradient."""
        return float(self._vectors.gradient @ self._vectors.gradient)

    def curve(self) -> Array:
        """Thinned rows of (epoch, passes, judged loss)."""
        return self._curve[: self._read("curve_points")].copy()

    def _write_settings(self, choice: Choice, spent: int) -> None:
        settings = {**self._defaults, **choice.values, "scale": choice.scale, "decay": choice.scale}
        for name, value in settings.items():
            self._write(name, value)
        if self.budget.in_passes:
            passes_left = max(self.budget.max_epochs - spent, 0)
            self._write("max_calls", passes_left * self.instance.batches)

    def _reset_vectors(self, fresh: bool) -> Vectors:
        start = self.instance.fresh_start if fresh else self.instance.start
        self._block.fill(0.0)
        vectors = self._averaged
        vectors.scale.fill(1.0)
        vectors.weights[:] = start
        vectors.reported[:] = start
        return vectors

    def _outcome(self, status: int, epoch: int) -> Outcome:
        instance = self.instance
        objective = self._read("objective")
        if not isfinite(objective):
            objective = inf
        initial = self._read("initial_loss")
        if instance.optimum is None:
            gap = nan
        elif initial > instance.resolution:
            gap = max(objective, 0.0) / initial
        else:
            gap = 0.0
        passes = -(-self._read("calls") // instance.batches)  # Rounded up.
        floor = instance.optimum or 0.0
        return Outcome(STATUS_NAMES[status], epoch, passes, objective + floor, gap, initial + floor)

    def _offset(self, loss: object) -> float:
        """The part of the training loss that `loss` leaves out."""
        if loss is self.instance.judge:
            return self.instance.optimum or 0.0
        return 0.0

    def _read(self, name: str) -> Any:
        """A field of the current run, as a plain Python number."""
        if isinstance(self._run, Run):
            return getattr(self._run, name)
        return _get_field(self._run, name).item()

    def _write(self, name: str, value: object) -> None:
        if isinstance(self._run, Run):
            setattr(self._run, name, value)
        else:
            self._run[name] = value


def _traits_of(instance: Instance) -> Traits:
    has_optimum = instance.optimum is not None
    return Traits(
        instance.seed,
        has_optimum=has_optimum,
        quadratic=instance.quadratic,
        batches=instance.batches,
        unit=instance.unit,
        slope=instance.slope,
        measure="epochs" if has_optimum and instance.batches == 1 else "loss",
        has_fresh_start=instance.fresh_start is not None,
        row_facts=instance.facts,
    )


def _blank_run(
    instance: Instance, optimizer: str, budget: Budget, epsilon: float, curve_points: int
) -> Run:
    """What every run of a trainer starts from."""
    is_thinned = budget.max_epochs > curve_points
    return Run(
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
        curve_growth=budget.max_epochs ** (1 / curve_points) if is_thinned else 1.0,
        epsilon=epsilon,
    )


@cache
def _module(rule: str) -> ModuleType:
    return import_module(f"{rules.__name__}.{rule}")
