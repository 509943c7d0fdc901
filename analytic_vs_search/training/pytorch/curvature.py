"""The loss and its curvature along one direction, from two forward passes."""

from collections.abc import Callable
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

from analytic_vs_search.errors import InputError
from analytic_vs_search.training.pytorch.batches import (
    Forward,
    LossFunction,
    map_tensors,
    scalar_loss,
    tensors_in,
)
from analytic_vs_search.training.pytorch.isolation import buffers_kept

_NUDGE = 1e-3
"""The finite difference moves the weights by this share of their length."""
_COARSE_NUDGE = 3e-2
"""The same for numbers of 16 bits, in which the finer one would be rounded away."""


class Bend(NamedTuple):
    loss: float
    curvature: float
    """pᵀGp, with G the Gauss–Newton matrix."""
    fisher: float
    """The mean over rows of the squared slope along p, which a loss without curvature has too."""


def norms(tensors: list[Tensor]) -> list[float]:
    return torch.stack(
        [norm.to("cpu", torch.float64) for norm in torch._foreach_norm(tensors)]
    ).tolist()


def bend_along(
    model: nn.Module,
    loss: LossFunction,
    forward: Forward,
    batch: Any,
    weights: list[Tensor],
    direction: list[Tensor],
    reach: float,
    same_masks: Callable[[], None],
) -> Bend:
    """`reach` is ‖w‖/‖p‖. Weights and buffers are left as they were.

    Jp is a finite difference of the outputs, and only the loss is differentiated twice. So this
    works where forward-mode differentiation does not, as in fused attention and recurrent layers.
    """
    full_precision = torch.autocast(weights[0].device.type, enabled=False)
    with torch.no_grad(), full_precision, buffers_kept(model) as restore_buffers:
        same_masks()
        outputs, targets = forward(model, batch)
        # Copies, since an output may be a view of a weight.
        outputs = map_tensors(Tensor.clone, outputs)
        here = _floats(outputs)
        if not here:
            raise InputError("The model's outputs hold no floating-point tensor. Pass forward=.")
        coarse = any(tensor.element_size() < 4 for tensor in (*here, *weights))
        nudge = reach * (_COARSE_NUDGE if coarse else _NUDGE)
        saved = [weight.clone() for weight in weights]
        try:
            torch._foreach_add_(weights, direction, alpha=nudge)
            restore_buffers()
            same_masks()
            there = _floats(forward(model, batch)[0])
            # A masked logit is −∞ on both sides, and does not move.
            tangents = [
                ((b - a) / nudge).nan_to_num(0.0, 0.0, 0.0)
                for a, b in zip(here, there, strict=True)
            ]
        finally:
            torch._foreach_copy_(weights, saved)
    with torch.enable_grad():
        for tensor in here:
            tensor.requires_grad_()
        return _differentiate(scalar_loss(loss, outputs, targets), here, tangents)


def _floats(outputs: Any) -> list[Tensor]:
    return [tensor for tensor in tensors_in(outputs) if tensor.is_floating_point()]


def _differentiate(value: Tensor, outputs: list[Tensor], tangents: list[Tensor]) -> Bend:
    if not value.requires_grad:
        raise InputError("The loss does not depend on the model's outputs. Check its arguments.")
    slopes = torch.autograd.grad(value, outputs, create_graph=True, allow_unused=True)
    used = [(o, s, t) for o, s, t in zip(outputs, slopes, tangents, strict=True) if s is not None]
    fisher = curvature = 0.0
    for _, slope, tangent in used:
        rows = (slope.detach() * tangent).double().reshape(len(slope) if slope.dim() else 1, -1)
        fisher += len(rows) * rows.sum(1).square().sum().item()
    if curved := [(slope, tangent) for _, slope, tangent in used if slope.requires_grad]:
        try:
            bent = torch.autograd.grad(
                [s for s, _ in curved], outputs, [t for _, t in curved], allow_unused=True
            )
        except RuntimeError:  # A few losses, such as CTC, have no second derivative.
            bent = ()
        pairs = zip(bent, tangents, strict=False)
        curvature = sum((b.double() * t).sum().item() for b, t in pairs if b is not None)
    return Bend(value.item(), curvature, fisher)
