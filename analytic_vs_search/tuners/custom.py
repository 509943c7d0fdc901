"""A user's own tuners: a sampler, a function giving constants, or a per-step rule."""

import copy
import inspect
from collections.abc import Callable, Mapping, Sequence
from math import isfinite
from typing import Any

import optuna
from optuna.samplers import BaseSampler

from analytic_vs_search.errors import InputError
from analytic_vs_search.training.optimizers import ALL_OPTIMIZERS, HYPERPARAMETERS, check_optimizers
from analytic_vs_search.training.probe import Probe
from analytic_vs_search.training.protocol import Choice, Trainer
from analytic_vs_search.tuners.base import Task, Tuner
from analytic_vs_search.tuners.log import TrialLog
from analytic_vs_search.tuners.search import OptunaSearch

Answer = float | Mapping[str, float]
"""A learning rate, or a mapping with `learning_rate` and perhaps `alpha` and `beta`."""


class _Custom(Tuner):
    description = "your own tuner"
    family = "own"

    def __init__(
        self,
        function: Callable[..., object] | BaseSampler,
        name: str | None = None,
        optimizers: Sequence[str] = tuple(ALL_OPTIMIZERS),
    ) -> None:
        if not (callable(function) or isinstance(function, BaseSampler)):
            raise InputError(f"{type(self).__name__} takes a function, not {function!r:.60}.")
        self.function = function
        self.name = name or str(getattr(function, "__name__", type(function).__name__))
        self.optimizers = (optimizers,) if isinstance(optimizers, str) else tuple(optimizers)
        check_optimizers(self.optimizers)

    def content(self) -> object:
        # A run's key names its own optimizer, and the keys of version 0.1.0 know nothing of adamw.
        optimizers = tuple(name for name in self.optimizers if name != "adamw")
        return type(self).__name__, self.function, optimizers

    def applies(self, trainer: Trainer) -> bool:
        if trainer.optimizer not in self.optimizers:
            return False
        return self.family == "search" or trainer.supports("own")


class Constants(_Custom):
    """A tuner from `function(probe)`, which returns the constants to train with.

    Args:
        function: It returns a learning rate, or a mapping with `learning_rate` and perhaps `alpha`,
            `beta` and `l2`. The probe gives gradients and curvature products, each charged a pass.
        name: What the results call it. By default, the function's name.
        optimizers: Those that it applies to. By default, all.

    Example:
        >>> from analytic_vs_search import Constants, Study
        >>> tuner = Constants(lambda probe: 0.5, "a half")
        >>> study = Study(problems="f1", optimizers="gd", tuners=[tuner], seeds=1, trials=5)
        >>> study.run().table["epochs"].tolist()
        [1]
    """

    description = "your own formula for the hyperparameters"
    function: Callable[[Probe], Answer]

    def tune(self, task: Task, log: TrialLog) -> None:
        trainer = task.trainer
        probe = trainer.probe()
        answer = self.function(probe)
        penalty = {}
        if isinstance(answer, Mapping) and "l2" in answer:
            penalty = {"l2": _checked_penalty(answer["l2"], trainer)}
            answer = {name: value for name, value in answer.items() if name != "l2"}
        values = _hyperparameters(answer, trainer.optimizer) | penalty
        log.train(Choice(trainer.constants() | values), spent=probe.calls)


class StepRule(_Custom):
    """A tuner from `function(step)`, which returns the hyperparameters for each step.

    Args:
        function: It returns a learning rate, or a mapping with `learning_rate` and perhaps `alpha`
            and `beta`. The step has the `gradient`, the `direction` and `curvature(p)`.
        name: What the results call it. By default, the function's name.
        optimizers: Those that it applies to. By default, all.

    Example:
        >>> from analytic_vs_search import StepRule, Study
        >>> def exact(step):
        ...     p = step.direction
        ...     return step.gradient @ p / (p @ step.curvature(p))
        >>> tuner = StepRule(exact)
        >>> study = Study(problems="f1", optimizers="gd", tuners=[tuner], seeds=1, trials=5)
        >>> study.run().table["epochs"].tolist()
        [1]
    """

    description = "your own rule for each step"
    function: Callable[[Any], Answer]  # It takes the engine's `Step`, which tuners may not import.
    per_step = True

    def tune(self, task: Task, log: TrialLog) -> None:
        log.train(self.choice(task.trainer, {}, 1.0))

    def choice(self, trainer: Trainer, constants: Mapping[str, float], scale: float) -> Choice:
        def choose(step: Probe) -> dict[str, float]:
            return _hyperparameters(self.function(step), trainer.optimizer)

        return Choice(rule="own", own_rule=choose)


class Search(_Custom):
    """A tuner from an Optuna sampler.

    Args:
        function: A sampler's class, a function from the seed to a sampler, or a sampler, which is
            copied for each run.
        name: What the results call it. By default, the function's name.
        optimizers: Those that it applies to. By default, all.

    Example:
        >>> from analytic_vs_search import Search, Study
        >>> from optuna.samplers import RandomSampler
        >>> tuner = Search(RandomSampler)
        >>> study = Study(problems="f1", optimizers="gd", tuners=[tuner], seeds=1, trials=5)
        >>> study.run().table["trials"].tolist()
        [5]
    """

    description = "a search with your own sampler"
    family = "search"
    function: Callable[..., BaseSampler] | BaseSampler

    def content(self) -> object:
        return super().content(), optuna.__version__

    def tune(self, task: Task, log: TrialLog) -> None:
        as_search(self).tune(task, log)

    def _sampler(self, seed: int) -> BaseSampler:
        source = self.function
        if isinstance(source, BaseSampler):
            return copy.deepcopy(source)
        if "seed" in inspect.signature(source).parameters:
            return source(seed=seed)
        takes_no_seed = isinstance(source, type)
        return source() if takes_no_seed else source(seed)


def as_search(tuner: Search) -> OptunaSearch:
    return OptunaSearch(tuner.name, tuner.description, tuner._sampler)


def _checked_penalty(l2: float, trainer: Trainer) -> float:
    if not trainer.traits.has_free_penalty:
        raise ValueError("the tuner returned l2, which needs a table and --l2 auto")
    if not (isfinite(l2) and l2 >= 0):
        raise ValueError(f"the tuner returned l2 = {l2}")
    return float(l2)


def _hyperparameters(answer: Answer, optimizer: str) -> dict[str, float]:
    """A user's answer, without the hyperparameters that this optimizer does not have."""
    values = answer if isinstance(answer, Mapping) else {"learning_rate": answer}
    if "learning_rate" not in values or not set(values) <= set(HYPERPARAMETERS):
        raise ValueError(f"return learning_rate and perhaps alpha and beta, not {list(values)}")
    for name, value in values.items():
        if not isfinite(value):
            raise ValueError(f"the tuner returned {name} = {value}")
    names = ALL_OPTIMIZERS[optimizer].defaults
    return {name: float(values[name]) for name in names if name in values}
