"""The loss and its curvature along one direction, from three losses on one batch.

    pᵀHp ≈ (L(w + δp) + L(w − δp) − 2·L(w)) / δ²

That needs no derivative and no look inside the model, so it serves any loss and any trainer.
"""

from collections.abc import Callable
from math import hypot, inf, isfinite, sqrt
from typing import NamedTuple

import torch
from torch import Tensor, nn

from analytic_vs_search.errors import InputError
from analytic_vs_search.training.pytorch.batches import (
    Forward,
    LossFunction,
    copy_of,
    map_tensors,
    scalar_loss,
)
from analytic_vs_search.training.pytorch.isolation import state_kept, uncompiled_passes

BENT_SHARE = 0.03
"""δ is chosen so that the numerator is this share of the loss, about what one step of a short run
does."""
_PROBES = 3
"""Numbers of 16 bits can make a loss rougher than that. So this many first measurements are
repeated at a tenth of δ, where little but noise is left, and the share is raised clear of it."""
_CLEAR_OF_NOISE = 40.0
"""The share is raised to this many times the noise."""
_MOST_SHARE = 0.5
_LEEWAY = 6.0
"""A numerator within this factor of the wanted one is kept."""
_MOST_CHANGE = 10.0
"""Another try changes δ by up to this factor."""
_MOST_TRIES = 10
_FAINTEST = 1e-5
"""A share of the loss, below which the numerator may be the rounding of 32 bits."""
_FIRST_NUDGE = 1e-3
"""A share of the weights' length."""


class Bend(NamedTuple):
    loss: float
    curvature: float = 0.0
    """pᵀHp, or 0 if it could not be measured."""
    responds: bool = True
    """False if the loss was 0, or the same at every δ."""


def norms(tensors: list[Tensor]) -> list[float]:
    dense = [tensor.coalesce().values() if tensor.is_sparse else tensor for tensor in tensors]
    return torch.stack([norm.cpu().double() for norm in torch._foreach_norm(dense)]).tolist()


class Gauge:
    """Measures a model, and leaves it as it was."""

    LEARNT = ("nudge", "share", "probes")
    """What it carries from one measurement to the next."""
    nudge = 0.0
    """The δ that should suit the next measurement, or 0 before the first."""
    share = BENT_SHARE
    probes = 0

    def __init__(self, model: nn.Module, loss: LossFunction, forward: Forward) -> None:
        self.model = model
        self._loss = loss
        self._forward = forward
        self.forward_passes = 0
        self._needs_gradients = False

    def bend(
        self,
        batch: object,
        weights: list[Tensor],
        direction: list[Tensor],
        pooled: Callable[[float], float] = float,
    ) -> Bend:
        """Each pass gets its own copy of the batch, the same random numbers and the same state.
        `pooled` turns a loss into the mean of all processes, so that they all decide alike."""
        # Changing `data` leaves valid any graph that holds the weights.
        values = [weight.data for weight in weights]
        functions = (self._loss, self._forward)
        saved = [value.clone() for value in values]
        with uncompiled_passes(), state_kept(self.model, functions, weights) as restore_state:

            def loss_here() -> float:
                return pooled(self._loss_on(batch, restore_state))

            def changes(nudge: float) -> tuple[float, float]:
                restore_state()
                _move(values, saved, direction, nudge)
                ahead = loss_here()
                restore_state()
                torch._foreach_neg_(values)  # The mirror image, so that rounding cancels.
                torch._foreach_add_(values, saved, alpha=2)
                return ahead - loss, loss_here() - loss

            try:
                loss = loss_here()
                if not isfinite(loss) or not loss:
                    return Bend(loss, responds=bool(loss))
                first_nudge = self.nudge or _first_nudge(saved, direction)
                return self._search(loss, changes, first_nudge)
            finally:
                torch._foreach_copy_(values, saved)
                torch.clear_autocast_cache()

    def _search(
        self, loss: float, changes: Callable[[float], tuple[float, float]], nudge: float
    ) -> Bend:
        """Find a δ that suits. `changes(δ)` gives the loss's changes at w + δp and at w − δp."""
        responds = False
        faint_curvature = 0.0
        for _ in range(_MOST_TRIES):
            ahead, behind = changes(nudge)
            bent = abs(ahead + behind)
            if ahead or behind:
                responds = True
            if self.probes < _PROBES and self._suits(bent, loss):
                noise = abs(sum(changes(nudge / 10)) - (ahead + behind) / 100)
                clear_share = min(_CLEAR_OF_NOISE * noise / abs(loss), _MOST_SHARE)
                self.share = max(self.share, clear_share)
                self.probes += 1
            factor = self._nudge_factor(bent, loss)
            if self._suits(bent, loss):
                self.nudge = nudge * factor
                return Bend(loss, (ahead + behind) / nudge / nudge)
            if _FAINTEST * abs(loss) < bent < self.share * abs(loss):
                faint_curvature = max(faint_curvature, bent / nudge / nudge)
            nudge *= min(max(factor, 1 / _MOST_CHANGE), _MOST_CHANGE)
        # A few weights, such as a prompt's, cannot bend the loss that far. The sharpest try counts.
        self.nudge = 0.0
        return Bend(loss, faint_curvature, responds)

    def _nudge_factor(self, bent: float, loss: float) -> float:
        """What to multiply δ by, so that a parabola would bend by the wanted share of the loss."""
        if bent > 0:
            return sqrt(self.share * abs(loss) / bent)
        if bent == 0:
            return inf
        return 0.0  # The loss was NaN, so δ was too long.

    def _suits(self, bent: float, loss: float) -> bool:
        wanted = self.share * abs(loss)
        return wanted / _LEEWAY < bent < wanted * _LEEWAY

    def _loss_on(self, batch: object, restore_state: Callable[[], None]) -> float:
        self.forward_passes += 1
        torch.clear_autocast_cache()  # It holds rounded copies of the weights as they were.
        try:
            with torch.set_grad_enabled(self._needs_gradients):
                result = self._forward(self.model, self._in_the_weights_type(copy_of(batch)))
                if not isinstance(result, tuple | list) or len(result) != 2:
                    raise InputError(
                        "forward must return (outputs, targets). For a model that gives its own "
                        "loss, pass forward=lambda model, batch: (model(**batch), None) and "
                        "loss=lambda outputs, _: outputs.loss."
                    )
                return scalar_loss(self._loss, *result).item()
        except RuntimeError as error:
            # The forward pass differentiates, as a physics-informed network does.
            if self._needs_gradients or "grad" not in str(error):
                raise
            self._needs_gradients = True
            restore_state()
            return self._loss_on(batch, restore_state)

    def _in_the_weights_type(self, batch: object) -> object:
        """Trainers give a model that is all of one unusual type its inputs in that type."""
        dtype = next(self.model.parameters()).dtype
        if dtype == torch.float32 or any(w.dtype != dtype for w in self.model.parameters()):
            return batch
        return map_tensors(lambda t: t.to(dtype) if t.dtype == torch.float32 else t, batch)


def _first_nudge(weights: list[Tensor], direction: list[Tensor]) -> float:
    weights_length = hypot(*filter(isfinite, norms(weights))) or 1.0
    return _FIRST_NUDGE * weights_length / hypot(*norms(direction))


def _move(values: list[Tensor], start: list[Tensor], direction: list[Tensor], nudge: float) -> None:
    """Weights of 16 bits are rounded up or down at random, by their distance from each neighbour.
    Rounding to the nearest would swallow a small move, and the loss would look flat."""
    generator = None
    for value, origin, step in zip(values, start, direction, strict=True):
        if value.element_size() > 2:
            torch.add(origin, step, alpha=nudge, out=value)
            continue
        generator = generator or torch.Generator().manual_seed(0)
        chances = torch.rand(origin.shape[-1:], generator=generator, device="cpu")
        dither = (chances - 0.5).to(value.device)
        gaps = origin.float().abs_().log2_().floor_().exp2_().mul_(torch.finfo(value.dtype).eps)
        value.copy_(gaps.mul_(dither).add_(step, alpha=nudge).add_(origin))
