"""A user's own tuners: a sampler, a function giving constants, or a per-step rule."""

import copy
import inspect
from collections.abc import Callable, Mapping, Sequence
from math import isfinite
from typing import Any

import numpy as np
import optuna
from numpy.typing import ArrayLike
from optuna.samplers import BaseSampler

from analytic_vs_search.errors import InputError
from analytic_vs_search.jit import Array
from analytic_vs_search.optimizers import (
    HYPERPARAMETERS,
    MOMENTUM,
    OPTIMIZERS,
    check_optimizers,
    set_direction,
    update_scale,
)
from analytic_vs_search.problems.custom import PythonLoss
from analytic_vs_search.problems.instance import Loss, gradient_at
from analytic_vs_search.training.loop import Hook
from analytic_vs_search.training.state import Run, Vectors
from analytic_vs_search.training.trainer import Trainer
from analytic_vs_search.tuners.base import Choice, Task, TrialLog
from analytic_vs_search.tuners.search import OptunaSearch

Answer = float | Mapping[str, float]
"""A learning rate, or a mapping with `learning_rate` and perhaps `alpha` and `beta`."""


class Probe:
    """What a user's tuner can see of the problem. Each method call is charged as one pass over
    the rows in view."""

    def __init__(self, trainer: Trainer, loss: Loss, weights: Array) -> None:
        instance = trainer.instance
        self.optimizer, self.seed = trainer.optimizer, instance.seed
        self.max_epochs = trainer.budget.max_epochs
        self.weights = weights.copy()
        self.calls = 0
        self._loss = loss
        # The judge leaves the optimum out of its loss, and no tuner may learn it.
        self._offset = (instance.optimum or 0.0) if loss is instance.judge else 0.0

    def loss_at(self, weights: ArrayLike) -> float:
        self.calls += 1
        return self._loss.loss_at(self._vector(weights)) + self._offset

    def gradient_at(self, weights: ArrayLike) -> Array:
        self.calls += 1
        return gradient_at(self._loss, self._vector(weights))

    def curvature(self, direction: ArrayLike) -> Array:
        """H·direction at `weights`."""
        self.calls += 1
        out = np.empty_like(self.weights)
        if isinstance(self._loss, PythonLoss):
            self.calls += self._loss.lacks_gradient_at(self.weights)
        else:  # Built-in problems read the last forward pass.
            self._loss.loss_at(self.weights)
        self._loss.curvature_into(self.weights, self._vector(direction), out)
        return out

    def _vector(self, value: ArrayLike) -> Array:
        vector = np.array(value, dtype=np.float64)
        if vector.shape != self.weights.shape:
            raise ValueError(f"expected shape {self.weights.shape}, got {vector.shape}")
        return vector


class Step(Probe):
    """One step, as a per-step rule sees it. The optimizer will move by carry − η·direction."""

    def __init__(
        self, trainer: Trainer, problem: Loss, run: Run, v: Vectors, loss: float, memory: Any
    ) -> None:
        super().__init__(trainer, problem, v.weights)
        self.index, self.epoch, self.memory = run.step, run.epoch, memory
        self.loss, self.gradient = loss + self._offset, v.gradient.copy()
        self.carry = v.moment * (run.alpha if run.optimizer == MOMENTUM else 0.0)
        scale, self.direction = v.scale.copy(), np.empty_like(v.weights)
        code, squares = run.optimizer, v.squares.copy()
        update_scale(code, run.beta, run.beta_product, run.epsilon, v.gradient, squares, scale)
        set_direction(
            code, run.alpha, run.alpha_product, v.gradient, v.moment, scale, self.direction
        )


class _Custom:
    description = "a user's own"
    family = "own"
    per_step = False

    def __init__(
        self, function: Any, name: str | None = None, optimizers: Sequence[str] = tuple(OPTIMIZERS)
    ) -> None:
        if not (callable(function) or isinstance(function, BaseSampler)):
            raise InputError(f"{type(self).__name__} takes a function, not {function!r:.60}.")
        self.function = function
        self.name = name or str(getattr(function, "__name__", type(function).__name__))
        self.optimizers = (optimizers,) if isinstance(optimizers, str) else tuple(optimizers)
        check_optimizers(self.optimizers)

    def content(self) -> object:
        return type(self).__name__, self.function, self.optimizers

    def applies(self, trainer: Trainer) -> bool:
        return trainer.optimizer in self.optimizers


class Constants(_Custom):
    """A tuner from `function(probe)`, which returns the constants to train with."""

    function: Callable[[Probe], Answer]

    def tune(self, task: Task, log: TrialLog) -> None:
        trainer = task.trainer
        probe = Probe(trainer, trainer.instance.judge, trainer.instance.start)
        values = _hyperparameters(self.function(probe), trainer.optimizer)
        log.charge(probe.calls)
        log.train(Choice(OPTIMIZERS[trainer.optimizer].defaults | values))


class StepRule(_Custom):
    """A tuner from `function(step)`, which returns the hyperparameters for each step."""

    function: Callable[[Step], Answer]
    per_step = True

    def tune(self, task: Task, log: TrialLog) -> None:
        def make_hook() -> Hook:
            memory: dict[str, Any] = {}

            def hook(problem: Loss, run: Run, v: Vectors, loss: float) -> None:
                step = Step(task.trainer, problem, run, v, loss, memory)
                for name, value in _hyperparameters(self.function(step), step.optimizer).items():
                    setattr(run, name, value)
                run.extra_calls += step.calls

            return hook

        log.train(Choice(make_hook=make_hook))


class Search(_Custom):
    """A tuner from an Optuna sampler: a class, a function of the seed, or an instance, which is
    copied for each run."""

    family = "search"

    def content(self) -> object:
        return super().content(), optuna.__version__

    def tune(self, task: Task, log: TrialLog) -> None:
        OptunaSearch(self.name, self.description, self._sampler).tune(task, log)

    def _sampler(self, task: Task) -> BaseSampler:
        source, seed = self.function, task.trainer.instance.seed
        if isinstance(source, BaseSampler):
            return copy.deepcopy(source)
        if "seed" in inspect.signature(source).parameters:
            return source(seed=seed)
        return source() if isinstance(source, type) else source(seed)


def _hyperparameters(answer: Answer, optimizer: str) -> dict[str, float]:
    """A user's answer, without the hyperparameters that this optimizer does not have."""
    values = answer if isinstance(answer, Mapping) else {"learning_rate": answer}
    if "learning_rate" not in values or not set(values) <= set(HYPERPARAMETERS):
        raise ValueError(f"return learning_rate and perhaps alpha and beta, not {list(values)}")
    for name, value in values.items():
        if not isfinite(value):
            raise ValueError(f"the tuner returned {name} = {value}")
    return {name: float(values[name]) for name in OPTIMIZERS[optimizer].defaults if name in values}
