"""Built-in tuners that train once: the defaults, the formulas and the tuning-free rivals."""

from dataclasses import dataclass

from analytic_vs_search.optimizers import OPTIMIZERS
from analytic_vs_search.training import state
from analytic_vs_search.training.trainer import Trainer
from analytic_vs_search.tuners.base import Choice, Task, TrialLog
from analytic_vs_search.tuners.constants import fixed_constants

_PLUS_BETA = 0.999
"""A slow accumulator keeps the scale steady, so one step's curvature still holds at the next."""


@dataclass(frozen=True)
class Rule:
    """One of the training loop's own step-size rules."""

    name: str
    description: str
    family: str
    rule: int
    optimizers: tuple[str, ...] = tuple(OPTIMIZERS)

    @property
    def per_step(self) -> bool:
        return self.rule != state.CONSTANT

    def content(self) -> object:
        return self.name

    def applies(self, trainer: Trainer) -> bool:
        return trainer.optimizer in self.optimizers

    def tune(self, task: Task, log: TrialLog) -> None:
        values = dict(OPTIMIZERS[task.trainer.optimizer].defaults)
        if self.per_step:
            del values["learning_rate"]
        if self.rule == state.PLUS:
            values = {"beta": _PLUS_BETA} if "beta" in values else {}
        log.train(Choice(values, self.rule))


@dataclass(frozen=True)
class Fixed:
    name: str = "analytic-fixed"
    description: str = "constants from the curvature spectrum (gd and momentum, linear models)"
    family: str = "formula"
    per_step: bool = False

    def content(self) -> object:
        return self.name

    def applies(self, trainer: Trainer) -> bool:
        return trainer.instance.quadratic and trainer.optimizer in ("gd", "momentum")

    def tune(self, task: Task, log: TrialLog) -> None:
        values, passes = fixed_constants(task.trainer)
        log.charge(passes)
        log.train(Choice(values))
