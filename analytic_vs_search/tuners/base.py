"""The protocol that every tuner follows."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol

from analytic_vs_search.training.optimizers import ALL_OPTIMIZERS, HYPERPARAMETERS
from analytic_vs_search.training.protocol import Budget, Choice, Trainer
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
        names = [*ALL_OPTIMIZERS[optimizer].defaults, *["l2"] * with_penalty]
        return {name: self.space[name] for name in names}


class Task(NamedTuple):
    """One cell of a study, as a tuner gets it."""

    trainer: Trainer
    trials: int
    space: Space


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

    def tune(self, task: Task, log: TrialLog) -> None:
        """Train as often as needed, and record every run in `log`."""

    def choice(self, trainer: Trainer, stored: Mapping[str, Any]) -> Choice:
        """How to train a stored run's best trial again."""


class FindsConstants:
    """The part of a `Tuner` that is the same for all that end with constants."""

    per_step = False

    def choice(self, trainer: Trainer, stored: Mapping[str, Any]) -> Choice:
        return Choice({name: stored[name] for name in (*HYPERPARAMETERS, "l2") if name in stored})
