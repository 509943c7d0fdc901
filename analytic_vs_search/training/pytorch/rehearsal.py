"""The move that an optimizer meant to make, where rounding swallowed part of it."""

from collections import defaultdict
from copy import copy, deepcopy
from typing import Any

import torch
from torch import Tensor, nn
from torch.optim import Optimizer

_CLEAR = 8
"""A move of this many rounding errors is measured well enough."""
_NOT_INHERITED = ("step", "grad_scale", "found_inf")
"""Schedulers and GradScaler add these to an optimizer."""


def is_rounded(weight: Tensor, size: float, move: float) -> bool:
    """Whether a move of this length is lost in the weights, and a wider type could show it."""
    widest_bytes = 4 if weight.device.type == "mps" else 8
    has_wider = weight.element_size() < widest_bytes
    return has_wider and move < _CLEAR * torch.finfo(weight.dtype).eps * size


def counters_of(optimizer: Optimizer, weight: Tensor) -> dict[str, Tensor] | None:
    """Copies of the single numbers in a weight's state, such as ASGD's rate, if it has a state."""
    state = optimizer.state.get(weight)
    if not state:
        return None
    return {
        name: value.clone()
        for name, value in state.items()
        if isinstance(value, Tensor) and not value.dim()
    }


def rehearsed_move(
    optimizer: Optimizer, weight: Tensor, counters: dict[str, Tensor] | None
) -> Tensor:
    """A copy of the optimizer takes the latest step again, on a wider copy of this one weight.
    `counters` are those from before the step."""
    wide = torch.float32 if weight.element_size() < 4 else torch.float64

    def widened(value: object) -> Any:
        if (
            isinstance(value, Tensor)
            and value.dtype == weight.dtype
            and value.shape == weight.shape
        ):
            return value.detach().to(wide)
        return deepcopy(value)

    twin = nn.Parameter(widened(weight))
    twin.grad = widened(weight.grad)
    stand_in = copy(optimizer)
    for name in vars(optimizer).keys() - {*vars(stand_in), *_NOT_INHERITED}:
        setattr(stand_in, name, vars(optimizer)[name])
    group = next(g for g in optimizer.param_groups if any(w is weight for w in g["params"]))
    state = {} if counters is None else optimizer.state[weight] | counters
    stand_in.param_groups = [group | {"params": [twin]}]
    wide_state = {name: widened(value) for name, value in state.items()}
    stand_in.state = defaultdict(dict, {twin: wide_state})
    stand_in.step()
    return twin.detach().neg_().add_(weight.detach())
