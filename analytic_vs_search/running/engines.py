"""Which engine trains which problem. Each is imported when it is first needed."""

from typing import Any

from analytic_vs_search.problems.instance import Instance
from analytic_vs_search.training.optimizers import OPTIMIZERS
from analytic_vs_search.training.protocol import Budget, NotApplicable, Trainer


def make_trainer(instance: Any, optimizer: str, budget: Budget) -> Trainer:
    if isinstance(instance, Instance):
        if optimizer not in OPTIMIZERS:
            raise NotApplicable
        from analytic_vs_search.training.compiled.penalised import PenalisedTrainer
        from analytic_vs_search.training.compiled.trainer import CompiledTrainer

        kind = CompiledTrainer if instance.free_penalty is None else PenalisedTrainer
        return kind(instance, optimizer, budget)
    from analytic_vs_search.training.pytorch.trainer import TorchTrainer

    return TorchTrainer(instance, optimizer, budget)
