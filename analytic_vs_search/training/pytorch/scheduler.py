"""The horizon rule as a PyTorch scheduler."""

import warnings
import weakref
from collections.abc import Iterable
from dataclasses import asdict, fields
from math import inf, isfinite, sqrt
from typing import Any

from torch import Tensor, nn
from torch.optim import Optimizer
from torch.optim.lr_scheduler import LRScheduler

from analytic_vs_search.errors import InputError
from analytic_vs_search.problems.torch_problem import check_rate_options
from analytic_vs_search.training import horizon, schedule
from analytic_vs_search.training.pytorch import lightning, refusals
from analytic_vs_search.training.pytorch.batches import Forward, LossFunction, usual_forward
from analytic_vs_search.training.pytorch.curvature import Gauge, norms
from analytic_vs_search.training.pytorch.groups import Groups
from analytic_vs_search.training.pytorch.meter import Meter
from analytic_vs_search.training.pytorch.pretraining import Inspection, inspect_weights
from analytic_vs_search.training.pytorch.sampling import Sample
from analytic_vs_search.training.pytorch.watching import (
    Silence,
    Watcher,
    calls_per_step,
    innermost,
    uncompiled,
)

_FIRST_RATE = 1e-6
"""It holds until a step has been measured."""
_LEAST_KEPT = 0.5


class _Default(float):
    """Unlike a number that the caller gave, it yields to a saved one."""


_USUAL_SCALE = _Default(1.0)


class AnalyticLR(LRScheduler):
    """Sets the learning rate by formula, warm-up and decay included.

    Args:
        optimizer: Any optimizer. Its own rate does not matter, but its groups keep their ratios.
        model: The module that it trains.
        loss: `loss(outputs, targets)`, one number.
        data: A DataLoader or other re-iterable of `(inputs, targets)` training batches. A few dozen
            are read at once, to measure on, and it is left as it was.
        total_steps: How often `optimizer.step()` will be called.
        scale: Multiplies the rate. To tune, try 2.5 and 0.4, and go on while it helps.
        forward: `forward(model, batch)`, giving `(outputs, targets)`, for other kinds of batch.
        pretrained: Whether the weights are trained already, and need small steps. By default it
            inspects them. `explain()` says what it decided.
        max_rate: A ceiling for the rate.
        last_epoch: Only for trainers that pass it to every scheduler. It must be -1.

    Example:
        >>> import torch
        >>> from analytic_vs_search.pytorch import AnalyticLR
        >>> model, loss = torch.nn.Linear(3, 1), torch.nn.MSELoss()
        >>> batches = [(x, x.sum(dim=1, keepdim=True)) for x in torch.randn(200, 16, 3)]
        >>> optimizer = torch.optim.Adam(model.parameters())
        >>> scheduler = AnalyticLR(optimizer, model, loss, batches, total_steps=200)
        >>> for x, y in batches:
        ...     optimizer.zero_grad()
        ...     loss(model(x), y).backward()
        ...     optimizer.step()
        ...     scheduler.step()
        >>> loss(model(x), y).item() < 0.1
        True
    """

    # accelerate stops stepping a scheduler whose count passes `total_steps`, and it counts every
    # batch of an accumulated step.
    _step_count: Any = property(lambda self: 0, lambda self, count: None)

    def __init__(
        self,
        optimizer: Optimizer,
        model: nn.Module,
        loss: LossFunction,
        data: Iterable[object],
        total_steps: int,
        scale: float = _USUAL_SCALE,
        *,
        forward: Forward | None = None,
        pretrained: bool | None = None,
        max_rate: float | None = None,
        last_epoch: int = -1,
    ) -> None:
        refusals.check_arguments(optimizer, model, loss, total_steps)
        refusals.check_scale(scale)
        check_rate_options(pretrained, max_rate)
        if last_epoch != -1:
            raise InputError("AnalyticLR resumes through load_state_dict(), not last_epoch=.")
        self.total_steps = int(total_steps)
        self.scale = float(scale)
        self.max_rate = None if max_rate is None else float(max_rate)
        self._told_scale = scale is not _USUAL_SCALE
        self._told_pretrained = pretrained
        self._inspection: Inspection | None = None
        lightning.check_callbacks(model)
        if data is None:
            data = lightning.training_data(model)
        sample = Sample(data, count=schedule.measurements_in(self.total_steps) + 2)
        self._meter = Meter(model, loss, forward or usual_forward, sample)
        self._groups = Groups(innermost(optimizer))
        self._estimate = horizon.Estimate()
        self._calls_per_step = 1
        self._warned: set[str] = set()
        self._trained: list[bool] = []
        self._is_overruled = False
        self._silence: Silence | None = None
        self._watch()
        super().__init__(optimizer)

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_watcher": None}

    def __setstate__(self, state: dict[str, object]) -> None:
        """A copied optimizer has lost its hooks."""
        self.__dict__.update(state)
        self._watch()

    @property
    def forward_passes(self) -> int:
        """How many it has spent on measuring."""
        return self._meter.gauge.forward_passes

    @property
    def pretrained(self) -> bool:
        """Whether it treats the weights as trained already. The first step settles that."""
        if self._meter.first_sizes or self._estimate.peak:
            return self._estimate.pretrained
        if self._told_pretrained is not None:
            return self._told_pretrained
        self._inspection = inspect_weights(self._meter.model)
        return self._inspection.is_pretrained

    def explain(self) -> str:
        """What it has decided so far, and why."""
        estimate = self._estimate
        kind = "pretrained, and takes small steps" if self.pretrained else "new"
        if self._inspection:
            trained, inspected = self._inspection
            why = f"because {trained} of {inspected} inspected weight matrices look trained"
        elif self._told_pretrained is None:
            why = "as in the saved state"
        else:
            why = "as pretrained= says"
        text = f"AnalyticLR treats the model as {kind}, {why}."
        if not estimate.peak:
            return f"{text} It has not measured a rate yet."
        peak = self.scale * estimate.peak
        capped = f", which max_rate lowers to {self.max_rate:.3g}" if peak > self._ceiling else ""
        return (
            f"{text} At measurement {estimate.measurements}, its estimate of the peak rate is "
            f"{peak:.3g}{capped}. With the warm-up and decay, step {self.last_epoch:,} of "
            f"{self.total_steps:,} has a rate of {self._rate():.3g}."
        )

    @uncompiled
    def step(self, epoch: int | None = None) -> None:
        """Call this after each `optimizer.step()`. A step that was skipped does not count.
        `epoch` is ignored."""
        steps = self._watcher.take_count()
        if self.last_epoch >= 0 and not steps:
            self._check_silence()
            return
        if self._is_overruled:
            raise InputError(refusals.CHAINED)
        if steps > 1:
            self._warn("Call scheduler.step() after every optimizer.step(), not once an epoch.")
        if steps:
            self._calls_per_step = calls_per_step()
            self._silence = None
            self._groups.adopt_new(self._rate_in_use)
        if self._meter.has_step:
            self._measure()
        self.last_epoch += self._calls_per_step
        if not self._estimate.peak and self._step >= _patience(self._total):
            self._warn(
                f"No step could be measured so far, so the rate stays at {_FIRST_RATE:g}. Check "
                "that the loss has a gradient, and try larger batches or an ordinary schedule."
            )
        if self._step > self._total:
            self._warn(f"Past total_steps={self.total_steps} the rate stays 0. Raise total_steps.")
        self._apply()

    def get_lr(self) -> list[float | Tensor]:
        return self._groups.shares_of(self._rate())

    def state_dict(self) -> dict[str, Any]:
        """Plain numbers, which load with `weights_only=True`."""
        return {
            "last_epoch": self.last_epoch,
            "total_steps": self.total_steps,
            "scale": self.scale,
            "forward_passes": self.forward_passes,
            "gauge": {name: getattr(self._meter.gauge, name) for name in Gauge.LEARNT},
            "_ratios": list(self._groups.ratios),
            "_highest": self._groups.highest,
            "estimate": asdict(self._estimate),
            "first_sizes": list(self._meter.first_sizes),
            "batches": [self._meter.sample.passes, self._meter.sample.position],
            "calls_per_step": self._calls_per_step,
        }

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        """Resume from `state_dict`. A larger `total_steps` than the saved one holds, and so does a
        `scale` that was given."""
        if "estimate" not in state_dict:
            raise InputError(
                "This state was saved by another kind of scheduler. Resume with that one, or load "
                "only the model's weights."
            )
        self.last_epoch = state_dict["last_epoch"]
        if not self._told_scale:
            self.scale = state_dict["scale"]
        self._calls_per_step = state_dict.get("calls_per_step", 1)
        self._groups.ratios = list(state_dict["_ratios"])
        self._groups.highest = state_dict["_highest"]
        self._load_meter(state_dict)
        self._estimate = _estimate(state_dict["estimate"])
        self._inspection = None
        if self._told_pretrained is not None:
            self._estimate.pretrained = self._told_pretrained
        wanted = self.total_steps
        self.total_steps = state_dict["total_steps"]
        total = self._total_after_loading(wanted)
        if total != self.total_steps:
            # Both of the rule's rates fall with the root of the number of steps.
            self._estimate.peak *= sqrt(self.total_steps / total)
            self._estimate.warm_peak *= sqrt(self.total_steps / total)
            self.total_steps = total
        self._apply()

    def _load_meter(self, state_dict: dict[str, Any]) -> None:
        meter = self._meter
        learnt = state_dict.get("gauge", vars(Gauge))  # Earlier releases saved none.
        for name in Gauge.LEARNT:
            setattr(meter.gauge, name, learnt[name])
        meter.gauge.forward_passes = state_dict["forward_passes"]
        meter.sample.passes, meter.sample.position = state_dict["batches"]
        meter.first_sizes = _first_sizes(state_dict, self._groups.parameters())

    def _total_after_loading(self, wanted: int) -> int:
        """The larger of the wanted and the saved total. A smaller one that is wanted may be only
        the steps that are left."""
        if self.last_epoch < wanted < self.total_steps:
            self._warn(
                f"It keeps the saved total_steps={self.total_steps}. To end sooner, set "
                f"scheduler.total_steps = {wanted} after loading."
            )
        return max(wanted, self.total_steps)

    @property
    def _step(self) -> int:
        return self.last_epoch // self._calls_per_step

    @property
    def _total(self) -> int:
        return -(-self.total_steps // self._calls_per_step)  # Rounded up.

    @property
    def _ceiling(self) -> float:
        """The highest rate for the group whose ratio is 1, so that no group passes `max_rate`."""
        if self.max_rate is None:
            return inf
        return self.max_rate / max([*self._groups.ratios, 1.0])

    def _rate(self) -> float:
        if not self._estimate.peak:
            return min(_FIRST_RATE, self._ceiling) if self._step < self._total else 0.0
        shape = schedule.warm_up_and_decay(self._step, self._total)
        return float(min(self.scale * self._estimate.peak, self._ceiling) * shape)

    def _apply(self) -> None:
        self._rate_in_use = self._rate()
        self._last_lr = self._groups.shares_of(self._rate_in_use)
        self._groups.apply(self._last_lr)

    def _watch(self) -> None:
        this = weakref.proxy(self)  # A cycle would keep a discarded model in memory.
        self._watcher = Watcher(
            self._groups.optimizer, before=lambda: this._before_step(), after=self._meter.after_step
        )
        self._silence = Silence()

    def _before_step(self) -> None:
        """It also runs for a scheduler that is no longer stepped, and must then do no harm."""
        groups = self._groups
        self._meter.forget()
        if self.last_epoch < 0:  # SequentialLR has put it second in line.
            raise InputError(refusals.CHAINED)
        if not groups.hold(self._last_lr):
            self._is_overruled = not self._watcher.was_reloaded
            return
        has_new_groups = len(groups.optimizer.param_groups) > len(self._last_lr)
        if has_new_groups and self._rate_in_use and not self._watcher.count:
            self._apply()
        trained_before = self._trained
        self._trained = groups.trained()
        has_thawed = bool(trained_before) and trained_before != self._trained
        is_due = has_thawed or horizon.is_due(self._estimate, self._step, self._total)
        if is_due and self._rate_in_use:
            self._begin_measuring()

    def _begin_measuring(self) -> None:
        if not self._estimate.peak:  # The model may have been sharded since it was checked.
            refusals.check_whole(self._meter.model)
        self._estimate.pretrained = self.pretrained
        optimizer = self._groups.optimizer
        # ASGD steps by the rate of the step before, which it keeps in its state.
        lagging = [float(state["eta"]) for state in optimizer.state.values() if "eta" in state]
        rate = max(lagging, default=0.0) or self._rate_in_use
        self._meter.before_step(optimizer, self._groups.parameters(), rate)

    def _measure(self) -> None:
        """Measure the latest step. Without evidence, the estimate stays as it is."""
        estimate = self._estimate
        step = self._step
        total = self._total
        seen = self._meter.measure(self._groups.momentum(), not estimate.peak, estimate.pretrained)
        if seen.curvature < 0:  # On a plateau the loss is concave, which does not make it safe.
            seen = seen._replace(curvature=max(-seen.curvature, estimate.curvature))
        is_warm = bool(estimate.peak) and step >= schedule.warm_up_steps(total)
        if seen.loss < 0 and estimate.pretrained and not is_warm:
            raise InputError(refusals.NEGATIVE_LOSS)
        if not isfinite(seen.loss):
            self._warn(
                "A batch's loss is not finite, so the rate keeps its last estimate. That does no "
                "harm if the batch has no labels. Otherwise the model has diverged, as weights in "
                "float16 do: load them in float32."
            )
        if is_warm and self._meter.kept_share < _LEAST_KEPT:
            self._warn(
                "Rounding swallows most of each step, so the model hardly trains. Load the weights "
                "that you train in float32, and use autocast (bf16=True) for speed."
            )
        # A loss below 0 leaves the weights to decide alone, which suits only a new model.
        is_evidence = (not estimate.pretrained) if seen.loss < 0 else (seen.curvature > 0)
        if is_evidence:
            horizon.observe(estimate, seen, step, total, horizon.FITTED)
        elif estimate.peak:
            estimate.next_step = step + schedule.measuring_gap(step, total, estimate.pretrained)

    def _check_silence(self) -> None:
        if self._silence and self._silence.is_suspicious(self._groups.parameters()):
            self._warn(
                "It has not seen optimizer.step() yet, so the rate stands still. Copy or pickle "
                "the scheduler together with its optimizer and model, and step it only after them."
            )

    def _warn(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            warnings.warn(f"AnalyticLR: {message}", stacklevel=3)


def _patience(total: int) -> int:
    """The steps to wait for a first measurement."""
    return min(max(schedule.warm_up_steps(total), 10), total)


def _estimate(saved: dict[str, Any]) -> horizon.Estimate:
    """Earlier releases saved other fields, and no `warm_peak`."""
    names = {field.name for field in fields(horizon.Estimate)} & saved.keys()
    values = {name: saved[name] for name in names}
    values.setdefault("warm_peak", saved["peak"])
    return horizon.Estimate(**values)


def _first_sizes(state: dict[str, Any], parameters: list[Tensor]) -> list[float]:
    """Earlier releases saved only which of the trained weights began at 0."""
    if "first_sizes" in state or state.get("began_at_zero") is None:
        return list(state.get("first_sizes", []))
    trained = [weight for weight in parameters if weight.requires_grad]
    zeros = {id(weight) for i, weight in enumerate(trained) if i in state["began_at_zero"]}
    sizes = norms([weight.detach() for weight in parameters])
    return [0.0 if id(w) in zeros else size for w, size in zip(parameters, sizes, strict=True)]
