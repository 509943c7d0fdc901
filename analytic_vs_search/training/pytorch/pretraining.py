"""Telling trained weights from fresh ones.

The largest singular value of an m × n matrix of independent entries is about std·(√m + √n).
Training lines the entries up, and pushes it well past that.
"""

from math import sqrt
from typing import NamedTuple

import torch
from torch import Tensor, nn

_TRAINED = 1.2
"""Fresh layers reach 0.9 to 1.1 times that bound."""
_LEAST_SIDE = 16
"""Chance alone can pass the bound in a smaller matrix."""
_MOST_SIDE = 1024
"""A corner of this size speaks for a larger matrix."""
_MOST_MATRICES = 24
_ITERATIONS = 30


class Inspection(NamedTuple):
    trained: int
    """How many of the inspected matrices look trained."""
    inspected: int

    @property
    def is_pretrained(self) -> bool:
        """New heads and adapters are fresh, so a third of the matrices is enough."""
        return self.trained > 0 and 3 * self.trained >= self.inspected


@torch.no_grad()
def inspect_weights(model: nn.Module) -> Inspection:
    """Frozen layers count too, since LoRA's own matrices are fresh."""
    weights = [weight for weight in model.parameters() if not nn.parameter.is_lazy(weight)]
    # Nobody quantises fresh weights, and packed ones could not be inspected.
    packed = [weight for weight in weights if _is_packed(weight)]
    if packed:
        return Inspection(len(packed), len(packed))
    matrices = [w.flatten(1) for w in weights if w.dim() > 1 and w.is_floating_point()]
    matrices = [matrix for matrix in matrices if min(matrix.shape) >= _LEAST_SIDE]
    # The largest, so that a crowd of small adapters cannot outvote the network.
    largest = sorted(matrices, key=lambda matrix: -min(matrix.shape))[:_MOST_MATRICES]
    ratios = [ratio for ratio in map(_alignment, largest) if ratio > 0]
    trained = [ratio for ratio in ratios if ratio > _TRAINED]
    return Inspection(len(trained), len(ratios))


def _is_packed(weight: Tensor) -> bool:
    if weight.dtype == torch.bool:
        return False
    return weight.element_size() == 1 or hasattr(weight, "quant_state")


def _alignment(matrix: Tensor) -> float:
    """The largest singular value over its bound, or 0 for a constant matrix."""
    corner = matrix[:_MOST_SIDE, :_MOST_SIDE].to("cpu", torch.float32)
    corner = corner - corner.mean()
    spread = corner.std().item()
    if not spread > 0:
        return 0.0
    corner /= spread
    generator = torch.Generator().manual_seed(0)
    vector = torch.randn(corner.shape[1], generator=generator, dtype=corner.dtype, device="cpu")
    with torch.autocast("cpu", enabled=False):
        for _ in range(_ITERATIONS):
            vector = nn.functional.normalize(corner.T @ (corner @ vector), dim=0)
        singular_value: float = (corner @ vector).norm().item()
    return singular_value / sum(map(sqrt, corner.shape))
