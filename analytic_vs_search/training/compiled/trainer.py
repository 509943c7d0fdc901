"""Runs the loop on one instance and optimizer, as often as a tuner asks."""

from dataclasses import astuple, replace
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from math import inf, isfinite, nan
from time import perf_counter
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


class CompiledTrainer:
    """A `Trainer` for losses over one flat vector of weights."""

    def __init__(
        self, instance: Instance, optimizer: str, budget: Budget, epsilon: float = EPSILON
    ) -> None:
        self.instance, self.optimizer, self.budget = instance, optimizer, budget
        self._defaults = OPTIMIZERS[optimizer].defaults
        known = instance.optimum is not None
        self.traits = Traits(
            instance.seed,
            has_optimum=known,
            quadratic=instance.quadratic,
            batches=instance.batches,
            unit=instance.unit,
            slope=instance.slope,
            measure="epochs" if known and instance.batches == 1 else "loss",
            has_fresh_start=instance.fresh_start is not None,
            row_facts=instance.facts,
        )
        points = 48 if known else 256
        self._blank = Run(
            optimizer=OPTIMIZERS[optimizer].code,
            max_epochs=budget.max_epochs,
            tolerance=budget.tolerance,
            linear_decay=budget.schedule == "linear",
            batches=instance.batches,
            seed=instance.seed,
            quadratic=instance.quadratic,
            slope=instance.slope,
            has_optimum=known,
            resolution=instance.resolution,
            patience=budget.patience if instance.validator is not None else 0,
            curve_growth=1.0 if budget.max_epochs <= points else budget.max_epochs ** (1 / points),
            epsilon=epsilon,
        )
        self._blank_record = np.array([astuple(self._blank)], dtype=(np.record, RECORD))
        self._block = np.zeros((len(Vectors._fields), instance.start.size))
        self._averaged = Vectors._make(self._block)
        self._plain = self._averaged._replace(reported=self._averaged.weights)
        self._curve = np.zeros((2 * points + 2, 3))
        self._losses = (instance.problem, instance.judge, instance.validator or instance.problem)
        self._variant = (
            "".join(type(loss).__name__ for loss in self._losses) + "Q" * instance.quadratic
        )
        self._stride = max(1, _WORK_BETWEEN_INTERRUPTS // (instance.work + 100))

    def supports(self, rule: str) -> bool:
        return rule == "own" or find_spec(f"{rules.__name__}.{rule}") is not None

    def constants(self, rule: str = "constant") -> dict[str, float]:
        if rule == "constant":
            return dict(self._defaults)
        others = {name: value for name, value in self._defaults.items() if name != "learning_rate"}
        own = getattr(_module(rule), "constants", None)
        stops_early = self.instance.validator is not None
        fixed = own(self.optimizer, self.instance.batches, stops_early) if own else others
        return {name: fixed[name] for name in self._defaults if name in fixed}

    def suggest(self, method: str) -> tuple[dict[str, float], int]:
        raise NotImplementedError(method)

    def begin(self, choice: Choice, fresh: bool = False, spent: int = 0) -> None:
        instance, own = self.instance, choice.own_rule
        settings: dict[str, Any] = {**self._defaults, **choice.values, "scale": choice.scale}
        settings["decay"] = choice.scale
        if self.budget.in_passes:
            settings["max_calls"] = max(self.budget.max_epochs - spent, 0) * instance.batches
        compiled = own is None and isinstance(instance.problem, tuple)
        self._run: Any = self._blank_record.copy()[0] if compiled else replace(self._blank)
        for name, value in settings.items():
            self._write(name, value)
        self._block.fill(0.0)
        v = self._averaged
        v.scale.fill(1.0)
        v.weights[:] = v.reported[:] = instance.fresh_start if fresh else instance.start
        if own is None:
            self._rule: Rule = _module(choice.rule).start(self._run, v)
        else:
            self._rule = OwnRule(own, self.optimizer, self._offset(instance.problem))
        self._vectors = v if self._read("averaged") else self._plain
        self._loop = (
            entry_point(advance, self._variant + type(self._rule).__name__) if compiled else advance
        )

    def proceed(self, until: int | None = None) -> Outcome:
        until, read = self.budget.max_epochs if until is None else until, self._read
        epoch = read("epoch")
        while True:
            stop = min(until, epoch + self._stride)
            self._loop(*self._losses, self._rule, self._run, self._vectors, self._curve, stop)
            epoch, status = read("epoch"), read("status")
            if status != RUNNING or epoch >= until:
                break
        objective, initial = read("objective"), read("initial_loss")
        objective = objective if isfinite(objective) else inf
        optimum, gap = self.instance.optimum, nan
        if optimum is not None:
            gap = max(objective, 0.0) / initial if initial > self.instance.resolution else 0.0
        passes = -(-read("calls") // self.instance.batches)
        floor = optimum or 0.0
        return Outcome(STATUS_NAMES[status], epoch, passes, objective + floor, gap, initial + floor)

    def result(self) -> Result:
        instance, weights, thinned = self.instance, self.weights(), self.curve()
        judged, floor = thinned[:, 2], instance.optimum or 0.0
        gap = np.full_like(judged, nan)
        if instance.optimum is not None:
            gap = judged / judged[0] if judged[0] > instance.resolution else np.zeros_like(judged)
        curve = np.column_stack([thinned[:, :2], (judged + floor) * instance.unit, gap])
        training = self._read("objective") + floor
        if instance.validator is not None:
            training = instance.judge.loss_at(weights)
        return Result(curve, instance.measures(weights, training), weights)

    def probe(self, weights: Array | None = None) -> Probe:
        instance = self.instance
        point = instance.start if weights is None else weights
        facts = self.optimizer, instance.seed, self.budget.max_epochs
        return Probe(instance.judge, point, *facts, self._offset(instance.judge))

    def clock(self) -> float:
        return perf_counter()

    def weights(self) -> Array:
        """The run's answer: with validation rows, the weights of its best epoch."""
        v = self._vectors
        return (v.reported if self.instance.validator is None else v.best).copy()

    def squared_gradient(self) -> float:
        """The squared length of the latest gradient."""
        return float(self._vectors.gradient @ self._vectors.gradient)

    def curve(self) -> Array:
        """Thinned rows of (epoch, passes, judged loss)."""
        return self._curve[: self._read("curve_points")].copy()

    def _offset(self, loss: object) -> float:
        return (self.instance.optimum or 0.0) if loss is self.instance.judge else 0.0

    def _read(self, name: str) -> Any:
        run = self._run
        return getattr(run, name) if isinstance(run, Run) else _get_field(run, name).item()

    def _write(self, name: str, value: object) -> None:
        if isinstance(self._run, Run):
            setattr(self._run, name, value)
        else:
            self._run[name] = value


@cache
def _module(rule: str) -> Any:
    return import_module(f"{rules.__name__}.{rule}")


_get_field = np.void.__getitem__
"""Several times faster than a record's own."""
