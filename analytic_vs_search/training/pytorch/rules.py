"""How each rule steps a PyTorch model. All but `schedule-free` share one warm-up and decay."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from itertools import islice
from math import hypot, inf, isfinite
from typing import Any

import torch
from torch import Tensor, nn
from torch.optim import Optimizer

from analytic_vs_search.training import schedule
from analytic_vs_search.training.protocol import Choice
from analytic_vs_search.training.pytorch import optimizers
from analytic_vs_search.training.pytorch.batches import copy_of
from analytic_vs_search.training.pytorch.curvature import Gauge, norms
from analytic_vs_search.training.pytorch.isolation import state_kept
from analytic_vs_search.training.pytorch.scheduler import AnalyticLR
from analytic_vs_search.training.pytorch.workload import Workload

_MAX_HALVINGS = 10
_NORM_BATCHES = 50


class TorchConstant:
    """The base of every rule. A step costs one call: a gradient with its loss."""

    step_cost = 1
    reuses_batch = False

    def __init__(
        self,
        work: Workload,
        model: nn.Module,
        optimizer: str,
        choice: Choice,
        steps: int,
        limit: float,
    ) -> None:
        """`limit` is the most calls, under a budget in passes."""
        self.work = work
        self.model = model
        self.limit = limit
        self.steps = int(min(steps, limit))
        self.step = 0
        self.calls = 0
        self.optimizer = self._build(optimizer, choice)
        self._rate = self.optimizer.param_groups[0]["lr"]

    @property
    def finished(self) -> bool:
        return self.step >= self.steps or self.calls + self.step_cost > self.limit

    def take_step(self, batch: object) -> Tensor:
        self.optimizer.zero_grad()
        loss = self.work.loss_on(self.model, copy_of(batch) if self.reuses_batch else batch)
        loss.backward()  # type: ignore[no-untyped-call]
        self.calls += 1
        self._move(batch)
        self.step += 1
        return loss

    @contextmanager
    def reported_weights(self) -> Iterator[None]:
        """While this is open, the model holds the weights to judge."""
        yield

    def _build(self, optimizer: str, choice: Choice) -> Optimizer:
        return optimizers.build(optimizer, self.model, choice.values)

    def _move(self, batch: object) -> None:
        shape = schedule.warm_up_and_decay(self.step, self.steps)
        self.optimizer.param_groups[0]["lr"] = self._rate * shape
        self.optimizer.step()


class Horizon(TorchConstant):
    """`AnalyticLR`. Each of its forward passes is charged as one call."""

    def _build(self, optimizer: str, choice: Choice) -> Optimizer:
        built = super()._build(optimizer, choice)
        work = self.work
        self.steps = schedule.steps_within(self.steps, int(min(self.limit, 2**62)), 4)
        self._scheduler = AnalyticLR(
            built,
            self.model,
            work.problem.loss,
            data=work.loader,
            total_steps=max(self.steps, 1),
            scale=choice.scale,
            forward=work.forward,
            pretrained=work.problem.pretrained,
            max_rate=work.problem.max_rate,
        )
        return built

    def _move(self, batch: object) -> None:
        self.optimizer.step()
        self._scheduler.step()
        self.calls = self.step + 1 + self._scheduler.forward_passes


class TorchPaper(TorchConstant):
    """η* = g·p / pᵀHp on the step's own batch, halved while the step would raise its loss."""

    step_cost = 5
    reuses_batch = True

    def _build(self, optimizer: str, choice: Choice) -> Optimizer:
        self._gauge = Gauge(self.model, self.work.problem.loss, self.work.forward)
        # At a rate of 1, the optimizer's move is its direction.
        return optimizers.build(optimizer, self.model, {**choice.values, "learning_rate": 1.0})

    @torch.no_grad()
    def _move(self, batch: object) -> None:
        weights = [w for w in optimizers.trainable(self.model) if w.grad is not None]
        before = [weight.clone() for weight in weights]
        self.optimizer.step()
        direction = list(torch._foreach_sub(before, weights))
        torch._foreach_copy_(weights, before)
        if not 0 < hypot(*norms(direction)) < inf:
            return
        passes_before = self._gauge.forward_passes
        bend = self._gauge.bend(batch, weights, direction)
        self.calls += self._gauge.forward_passes - passes_before
        slope = _slope(weights, direction)
        steps_spent = max(self.step, int(self.steps * (self.calls - 4) / self.limit))
        rate = slope / abs(bend.curvature) if bend.curvature else 1.0
        rate *= schedule.warm_up_and_decay(steps_spent, self.steps)
        if not isfinite(rate):
            return
        work = self.work
        for _ in range(_MAX_HALVINGS):
            if self.calls >= self.limit:
                return
            torch._foreach_add_(weights, direction, alpha=-rate)
            self.calls += 1
            with state_kept(self.model, (work.problem.loss, work.forward), weights):
                if work.loss_on(self.model, copy_of(batch)).item() <= bend.loss:
                    return
            torch._foreach_copy_(weights, before)
            rate /= 2


def _slope(weights: list[Tensor], direction: list[Tensor]) -> float:
    """g·p, over the weights that have a gradient."""
    return sum(
        (weight.grad.to_dense() * move).sum().item()
        for weight, move in zip(weights, direction, strict=True)
        if weight.grad is not None
    )


class TorchProdigy(TorchConstant):
    """Mishchenko and Defazio's, from their package and at its defaults."""

    def _build(self, optimizer: str, choice: Choice) -> Optimizer:
        import prodigyopt

        decay = optimizers.weight_decay(optimizer)
        with redirect_stdout(None):  # It announces its weight decay.
            built: Optimizer = prodigyopt.Prodigy(
                optimizers.trainable(self.model), weight_decay=decay
            )
        return built


class ScheduleFree(TorchConstant):
    """Defazio and others', from their package. It warms up, and averages instead of decaying."""

    optimizer: Any  # The package's classes add train() and eval(), and have no annotations.

    def _build(self, optimizer: str, choice: Choice) -> Any:
        import schedulefree

        if optimizer == "momentum":
            optimizer_class = schedulefree.SGDScheduleFree
        else:
            optimizer_class = schedulefree.AdamWScheduleFree
        built = optimizer_class(
            optimizers.trainable(self.model),
            lr=optimizers.CALIBRATED[optimizer] * optimizers.SCHEDULE_FREE_FACTORS[optimizer],
            warmup_steps=schedule.warm_up_steps(self.steps),
            weight_decay=optimizers.weight_decay(optimizer),
        )
        built.train()
        return built

    def _move(self, batch: object) -> None:
        self.optimizer.step()

    @contextmanager
    def reported_weights(self) -> Iterator[None]:
        self.optimizer.eval()
        if any(isinstance(part, nn.modules.batchnorm._BatchNorm) for part in self.model.modules()):
            with torch.no_grad():  # As its authors advise, the statistics must be the average's.
                for batch in islice(self.work.loader, _NORM_BATCHES):
                    self.work.forward(self.model, batch)
        yield
        self.optimizer.train()


RULES: dict[str, Callable[..., TorchConstant]] = {
    "constant": TorchConstant,
    "plus": Horizon,
    "paper": TorchPaper,
    "prodigy": TorchProdigy,
    "schedule-free": ScheduleFree,
}
