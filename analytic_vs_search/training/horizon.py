"""The horizon rule: a learning rate for mini-batches, from the number of steps T to share.

With p the optimizer's last move over its rate, L the loss and G the Gauss–Newton matrix on a batch
other than the one that made p:

    η_function = √(L / (T · pᵀGp))      each step changes the predictions by a share of the loss
    η_weights  = 1 / (motion · √T)      the steps add up to a share of each layer's weights

The rate is a blend of the two. It starts low, and a network earns a higher one by lowering its
loss. PyTorch's engine measures the Hessian in place of G. Both engines call these functions, so
they use only what Numba can compile.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import exp, inf, isfinite, log, sqrt
from typing import NamedTuple

from analytic_vs_search.arrays import Array
from analytic_vs_search.training.schedule import is_worth_measuring, measuring_gap, warm_up_steps


class HorizonConstants(NamedTuple):
    """`benchmarks/fit.py` fits them, and shows what each term is worth."""

    gain: float = 4.8
    """Multiplies a new network's blend."""
    pretrained_gain: float = 5.5
    """Multiplies a pretrained network's."""
    weights_share: float = 0.45
    """η_weights' share of the blend, which is geometric."""
    progress_power: float = 0.3
    """The rate rises with this power of first loss / loss."""
    most_rise: float = 4.0
    """Progress raises the rate by at most this factor. A pretrained network's rate also stays
    within it of η_weights, and of where the warm-up left it."""
    caution_power: float = 0.6
    """A network on a plateau looks flat because few of its layers move, and a rate that suits the
    plateau kills it on leaving. So until its loss falls, a new network's rate has this power of
    evenness."""
    growth_power: float = 0.15
    """Weights that grow make a network look flatter, so a high rate would raise itself. The rate
    is divided by this power of their growth."""
    momentum_power: float = 0.3
    """Momentum α makes steps alike, which multiplies the variance of their sum by
    (1 + α)/(1 − α). The rate is divided by this power of that."""


FITTED = HorizonConstants()
SHORTEST_FINE_TUNING = 64
"""The fewest steps on which the rule was fitted. A shorter run gets no larger steps than that."""


@dataclass
class Estimate:
    """What the rule knows of a run. Compiled code keeps the same fields in a record."""

    pretrained: bool = False
    peak: float = 0.0
    """The rate without warm-up and decay, or 0 before the first measurement."""
    loss: float = 0.0
    curvature: float = 0.0
    squared_motion: float = 0.0
    """These three are each halfway between their last value and the latest measurement, but a
    pretrained network keeps its largest motion."""
    first_loss: float = 0.0
    """The highest `loss` of the warm-up."""
    warm_peak: float = 0.0
    """`peak` at the end of the warm-up."""
    has_offset: bool = False
    """Whether the loss has been below 0. Its size then says nothing, and the weights decide."""
    measurements: int = 0
    next_step: int = 0
    """The next one to measure."""


class Shape(NamedTuple):
    """How a step is spread over the layers. Each mean is geometric."""

    motion: float
    """The mean of ‖p‖/‖w‖ over the weight matrices, or 0 if it is unknown. For a pretrained
    network it is their sum, since each layer's change spoils some of what was learnt."""
    growth: float
    """The mean of ‖w‖/‖w₀‖ over them, and at least 1."""
    evenness: float
    """The mean size of p's entries over all tensors, as a share of the largest."""


class Measurement(NamedTuple):
    loss: float
    curvature: float
    """pᵀGp, or 0 if it is unknown."""
    shape: Shape
    momentum: float


def by_function(estimate: Estimate, total: int) -> float:
    """η_function, or 0 if it is unknown."""
    known = estimate.curvature > 0 and not estimate.has_offset
    return sqrt(estimate.loss / (total * estimate.curvature)) if known else 0.0


def is_due(estimate: Estimate, step: int, total: int) -> bool:
    """Whether to measure this step's move."""
    worth_it = is_worth_measuring(step, total) if estimate.peak else step < total
    return bool(estimate.next_step <= step and worth_it)


def shape_of_step(
    first_sizes: Sequence[float] | Array,
    sizes: Sequence[float] | Array,
    moves: Sequence[float] | Array,
    entries: Sequence[float] | Array,
) -> Shape:
    """A step's shape, from each tensor's ‖w₀‖, ‖w‖, ‖p‖ and number of entries. Give a bias a first
    size of 0: like a matrix that began at 0, it has no size of its own to go by."""
    log_motion = 0.0
    log_growth = 0.0
    log_typical = 0.0
    log_largest = -inf
    matrices = 0
    tensors = 0
    for i in range(len(sizes)):
        if not 0 < moves[i] < inf:
            continue
        log_entry = log(moves[i]) - log(entries[i]) / 2
        log_typical = log_typical + log_entry
        log_largest = max(log_largest, log_entry)
        tensors = tensors + 1
        if 0 < first_sizes[i] < inf and 0 < sizes[i] < inf:
            log_motion += log(moves[i]) - log(sizes[i])
            log_growth += log(sizes[i]) - log(first_sizes[i])
            matrices += 1
    return Shape(
        exp(log_motion / matrices) if matrices else 0.0,
        max(exp(log_growth / matrices), 1.0) if matrices else 1.0,
        exp(log_typical / tensors - log_largest) if tensors else 1.0,
    )


def observe(
    estimate: Estimate, seen: Measurement, step: int, total: int, constants: HorizonConstants
) -> None:
    """Fold in one measurement, and update the peak."""
    gap = measuring_gap(step, total, estimate.pretrained)
    estimate.next_step = step + (gap if estimate.peak else 1)
    squared_motion = seen.shape.motion * seen.shape.motion
    if not isfinite(seen.loss + seen.curvature + squared_motion):
        return
    if seen.curvature <= 0 and squared_motion <= 0:
        return
    if seen.loss < 0 < squared_motion and not estimate.pretrained:
        estimate.has_offset = True
    estimate.measurements += 1
    estimate.loss = _halfway(estimate.loss, abs(seen.loss))
    # A network can sharpen within a few steps, so a rise counts in full at once.
    estimate.curvature = max(_halfway(estimate.curvature, seen.curvature), seen.curvature)
    # Adam's steps shrink as its gradients stop agreeing, which makes no rate safer for old weights.
    least_motion = max(estimate.squared_motion, squared_motion) if estimate.pretrained else 0.0
    estimate.squared_motion = max(_halfway(estimate.squared_motion, squared_motion), least_motion)
    warming_up = step < warm_up_steps(total) or not estimate.peak
    if warming_up:
        estimate.first_loss = max(estimate.first_loss, estimate.loss)
    horizon = max(total, SHORTEST_FINE_TUNING) if estimate.pretrained else total
    peak = _peak(estimate, seen, horizon, constants)
    if estimate.pretrained and not warming_up:
        peak = min(peak, constants.most_rise * estimate.warm_peak)
    if 0 < peak < inf:
        estimate.peak = peak
        estimate.warm_peak = peak if warming_up else estimate.warm_peak


def _halfway(old: float, new: float) -> float:
    return (old + new) / 2 if old > 0 else new


def _peak(estimate: Estimate, seen: Measurement, total: int, constants: HorizonConstants) -> float:
    by_weights = 1 / sqrt(total * estimate.squared_motion) if estimate.squared_motion > 0 else 0.0
    rate = by_function(estimate, total)
    if rate <= 0:
        return 0.0 if estimate.pretrained else by_weights
    if by_weights > 0:
        rate *= (by_weights / rate) ** constants.weights_share
    progress = estimate.first_loss / estimate.loss
    rate *= min(progress**constants.progress_power, constants.most_rise)
    rate *= ((1 - seen.momentum) / (1 + seen.momentum)) ** constants.momentum_power
    if not estimate.pretrained:
        rate *= seen.shape.evenness ** (constants.caution_power / max(progress, 1.0))
    gain = constants.pretrained_gain if estimate.pretrained else constants.gain
    rate = gain * rate / seen.shape.growth**constants.growth_power
    # Under a new head or adapter, the loss does not yet show what a step does to the rest.
    return (
        min(rate, constants.most_rise * by_weights)
        if estimate.pretrained and by_weights > 0
        else rate
    )
