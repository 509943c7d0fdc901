"""Built-in tuners that do not search: the defaults, the formulas and the tuning-free rivals."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import optuna

from analytic_vs_search.training.optimizers import ALL_OPTIMIZERS
from analytic_vs_search.training.protocol import Choice, NotApplicable, Trainer
from analytic_vs_search.tuners.base import FindsConstants, Task
from analytic_vs_search.tuners.log import TrialLog

STRIDE, MOST_RUNS = 2.5, 5
"""The factor between neighbouring scales, and how many `analytic-search` may try."""


def walk(score_at: Callable[[float], float]) -> None:
    """Try the scales 1 and 2.5, and go on downhill until the best one is bracketed."""
    scores = {place: score_at(STRIDE**place) for place in (0, 1)}
    direction = 1 if scores[1] < scores[0] else -1
    best = max(direction, 0)
    while len(scores) < MOST_RUNS:
        place = best + direction
        scores[place] = score_at(round(STRIDE**place, 6))
        if not scores[place] < scores[best]:
            return
        best = place


@dataclass(frozen=True)
class RuleTuner:
    """One of the engines' step-size rules, by the name of its file in `training/rules`."""

    name: str
    description: str
    family: str
    rule: str
    optimizers: tuple[str, ...] = tuple(ALL_OPTIMIZERS)

    @property
    def per_step(self) -> bool:
        return self.rule != "constant"

    def content(self) -> object:
        return self.name

    def applies(self, trainer: Trainer) -> bool:
        return trainer.optimizer in self.optimizers and trainer.supports(self.rule)

    def tune(self, task: Task, log: TrialLog) -> None:
        log.train(self.choice(task.trainer, {}))

    def choice(self, trainer: Trainer, stored: Mapping[str, Any]) -> Choice:
        return Choice(trainer.constants(self.rule), self.rule, stored.get("scale") or 1.0)


@dataclass(frozen=True)
class Scales(RuleTuner):
    """A rule tried at a few scales, of which the best is kept."""

    def applies(self, trainer: Trainer) -> bool:
        return not trainer.traits.has_optimum and super().applies(trainer)

    def tune(self, task: Task, log: TrialLog) -> None:
        walk(lambda scale: log.train(self.choice(task.trainer, {"scale": scale})))


@dataclass(frozen=True)
class Suggested(FindsConstants):
    """Constants from one of an engine's own methods."""

    name: str
    description: str
    method: str
    family: str = "rival"

    def content(self) -> object:
        return self.name

    def applies(self, trainer: Trainer) -> bool:
        return trainer.supports(self.method)

    def tune(self, task: Task, log: TrialLog) -> None:
        values, passes = task.trainer.suggest(self.method)
        log.charge(passes)  # Like a search's other trials, it does not shorten the run.
        log.train(Choice(values))


class Fixed(FindsConstants):
    name = "analytic-fixed"
    description = "constants from the curvature spectrum (gd and momentum, linear models)"
    family = "formula"

    def content(self) -> object:
        return self.name

    def applies(self, trainer: Trainer) -> bool:
        return trainer.traits.quadratic and trainer.optimizer in ("gd", "momentum")

    def tune(self, task: Task, log: TrialLog) -> None:
        from analytic_vs_search.tuners.constants import fixed_constants  # It loads the compiler.

        values, passes = fixed_constants(task.trainer)
        log.train(Choice(values), spent=passes)


@dataclass(frozen=True)
class ForObjectives(FindsConstants):
    """A tuner that only a user's objective has. `tuners/objectives` says what it does."""

    name: str
    description: str
    family: str

    def content(self) -> object:
        return self.name, optuna.__version__

    def applies(self, trainer: Trainer) -> bool:
        return False

    def tune(self, task: Task, log: TrialLog) -> None:
        raise NotApplicable
