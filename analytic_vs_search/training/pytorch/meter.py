"""Turning one step of an optimizer into a measurement for the horizon rule."""

from functools import cached_property
from math import hypot, inf, isfinite, sqrt
from statistics import geometric_mean
from typing import NamedTuple

import torch
from torch import Tensor, distributed, nn
from torch.optim import Optimizer

from analytic_vs_search.errors import InputError
from analytic_vs_search.training import horizon
from analytic_vs_search.training.pytorch import refusals
from analytic_vs_search.training.pytorch.batches import Forward, LossFunction, to_device
from analytic_vs_search.training.pytorch.curvature import Bend, Gauge, norms
from analytic_vs_search.training.pytorch.isolation import (
    device_of,
    devices_of,
    random_stream,
    unwrapped,
)
from analytic_vs_search.training.pytorch.rehearsal import counters_of, is_rounded, rehearsed_move
from analytic_vs_search.training.pytorch.sampling import Sample

_BATCH_NORMS = (nn.BatchNorm1d, nn.BatchNorm2d, nn.BatchNorm3d, nn.SyncBatchNorm)


class _Matrix(NamedTuple):
    """A trained matrix, with the lengths of its first weights, its present ones and its step."""

    weight: Tensor
    first_size: float
    size: float
    move: float

    def per_entry(self, length: float) -> float:
        return length / sqrt(self.weight.numel())


class Meter:
    kept_share = 1.0
    """How much of the latest measured step survived rounding."""

    def __init__(
        self, model: nn.Module, loss: LossFunction, forward: Forward, sample: Sample
    ) -> None:
        self.model = unwrapped(model)
        self.sample = sample
        self.gauge = Gauge(self.model, loss, forward)
        self.first_sizes: list[float] = []
        """‖w₀‖ of each of the optimizer's parameters."""
        self._process_group = getattr(model, "process_group", None)
        self._trained: dict[int, Tensor] = {}
        self._direction: list[Tensor] = []

    @property
    def has_step(self) -> bool:
        return bool(self._direction)

    def before_step(self, optimizer: Optimizer, parameters: list[Tensor], rate: float) -> None:
        if any(map(nn.parameter.is_lazy, parameters)):  # A closure has yet to run the model.
            return
        unseen = parameters[len(self.first_sizes) :]
        if unseen:
            self.first_sizes += norms([weight.detach() for weight in unseen])
        self._trained = {
            place: weight for place, weight in enumerate(parameters) if weight.requires_grad
        }
        self._direction = [weight.detach().clone() for weight in self._trained.values()]
        self._counters = [counters_of(optimizer, weight) for weight in self._trained.values()]
        self._optimizer = optimizer
        self._rate = rate

    @torch.no_grad()
    def after_step(self) -> None:
        """Keep the step's direction, which is its move over its rate, if it had a gradient."""
        if not self.has_step:
            return
        weights = list(self._trained.values())
        direction = self._direction
        torch._foreach_sub_(direction, weights)
        slopes = _gradient_norms(weights)
        sizes = norms(weights)
        moves = norms(direction)
        kept_length = hypot(*moves)
        for i, (weight, move) in enumerate(zip(weights, direction, strict=True)):
            if slopes.get(i) and is_rounded(weight, sizes[i], moves[i]):
                with random_stream(0, weight.device):
                    move = rehearsed_move(self._optimizer, weight, self._counters[i])
                moves[i] = norms([move])[0]
            direction[i] = move.div_(self._rate).to(weight.dtype)
        self._sizes = sizes
        self._moves = [move / self._rate for move in moves]
        # Momentum and weight decay move the weights without any gradient, which shows nothing.
        if not any(moves) or (slopes and not any(slopes.values())):
            self.forget()
        else:
            self.kept_share = kept_length / hypot(*moves)

    def forget(self) -> None:
        self._trained = {}
        self._direction = []

    @torch.no_grad()
    def measure(self, momentum: float, is_first: bool, pretrained: bool) -> horizon.Measurement:
        trained = self._trained
        direction = self._direction
        self.forget()
        weights = list(trained.values())
        length = hypot(*self._moves)
        if not isfinite(length):
            bend = Bend(length)
        elif is_first:
            bend = self._first_bend(weights, direction)
        else:
            bend = self._bend(weights, direction)
        shape = horizon.shape_of_step(
            first_sizes=[
                self.first_sizes[place] if weight.dim() > 1 else 0.0
                for place, weight in trained.items()
            ],
            sizes=self._sizes,
            moves=self._moves,
            entries=[weight.numel() for weight in weights],
        )
        if pretrained and isfinite(length):
            shape = shape._replace(motion=self._spoiling_motion(trained, shape.motion))
        return horizon.Measurement(bend.loss, bend.curvature, shape, momentum)

    def _spoiling_motion(self, trained: dict[int, Tensor], motion: float) -> float:
        """The motion of all of a pretrained model's layers together. Their changes add up only as a
        random walk if batch norm scrambles them."""
        matrices = [
            _Matrix(weight, self.first_sizes[place], size, move)
            for (place, weight), size, move in zip(
                trained.items(), self._sizes, self._moves, strict=True
            )
            if weight.dim() > 1
        ]
        sizes = [
            matrix.per_entry(matrix.size)
            for matrix in matrices
            if matrix.first_size and matrix.size
        ]
        from_zero = [matrix for matrix in matrices if not matrix.first_size and matrix.move]
        if sizes and 3 * len(from_zero) >= len(matrices):
            return self._adapters_motion(from_zero, geometric_mean(sizes))
        if any(isinstance(m, _BATCH_NORMS) and m.training for m in self.model.modules()):
            return motion * sqrt(len(matrices))
        return motion * len(matrices)

    def _adapters_motion(self, from_zero: list[_Matrix], other_half: float) -> float:
        """An adapter adds scaling·B·A to a frozen matrix, and B starts at 0. So a step of B changes
        that matrix, as a step of full fine-tuning would, and it also outgrows A."""
        move = geometric_mean(matrix.per_entry(matrix.move) for matrix in from_zero)
        rank = geometric_mean(min(matrix.weight.shape[:2]) for matrix in from_zero)
        change = sqrt(rank) * move * other_half * self._scaling_over_frozen_size
        return len(from_zero) * change + move / other_half

    @cached_property
    def _scaling_over_frozen_size(self) -> float:
        """The adapters' scaling over the typical size of a frozen entry. Quantised weights do not
        show their size, so the embeddings, which stay as they were, speak for them."""
        frozen = [
            weight.detach()
            for weight in self.model.parameters()
            if weight.dim() > 1 and weight.is_floating_point() and not weight.requires_grad
        ]
        sizes = [norms([weight])[0] / sqrt(weight.numel()) for weight in frozen if weight.numel()]
        sizes = [size for size in sizes if 0 < size < inf]
        scaling = _largest_scaling(self.model)
        return float(scaling) / geometric_mean(sizes) if sizes else 0.0

    def _first_bend(self, weights: list[Tensor], direction: list[Tensor]) -> Bend:
        """The sharper of two batches, since one can look flat by chance. Those whose loss says
        nothing, as when all labels are masked, are passed over."""
        telling: list[Bend] = []
        idle: list[Bend] = []
        for _ in range(max(int(self._pooled(len(self.sample))), 2)):
            bend = self._bend(weights, direction)
            if bend.responds and isfinite(bend.loss):
                telling.append(bend)
            else:
                idle.append(bend)
            if len(telling) == 2:
                break
        if not telling and any(not bend.responds for bend in idle):
            raise InputError(refusals.CONSTANT_LOSS)
        return max(telling or idle, key=lambda bend: abs(bend.curvature))

    def _bend(self, weights: list[Tensor], direction: list[Tensor]) -> Bend:
        device = device_of(self.model)
        with random_stream(self.sample.seed, *devices_of(self.model)):
            batch = to_device(self.sample.draw(), device)
            return self.gauge.bend(batch, weights, direction, self._pooled)

    def _pooled(self, value: float) -> float:
        """The mean over the processes."""
        if not (distributed.is_available() and distributed.is_initialized()):
            return value
        total = torch.tensor(value, dtype=torch.float64, device=device_of(self.model))
        distributed.all_reduce(total, group=self._process_group)
        return total.item() / distributed.get_world_size(self._process_group)


def _gradient_norms(weights: list[Tensor]) -> dict[int, float]:
    """The length of each gradient that there is, by its weight's place in the list."""
    gradients = {i: weight.grad for i, weight in enumerate(weights) if weight.grad is not None}
    if not gradients:
        return {}
    return dict(zip(gradients, norms(list(gradients.values())), strict=True))


def _largest_scaling(model: nn.Module) -> float:
    """peft keeps each layer's α/r in `scaling`, by the adapter's name."""
    scalings: list[float] = []
    for module in model.modules():
        table = getattr(module, "scaling", None)
        if isinstance(table, dict):
            scalings += [abs(value) for value in table.values() if isinstance(value, int | float)]
    return max(scalings, default=1.0)
