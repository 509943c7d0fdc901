"""A user's per-step rule, as the loop calls it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from analytic_vs_search.problems.instance import Loss
from analytic_vs_search.training.compiled.state import Run, Vectors
from analytic_vs_search.training.compiled.updates import move, propose
from analytic_vs_search.training.optimizers import MOMENTUM
from analytic_vs_search.training.probe import Probe


class Step(Probe):
    """One step, as a per-step rule sees it. The optimizer will move by carry − η·direction."""

    def __init__(self, rule: "OwnRule", problem: Loss, run: Run, v: Vectors, loss: float) -> None:
        super().__init__(problem, v.weights, rule.optimizer, run.seed, run.max_epochs, rule.offset)
        self.index = run.step
        self.epoch = run.epoch
        self.memory = rule.memory
        self.loss = loss + rule.offset
        self.gradient = v.gradient.copy()
        self.carry = v.moment * (run.alpha if run.optimizer == MOMENTUM else 0.0)
        self.direction = np.empty_like(v.weights)
        # On copies, since the rule may yet change α and β.
        copies = v._replace(
            direction=self.direction, scale=v.scale.copy(), squares=v.squares.copy()
        )
        propose(run, copies)


@dataclass
class OwnRule:
    choose: Callable[[Step], Mapping[str, float]]
    optimizer: str
    offset: float
    memory: dict[str, Any] = field(default_factory=dict)
    """Whatever the user's rule keeps from step to step."""

    def take_step(self, problem: Loss, run: Run, v: Vectors, loss: float) -> None:
        step = Step(self, problem, run, v, loss)
        for name, value in self.choose(step).items():
            setattr(run, name, value)
        run.calls += step.calls
        propose(run, v)
        move(run, v)
