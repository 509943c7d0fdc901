"""Built-in tuners that do not search: the defaults, the formulas and the tuning-free rivals."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from analytic_vs_search.training.optimizers import ALL_OPTIMIZERS
from analytic_vs_search.training.protocol import Choice, Trainer
from analytic_vs_search.tuners.base import Task, Tuner
from analytic_vs_search.tuners.log import TrialLog

STRIDE = 2.5
"""The factor between neighbouring scales."""
MOST_RUNS = 5
"""How many scales `analytic-search` may try."""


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


@dataclass(eq=False)
class RuleTuner(Tuner):
    """One of the engines' step-size rules, by the name of its file in `training/rules`."""

    rule: str
    optimizers: tuple[str, ...] = tuple(ALL_OPTIMIZERS)

    @property
    def per_step(self) -> bool:
        return self.rule != "constant"

    def applies(self, trainer: Trainer) -> bool:
        return trainer.optimizer in self.optimizers and trainer.supports(self.rule)

    def tune(self, task: Task, log: TrialLog) -> None:
        log.train(self.choice(task.trainer, {}, 1.0))

    def choice(self, trainer: Trainer, constants: Mapping[str, float], scale: float) -> Choice:
        return Choice(trainer.constants(self.rule), self.rule, scale)


class Scales(RuleTuner):
    """A rule tried at a few scales, of which the best is kept."""

    def applies(self, trainer: Trainer) -> bool:
        return not trainer.traits.has_optimum and super().applies(trainer)

    def tune(self, task: Task, log: TrialLog) -> None:
        walk(lambda scale: log.train(self.choice(task.trainer, {}, scale)))


@dataclass(eq=False)
class Suggested(Tuner):
    """Constants from one of an engine's own methods."""

    method: str

    def applies(self, trainer: Trainer) -> bool:
        return trainer.supports(self.method)

    def tune(self, task: Task, log: TrialLog) -> None:
        values, passes = task.trainer.suggest(self.method)
        log.charge(passes)  # Like a search's other trials, it does not shorten the run.
        log.train(Choice(values))


def has_fixed_constants(trainer: Trainer) -> bool:
    return trainer.traits.quadratic and trainer.optimizer in ("gd", "momentum")


class Fixed(Tuner):
    """Constants from the curvature's spectrum."""

    def applies(self, trainer: Trainer) -> bool:
        return has_fixed_constants(trainer)

    def tune(self, task: Task, log: TrialLog) -> None:
        from analytic_vs_search.tuners.constants import fixed_constants  # It loads the compiler.

        values, passes = fixed_constants(task.trainer)
        log.train(Choice(values), spent=passes)
