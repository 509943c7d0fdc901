"""Trains a TorchProblem, as often as a tuner asks."""

import warnings
from copy import deepcopy
from dataclasses import replace
from math import ceil, inf, isfinite, isnan, nan
from time import perf_counter
from typing import NoReturn

import numpy as np
from torch import nn

from analytic_vs_search.arrays import Array
from analytic_vs_search.problems.accuracy import accuracies
from analytic_vs_search.problems.torch_problem import TorchInstance
from analytic_vs_search.training.protocol import (
    BLOW_UP,
    FINAL_BLOW_UP,
    Budget,
    Choice,
    Outcome,
    Result,
    Traits,
)
from analytic_vs_search.training.pytorch import optimizers
from analytic_vs_search.training.pytorch.evaluation import (
    block_changes,
    constant_loss,
    loss_and_hits,
    mean_loss,
)
from analytic_vs_search.training.pytorch.range_test import range_test
from analytic_vs_search.training.pytorch.rules import RULES
from analytic_vs_search.training.pytorch.workload import Workload

_STEPS_BETWEEN_CHECKS = 16


class TorchTrainer:
    """A `Trainer` that stops early on validation rows, and keeps the best epoch's weights."""

    def __init__(self, instance: TorchInstance, optimizer: str, budget: Budget) -> None:
        work = Workload(instance)
        self._work = work
        self.optimizer = optimizer
        self.budget = replace(budget, max_epochs=work.problem.epochs)
        measure = "test" if instance.test else "loss"
        self.traits = Traits(instance.seed, batches=work.batches, measure=measure)

    def supports(self, rule: str) -> bool:
        return rule in (*RULES, "calibrated", "range-test")

    def constants(self, rule: str = "constant") -> dict[str, float]:
        values = optimizers.defaults(self.optimizer)
        if rule != "constant":
            del values["learning_rate"]
        return values

    def suggest(self, method: str) -> tuple[dict[str, float], int]:
        rate = optimizers.CALIBRATED[self.optimizer]
        steps = 0
        if method == "range-test":
            rate, steps = range_test(self._work, self.optimizer)
        return self.constants() | {"learning_rate": rate}, ceil(steps / self._work.batches)

    def begin(self, choice: Choice, fresh: bool = False, spent: int = 0) -> None:
        work = self._work
        epochs = self.budget.max_epochs
        self._model = work.build()
        self._allowance = max(epochs - spent, 0)
        limit = self._allowance * work.batches if self.budget.in_passes else inf
        steps = epochs * work.batches
        self._rule = RULES[choice.rule](work, self._model, self.optimizer, choice, steps, limit)
        self._status = "pruned"
        self._epoch = 0
        self._best_epoch = 0
        self._curve: list[tuple[float, float, float]] = []
        """Rows of (epoch, passes, validation loss)."""
        with work.seeded(1):
            self._judge()

    def proceed(self, until: int | None = None) -> Outcome:
        rule = self._rule
        work = self._work
        while self._status == "pruned" and (until is None or self._epoch < until):
            # A diverging trial is a result, not something to warn about.
            with work.seeded(2 + self._epoch), warnings.catch_warnings():
                warnings.filterwarnings("ignore", "AnalyticLR")
                for batch in work.loader.epoch(self._epoch):
                    loss = rule.take_step(batch)
                    checked = rule.step % _STEPS_BETWEEN_CHECKS == 0
                    if rule.finished or (checked and not isfinite(loss.item())):
                        break
                self._epoch += 1
                self._judge()
        initial = self._loss_after(0)
        best = self._loss_after(self._best_epoch)
        passes = ceil(rule.calls / work.batches)
        return Outcome(self._status, self._epoch, passes, best, nan, initial)

    def result(self) -> Result:
        work = self._work
        instance = work.instance
        model = self._model
        measures: dict[str, float] = {
            "validated": True,
            "batches": work.batches,
            "allowance": self.budget.max_epochs,
            "steps": self._rule.steps,
        }
        with work.seeded(1):
            if instance.test and self._best_within_allowance is not self._best:
                model.load_state_dict(self._best_within_allowance)
                measures["equal_test_loss"] = mean_loss(work, model, instance.test)
            model.load_state_dict(self._best)
            measures["final_loss"], training_hits = loss_and_hits(work, model, instance.train)
            test_hits = None
            if instance.test:
                measures["test_loss"], test_hits = loss_and_hits(work, model, instance.test)
                measures.setdefault("equal_test_loss", measures["test_loss"])
            if training_hits:
                measures.update(accuracies(training_hits, test_hits))
            measures["constant_loss"] = constant_loss(work, model)
            changes = block_changes(work, model)
        for name in ("final_loss", "test_loss", "equal_test_loss"):
            if isnan(measures.get(name, 0.0)):
                measures[name] = inf
        curve = np.column_stack([self._curve, np.full(len(self._curve), nan)])
        return Result(curve, measures, model.eval(), changes)

    def probe(self, weights: Array | None = None) -> NoReturn:
        raise NotImplementedError("a PyTorch problem has no probe")

    def clock(self) -> float:
        return perf_counter()

    def _loss_after(self, epochs: int) -> float:
        _, _, loss = self._curve[epochs]
        return loss

    def _judge(self) -> None:
        """The scorer's look at the validation rows, which is not charged."""
        work = self._work
        rule = self._rule
        passes = rule.calls / work.batches
        with rule.reported_weights():
            loss = mean_loss(work, self._model, work.instance.validation)
            if not self._curve or loss < self._loss_after(self._best_epoch):
                self._best_epoch = self._epoch
                self._best = _copy_of(self._model)
                if passes <= self._allowance:
                    self._best_within_allowance = self._best
        self._curve.append((self._epoch, passes, loss))
        initial = self._loss_after(0)
        growth = (loss - initial) / (abs(initial) or 1.0)
        if not growth <= BLOW_UP:
            self._status = "diverged"
        elif rule.finished or self._epoch - self._best_epoch >= self.budget.patience:
            self._status = "diverged" if growth > FINAL_BLOW_UP else "budget"


def _copy_of(model: nn.Module) -> dict[str, object]:
    return deepcopy(model.state_dict())
