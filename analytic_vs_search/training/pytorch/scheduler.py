"""The horizon rule as a PyTorch scheduler."""

import warnings
import weakref
from collections.abc import Iterable
from dataclasses import asdict, fields
from math import hypot, inf, isfinite
from numbers import Integral, Real
from typing import Any

import torch
from torch import Tensor, distributed, nn
from torch.optim import Optimizer
from torch.optim.lr_scheduler import LRScheduler

from analytic_vs_search.errors import InputError
from analytic_vs_search.problems.torch_problem import check_rate_options
from analytic_vs_search.training import horizon, schedule
from analytic_vs_search.training.pytorch.batches import (
    Forward,
    LossFunction,
    to_device,
    usual_forward,
)
from analytic_vs_search.training.pytorch.curvature import Bend, bend_along, norms
from analytic_vs_search.training.pytorch.isolation import device_of, random_stream, unwrapped
from analytic_vs_search.training.pytorch.pretraining import Inspection, inspect_weights
from analytic_vs_search.training.pytorch.sampling import BatchStream

_FIRST_RATE = 1e-6
_FIRST_RATE_GROWTH = 30.0
"""For steps so small that rounding swallowed them."""
_SAVED = (
    "last_epoch",
    "total_steps",
    "scale",
    "forward_passes",
    "_first_rate",
    "_ratios",
    "_highest",
)


class AnalyticLR(LRScheduler):
    """Sets the learning rate by formula, warm-up and decay included.

        scheduler = AnalyticLR(optimizer, model, loss, train_loader, total_steps)
        ...
        optimizer.step()
        scheduler.step()

    Args:
        optimizer: Any optimizer. Its own rate does not matter, but its groups keep their ratios.
        model: The module that it trains.
        loss: `loss(outputs, targets)`, one number.
        data: A DataLoader or other re-iterable of `(inputs, targets)` training batches. A few dozen
            are read to measure on.
        total_steps: How often `optimizer.step()` will be called.
        scale: Multiplies the rate. To tune, try 2.5 and 0.4, and go on while it helps.
        forward: `forward(model, batch)`, giving `(outputs, targets)`, for other kinds of batch.
        pretrained: Whether the weights are trained already, and need small steps. By default it
            inspects them. `explain()` says what it decided.
        max_rate: A ceiling for the rate.
    """

    def __init__(
        self,
        optimizer: Optimizer,
        model: nn.Module,
        loss: LossFunction,
        data: Iterable[Any],
        total_steps: int,
        scale: float = 1.0,
        *,
        forward: Forward | None = None,
        pretrained: bool | None = None,
        max_rate: float | None = None,
    ) -> None:
        _check_arguments(optimizer, model, loss, total_steps, scale)
        check_rate_options(pretrained, max_rate)
        self.max_rate = None if max_rate is None else float(max_rate)
        self._told_pretrained = pretrained
        self._inspection: Inspection | None = None
        self.total_steps, self.scale, self.forward_passes = int(total_steps), float(scale), 0
        self._model, self._loss, self._forward = unwrapped(model), loss, forward or usual_forward
        self._process_group = getattr(model, "process_group", None)
        self._batches = BatchStream(data)
        self._estimate = horizon.Estimate()
        self._first_rate, self._ratios = _FIRST_RATE, list[float]()
        self._highest = max(float(group["lr"]) for group in optimizer.param_groups)
        self._first_sizes: list[float] = []
        self._before: list[Tensor] | None = None
        self._optimizer_steps, self._warned = 0, set[str]()
        optimizer.register_step_pre_hook(_StepWatcher(self))
        super().__init__(optimizer)

    @property
    def pretrained(self) -> bool:
        """Whether it treats the weights as trained already. The first step settles that."""
        if self._first_sizes or self.last_epoch > 0:
            return self._estimate.pretrained
        if self._told_pretrained is not None:
            return self._told_pretrained
        self._inspection = inspect_weights(self._model)
        return self._inspection.is_pretrained

    def explain(self) -> str:
        """What it has decided so far, and why."""
        pretrained, estimate = self.pretrained, self._estimate
        why = "as in the saved state" if self._told_pretrained is None else "as pretrained= says"
        if self._inspection:
            why = "because {} of {} inspected weight matrices look trained".format(
                *self._inspection
            )
        kind = "pretrained, and takes small steps" if pretrained else "new"
        text = f"AnalyticLR treats the model as {kind}, {why}."
        if not estimate.peak:
            return f"{text} It has not measured a rate yet."
        peak = self.scale * estimate.peak
        capped = f", which max_rate lowers to {self.max_rate:.3g}" if peak > self._ceiling else ""
        return (
            f"{text} After {estimate.measurements} measurements its peak rate is {peak:.3g}"
            f"{capped}. With the warm-up and decay, step {self.last_epoch:,} of "
            f"{self.total_steps:,} has a rate of {self._rate():.3g}."
        )

    def step(self, epoch: int | None = None) -> None:
        """Call this after each `optimizer.step()`. A step that was skipped does not count."""
        steps, self._optimizer_steps = self._optimizer_steps, 0
        if self.last_epoch >= 0 and not steps:
            return
        if steps > 1:
            self._warn("Call scheduler.step() after every optimizer.step(), not once an epoch.")
        if self._before is not None:
            self._measure()
        self.last_epoch += 1
        if self.last_epoch > self.total_steps:
            self._warn(f"Past total_steps={self.total_steps} the rate stays 0. Raise total_steps.")
        self._apply()

    def get_lr(self) -> list[float | Tensor]:
        for group in self.optimizer.param_groups[len(self._ratios) :]:
            self._ratios.append(float(group["lr"]) / self._highest if self._highest else 1.0)
        rate = self._rate()
        return [rate * ratio for ratio in self._ratios]

    def state_dict(self) -> dict[str, Any]:
        """Plain numbers, which load with `weights_only=True`."""
        state = {name: getattr(self, name) for name in _SAVED} | {"_ratios": list(self._ratios)}
        state["estimate"], state["first_sizes"] = asdict(self._estimate), list(self._first_sizes)
        return state | {"batches": [self._batches.passes, self._batches.position]}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        vars(self).update(
            {name: state_dict[name] for name in _SAVED}, _ratios=list(state_dict["_ratios"])
        )
        saved, names = state_dict["estimate"], [field.name for field in fields(horizon.Estimate)]
        self._estimate = horizon.Estimate(**{name: saved[name] for name in names if name in saved})
        self._inspection = None
        if self._told_pretrained is not None:
            self._estimate.pretrained = self._told_pretrained
        # Earlier releases kept neither this nor the first sizes, only which weights began at 0.
        self._estimate.warm_peak = saved.get("warm_peak", saved["peak"])
        zeros = state_dict.get("began_at_zero")
        sizes = norms([weight.detach() for weight in self._weights()]) if zeros is not None else []
        sizes = [0.0 if i in (zeros or ()) else size for i, size in enumerate(sizes)]
        self._first_sizes = list(state_dict.get("first_sizes", sizes))
        self._batches.seek(*state_dict["batches"])
        self._apply()

    @property
    def _ceiling(self) -> float:
        """For the group whose ratio is 1, so that no group's rate passes `max_rate`."""
        return inf if self.max_rate is None else self.max_rate / max([*self._ratios, 1.0])

    def _rate(self) -> float:
        if not self._estimate.peak:
            return min(self._first_rate, self._ceiling) * (self.last_epoch < self.total_steps)
        shape = schedule.warm_up_and_decay(self.last_epoch, self.total_steps)
        return float(min(self.scale * self._estimate.peak, self._ceiling) * shape)

    def _apply(self) -> None:
        self._last_lr = self.get_lr()
        for group, rate in zip(self.optimizer.param_groups, self._last_lr, strict=True):
            if isinstance(group["lr"], Tensor):
                group["lr"].fill_(rate)
            else:
                group["lr"] = rate

    def _weights(self) -> list[Tensor]:
        groups = self.optimizer.param_groups
        return list(
            dict.fromkeys(w for group in groups for w in group["params"] if w.requires_grad)
        )

    def _before_optimizer_step(self) -> None:
        # GradScaler calls a fused optimizer even for a step that it skips.
        if (overflow := getattr(self.optimizer, "found_inf", None)) is not None and overflow:
            return
        self._optimizer_steps += 1
        if horizon.is_due(self._estimate, self.last_epoch, self.total_steps):
            self._before = [weight.detach().clone() for weight in self._weights()]
            # ASGD steps by the rate of the step before, which it keeps in its state.
            lagging = [float(s["eta"]) for s in self.optimizer.state.values() if "eta" in s]
            self._rate_in_use = max(lagging, default=0.0) or self._rate()
            self._estimate.pretrained = self.pretrained
            if len(self._first_sizes) < len(self._before):
                self._first_sizes += norms(self._before[len(self._first_sizes) :])

    @torch.no_grad()
    def _measure(self) -> None:
        direction, self._before, weights = self._before or [], None, self._weights()
        torch._foreach_sub_(direction, weights)
        rate, sizes, moves = self._rate_in_use, norms(weights), norms(direction)
        length = hypot(*moves)
        if length == 0:
            self._first_rate = min(self._first_rate * _FIRST_RATE_GROWTH, 1.0)
            return
        bend = Bend(length, length, length)
        if isfinite(length):
            device = device_of(self._model)
            with random_stream(self._batches.seed, device) as same_masks:
                batch = to_device(self._batches.draw(), device)
                # With all weights at 0, only the step just taken gives a sense of scale.
                reach = max(hypot(*sizes) / length, 0.0 if any(self._first_sizes) else 1e3)
                arguments = batch, weights, direction, reach, same_masks
                bend = bend_along(self._model, self._loss, self._forward, *arguments)
            self.forward_passes += 2
        loss, curvature, fisher = self._mean_over_ranks(bend)
        if not isfinite(loss + curvature + fisher):
            self._warn("The loss or the weights are not finite. The rate keeps its last estimate.")
        first_sizes = zip(self._first_sizes, weights, strict=False)
        shape = horizon.shape_of_step(
            first_sizes=[size if weight.dim() > 1 else 0.0 for size, weight in first_sizes],
            sizes=sizes,
            moves=[move / rate for move in moves],
            entries=[weight.numel() for weight in weights],
        )
        # For a loss without curvature, such as L1, this is what a squared error's would be.
        curvature = curvature if curvature > 0 or not loss else fisher / (2 * abs(loss))
        momentum = _momentum(self.optimizer)
        seen = horizon.Measurement(loss, curvature / rate / rate, shape, momentum)
        horizon.observe(self._estimate, seen, self.last_epoch, self.total_steps, horizon.FITTED)

    def _mean_over_ranks(self, bend: Bend) -> list[float]:
        if not (distributed.is_available() and distributed.is_initialized()):
            return list(bend)
        values = torch.tensor(bend, dtype=torch.float64, device=device_of(self._model))
        distributed.all_reduce(values, group=self._process_group)
        return (values / distributed.get_world_size(self._process_group)).tolist()

    def _warn(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            warnings.warn(f"AnalyticLR: {message}", stacklevel=3)


class _StepWatcher:
    """The optimizer's hook. It does not keep a discarded scheduler alive."""

    def __init__(self, scheduler: AnalyticLR) -> None:
        self._scheduler = weakref.ref(scheduler)

    def __call__(self, *arguments: Any) -> None:
        if (scheduler := self._scheduler()) is not None:
            scheduler._before_optimizer_step()


def _momentum(optimizer: Optimizer) -> float:
    group = optimizer.param_groups[0]
    return min(
        float(group["betas"][0] if "betas" in group else group.get("momentum") or 0.0), 0.999
    )


def _check_arguments(optimizer: Any, model: Any, loss: Any, total_steps: Any, scale: Any) -> None:
    if (
        not isinstance(optimizer, Optimizer)
        or not isinstance(model, nn.Module)
        or not callable(loss)
    ):
        raise InputError("The arguments are AnalyticLR(optimizer, model, loss, data, total_steps).")
    if not isinstance(total_steps, Integral) or int(total_steps) < 1:
        raise InputError(f"total_steps must be a whole number of at least 1, not {total_steps!r}.")
    if not isinstance(scale, Real) or not 0 < float(scale) < float("inf"):
        raise InputError(f"scale must be a number above 0, not {scale!r}.")
    own = set(map(id, model.parameters()))
    if not any(
        id(w) in own and w.requires_grad for g in optimizer.param_groups for w in g["params"]
    ):
        raise InputError(
            "The optimizer trains no parameter of this model. Pass the two that belong together."
        )
