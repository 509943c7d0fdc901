"""The move that an optimizer meant to make, where rounding swallowed part of it."""

from collections import defaultdict
from copy import copy, deepcopy

import torch
from torch import Tensor, nn
from torch.optim import Optimizer

_CLEAR = 8
"""A move of this many rounding errors is measured well enough."""
_BOOST = 16
"""Each rehearsal has this many times the rate of the one before."""
_MOST_RATE = 6e4
"""A higher one would overflow in float16."""
_NOT_INHERITED = ("step", "grad_scale", "found_inf")
"""Schedulers and GradScaler add these to an optimizer."""


def is_rounded(weight: Tensor, size: float, move: float) -> bool:
    """Whether a move of this length is partly lost in weights of this size."""
    return move < _CLEAR * torch.finfo(weight.dtype).eps * size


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
    """A move is proportional to the rate. So a copy of the optimizer takes this one weight's latest
    step again, at higher and higher rates, until it shows. `counters` are from before the step, but
    its averages already hold the latest gradient, so early steps are only approximate."""
    group = next(g for g in optimizer.param_groups if any(w is weight for w in g["params"]))
    state = {} if counters is None else optimizer.state[weight] | counters
    size = _length(weight)
    longest = torch.zeros_like(weight, dtype=torch.promote_types(weight.dtype, torch.float32))
    boost = _BOOST
    while 0 < boost * group["lr"] < _MOST_RATE:
        move = _move(optimizer, weight, _boosted(group, "lr", boost), _boosted(state, "eta", boost))
        meant = move.to(longest.dtype) / boost
        if not is_rounded(weight, size, _length(move)):
            return meant
        longest = max(longest, meant, key=_length)
        boost *= _BOOST
    return longest  # It may never show, as where Adafactor caps the rate.


def _boosted(settings: dict[str, object], rate: str, boost: int) -> dict[str, object]:
    """A group has its rate under `lr`, and ASGD also keeps one in its state, under `eta`."""
    value = settings.get(rate)
    return settings | {rate: boost * value} if isinstance(value, float | int | Tensor) else settings


def _move(
    optimizer: Optimizer, weight: Tensor, group: dict[str, object], state: dict[str, object]
) -> Tensor:
    twin = nn.Parameter(weight.detach().clone())
    twin.grad = None if weight.grad is None else weight.grad.detach().clone()
    stand_in = copy(optimizer)
    for name in vars(optimizer).keys() - {*vars(stand_in), *_NOT_INHERITED}:
        setattr(stand_in, name, vars(optimizer)[name])
    stand_in.param_groups = [group | {"params": [twin]}]
    stand_in.state = defaultdict(dict, {twin: deepcopy(state)})
    stand_in.step()
    return twin.detach().neg_().add_(weight.detach())


def _length(tensor: Tensor) -> float:
    return float(tensor.detach().norm())
