"""What every tuner is."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import optuna

from analytic_vs_search.training.optimizers import ALL_OPTIMIZERS
from analytic_vs_search.training.protocol import Budget, Choice, NotApplicable, Trainer
from analytic_vs_search.tuners.log import TrialLog

Space = Mapping[str, tuple[float, float]]
"""The range of each hyperparameter. Those of the rate and the penalty are log-uniform."""


def is_logarithmic(name: str) -> bool:
    return name in ("learning_rate", "l2")


class Settings(NamedTuple):
    """What all of a study's runs share."""

    budget: Budget
    trials: int
    space: Space

    def space_of(self, optimizer: str, with_penalty: bool = False) -> Space:
        names = list(ALL_OPTIMIZERS[optimizer].defaults)
        if with_penalty:
            names.append("l2")
        return {name: self.space[name] for name in names}


class Task(NamedTuple):
    """One cell of a study, as a tuner gets it."""

    trainer: Trainer
    trials: int
    space: Space


@dataclass(eq=False)
class Tuner:
    """A way to choose hyperparameters. For each run that trains by gradient, a study asks whether
    it `applies`, and then lets it `tune`. Later, `choice` trains the run's best trial again."""

    name: str
    description: str
    """What it is, as a phrase that can follow "Use". A kind of problem may have a better one."""
    family: str
    """`default`, `formula`, `search`, `rival` (tuning-free) or `own` (a user's, no search)."""
    scope: str = field(default="", kw_only=True)
    """Where it applies or what it needs, if there is a limit."""

    @property
    def per_step(self) -> bool:
        """Whether hyperparameters change during training, rather than being constants."""
        return False

    def content(self) -> object:
        """Everything of the tuner's that determines its results, for the store's key."""
        if self.family == "search":
            return self.name, optuna.__version__
        return self.name

    def packages(self) -> list[str]:
        """The installed packages whose versions its results depend on."""
        return ["optuna"] if self.family == "search" else []

    def applies(self, trainer: Trainer) -> bool:
        return True

    def tune(self, task: Task, log: TrialLog) -> None:
        """Train as often as needed, and record every run in `log`."""
        raise NotApplicable

    def choice(self, trainer: Trainer, constants: Mapping[str, float], scale: float) -> Choice:
        """How to train a run's best trial again, given the constants and the scale that it had."""
        return Choice(constants)
