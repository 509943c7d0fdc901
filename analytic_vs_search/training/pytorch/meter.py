"""Turning one step of an optimizer into a measurement for the horizon rule."""

from math import hypot, isfinite
from typing import Any

import torch
from torch import Tensor, distributed, nn

from analytic_vs_search.training import horizon
from analytic_vs_search.training.pytorch.batches import Forward, LossFunction, to_device
from analytic_vs_search.training.pytorch.curvature import Bend, Gauge, Line, norms
from analytic_vs_search.training.pytorch.isolation import device_of, random_stream, unwrapped
from analytic_vs_search.training.pytorch.sampling import Sample

_REACH_FROM_ZERO = 1e3
"""With all weights at 0, only the step just taken gives a sense of scale."""


class Meter:
    def __init__(
        self, model: nn.Module, loss: LossFunction, forward: Forward, sample: Sample
    ) -> None:
        self.model, self.sample = unwrapped(model), sample
        self.gauge = Gauge(self.model, loss, forward)
        self.first_sizes: list[float] = []
        """‖w₀‖ of each of the optimizer's parameters."""
        self.was_rounded_away = False
        """Whether the step was too small to change most weights of 16 bits."""
        self._process_group = getattr(model, "process_group", None)
        self._trained: dict[int, Tensor] = {}
        self._direction: list[Tensor] = []

    @property
    def has_step(self) -> bool:
        return bool(self._direction)

    def before_step(self, parameters: list[Tensor], rate: float) -> None:
        if any(map(nn.parameter.is_lazy, parameters)):  # A closure has yet to run the model.
            return
        if unseen := parameters[len(self.first_sizes) :]:
            self.first_sizes += norms([weight.detach() for weight in unseen])
        self._trained = {i: w for i, w in enumerate(parameters) if w.requires_grad}
        self._direction = [weight.detach().clone() for weight in self._trained.values()]
        self._rate = rate

    @torch.no_grad()
    def after_step(self) -> None:
        if not self.has_step:
            return
        weights = list(self._trained.values())
        torch._foreach_sub_(self._direction, weights)
        pairs = zip(weights, self._direction, strict=True)
        coarse = [
            (w.grad, move) for w, move in pairs if w.element_size() < 4 and w.grad is not None
        ]
        moved = sum(int(move.count_nonzero()) for _, move in coarse)
        self.was_rounded_away = 2 * moved < sum(
            int(g.to_dense().count_nonzero()) for g, _ in coarse
        )

    def forget(self) -> None:
        self._trained, self._direction = {}, []

    @torch.no_grad()
    def measure(self, momentum: float) -> horizon.Measurement | None:
        """None if the weights have not moved."""
        trained, direction, rate = self._trained, self._direction, self._rate
        self.forget()
        weights = list(trained.values())
        sizes, moves = norms(weights), norms(direction)
        if (length := hypot(*moves)) == 0:
            return None
        first_sizes = [self.first_sizes[i] for i in trained]
        bend = Bend(length, length, length)
        if isfinite(length):
            reach = max(hypot(*sizes) / length, 0.0 if any(first_sizes) else _REACH_FROM_ZERO)
            device = device_of(self.model)
            with random_stream(self.sample.seed, device):
                batch = to_device(self.sample.draw(), device)
                bend = self.gauge.bend(batch, Line(weights, direction, reach))
        loss, curvature, fisher = self._mean_over_ranks(bend)
        # For a loss without curvature, such as L1, this is what a squared error's would be.
        curvature = curvature if curvature > 0 or not loss else fisher / (2 * abs(loss))
        shape = horizon.shape_of_step(
            first_sizes=[
                s if w.dim() > 1 else 0.0 for s, w in zip(first_sizes, weights, strict=True)
            ],
            sizes=sizes,
            moves=[move / rate for move in moves],
            entries=[weight.numel() for weight in weights],
        )
        return horizon.Measurement(loss, curvature / rate / rate, shape, momentum)

    def _mean_over_ranks(self, bend: Bend) -> Any:
        if not (distributed.is_available() and distributed.is_initialized()):
            return bend
        values = torch.tensor(bend, dtype=torch.float64, device=device_of(self.model))
        distributed.all_reduce(values, group=self._process_group)
        return (values / distributed.get_world_size(self._process_group)).tolist()
