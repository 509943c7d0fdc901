"""The loss and its curvature along one direction, from two forward passes."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

from analytic_vs_search.errors import InputError
from analytic_vs_search.training.pytorch import last_layers
from analytic_vs_search.training.pytorch.batches import (
    Forward,
    LossFunction,
    copy_of,
    map_tensors,
    scalar_loss,
    tensors_in,
)
from analytic_vs_search.training.pytorch.isolation import state_kept
from analytic_vs_search.training.pytorch.precision import Precision, plain_kernels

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


class Line(NamedTuple):
    weights: list[Tensor]
    direction: list[Tensor]
    reach: float
    """‖w‖/‖p‖."""


def norms(tensors: list[Tensor]) -> list[float]:
    return torch.stack([norm.cpu().double() for norm in torch._foreach_norm(tensors)]).tolist()


class Gauge:
    """Measures a model, and leaves it as it was.

    Jp is a finite difference of the predictions, and only the loss is differentiated twice. So this
    works where forward-mode differentiation does not, as in fused attention and recurrent layers.
    """

    def __init__(self, model: nn.Module, loss: LossFunction, forward: Forward) -> None:
        self.model, self._loss, self._forward = model, loss, forward
        self.forward_passes = 0
        self._returns_loss: bool | None = None
        self._needs_gradients = False

    def bend(self, batch: Any, line: Line) -> Bend:
        """Each pass gets its own copy of the batch, the same random numbers and the same state."""
        functions = self._loss, self._forward
        with plain_kernels(), state_kept(self.model, functions, line.weights) as restore_state:
            saved = [weight.detach().clone() for weight in line.weights]
            passes = _Passes(Precision(self.model), batch, line, saved, restore_state)
            try:
                bend = None if self._returns_loss else self._by_outputs(passes)
                self._returns_loss = bend is None
                return bend or self._by_last_layers(passes)
            finally:
                passes.restore_weights()

    def _by_outputs(self, passes: "_Passes") -> Bend | None:
        """None if an output is a loss already, and so hides the curvature."""
        outputs, targets = self._outputs(passes)
        if not (here := _floats(outputs)):
            raise InputError("The model's outputs hold no floating-point tensor. Pass forward=.")
        with torch.enable_grad(), passes.precision.applied():
            value = scalar_loss(self._loss, outputs, targets)
        slopes = _slopes(value, here)
        used = [(o, slope) for o, slope in zip(here, slopes, strict=True) if slope is not None]
        if self._returns_loss is None and any(_is_loss(o) or not s.requires_grad for o, s in used):
            return None
        with passes.nudged() as nudge:
            there = _floats(self._outputs(passes)[0])
        tangents = [_tangent(a, b, nudge) for a, b in zip(here, there, strict=True)]
        return _differentiate(value, here, slopes, tangents)

    def _by_last_layers(self, passes: "_Passes") -> Bend:
        passes.start_again()
        with torch.enable_grad(), passes.precision.applied(), last_layers.graph_cut(self.model):
            value = scalar_loss(self._loss, *self._run(passes))
        moves = dict(zip(map(id, passes.line.weights), passes.line.direction, strict=True))
        found = last_layers.leaves_of(value)
        here = [leaf for leaf in found if id(leaf) in moves or last_layers.place_of(leaf)]
        slopes, places = _slopes(value, here), list(map(last_layers.place_of, here))
        with (
            passes.nudged() as nudge,
            last_layers.recorded(self.model, {*filter(None, places)}) as there,
        ):
            self._outputs(passes)
        tangents = [
            _tangent(leaf, there.get(place), nudge) if place else moves[id(leaf)]
            for leaf, place in zip(here, places, strict=True)
        ]
        return _differentiate(value, here, slopes, tangents)

    def _outputs(self, passes: "_Passes") -> tuple[Any, Any]:
        """As leaves of a new graph. They are copies, since an output may be a view of a weight."""
        try:
            with torch.set_grad_enabled(self._needs_gradients), passes.precision.applied():
                outputs, targets = self._run(passes)
        except RuntimeError as error:
            # The forward pass differentiates, as a physics-informed network does.
            if self._needs_gradients or "grad" not in str(error):
                raise
            self._needs_gradients = True
            passes.restore_state()
            return self._outputs(passes)
        return map_tensors(_leaf, outputs), targets

    def _run(self, passes: "_Passes") -> tuple[Any, Any]:
        self.forward_passes += 1
        result = self._forward(self.model, passes.precision.cast(copy_of(passes.batch)))
        if not isinstance(result, tuple | list) or len(result) != 2:
            raise InputError(
                "forward must return (outputs, targets). For a model that gives its own loss, pass "
                "forward=lambda model, batch: (model(**batch), None) and "
                "loss=lambda outputs, _: outputs.loss."
            )
        return result[0], result[1]


class _Passes(NamedTuple):
    """What the passes of one measurement share."""

    precision: Precision
    batch: Any
    line: Line
    saved_weights: list[Tensor]
    restore_state: Callable[[], None]

    def restore_weights(self) -> None:
        torch._foreach_copy_(self._values(), self.saved_weights)

    def start_again(self) -> None:
        self.restore_weights()
        self.restore_state()

    @contextmanager
    def nudged(self) -> Iterator[float]:
        nudge = self.line.reach * (_COARSE_NUDGE if self.precision.is_coarse else _NUDGE)
        self.restore_state()
        torch._foreach_add_(self._values(), self.line.direction, alpha=nudge)
        yield nudge
        self.restore_weights()

    def _values(self) -> list[Tensor]:
        """Changing these leaves valid any graph that holds the weights."""
        return [weight.data for weight in self.line.weights]


def _leaf(tensor: Tensor) -> Tensor:
    return tensor.detach().clone().requires_grad_(tensor.is_floating_point())


def _is_loss(output: Tensor) -> bool:
    """One number, or log-probabilities, from which the loss only picks."""
    if output.numel() == 1:
        return True
    first = output.detach()[:1].float()
    axes = {1, first.dim() - 1} if first.dim() > 1 and first.numel() else ()
    return any(first.shape[a] > 1 and first.logsumexp(a).abs().max() < 1e-2 for a in axes)


def _floats(outputs: Any) -> list[Tensor]:
    return [tensor for tensor in tensors_in(outputs) if tensor.is_floating_point()]


def _tangent(here: Tensor, there: Tensor | None, nudge: float) -> Tensor:
    if there is None or there.shape != here.shape:  # A router sent the rows elsewhere.
        return torch.zeros_like(here)
    # A masked logit is −∞ on both sides, and does not move.
    return ((there.detach() - here.detach()) / nudge).nan_to_num(0.0, 0.0, 0.0)


@torch.enable_grad()
def _slopes(value: Tensor, outputs: list[Tensor]) -> tuple[Any, ...]:
    if not (value.requires_grad and outputs):
        raise InputError("The loss does not depend on the model's outputs. Check its arguments.")
    with torch._C._DisableAutocast():
        return torch.autograd.grad(value, outputs, create_graph=True, allow_unused=True)


def _differentiate(
    value: Tensor, outputs: list[Tensor], slopes: tuple[Any, ...], tangents: list[Tensor]
) -> Bend:
    used = [(s, t) for s, t in zip(slopes, tangents, strict=True) if s is not None]
    fisher = curvature = 0.0
    for slope, tangent in used:
        rows = (_wide(slope.detach()) * tangent).reshape(len(slope) if slope.dim() else 1, -1)
        fisher += len(rows) * rows.sum(1).square().sum().item()
    if curved := [(slope, tangent) for slope, tangent in used if slope.requires_grad]:
        try:
            with torch._C._DisableAutocast():
                bent = torch.autograd.grad(
                    [s for s, _ in curved], outputs, [t for _, t in curved], allow_unused=True
                )
        except RuntimeError:  # A few losses, such as CTC, have no second derivative.
            bent = ()
        pairs = zip(bent, tangents, strict=False)
        curvature = sum((_wide(b) * t).sum().item() for b, t in pairs if b is not None)
    return Bend(value.item(), curvature, fisher)


def _wide(tensor: Tensor) -> Tensor:
    """In the most precise type that its device has. Apple's has no doubles."""
    tensor = tensor.to_dense()
    return tensor.float() if tensor.device.type == "mps" else tensor.double()
