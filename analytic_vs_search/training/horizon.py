"""The horizon rule: a learning rate for mini-batches, from the number of steps T to share.

With p the optimizer's last move over its rate, L the loss and G the Gauss–Newton matrix on a batch
other than the one that made p:

    η_function = √(L / (T · pᵀGp))      each step changes the predictions by a share of the loss
    η_weights  = 1 / (motion · √T)      the steps add up to a share of each layer's weights
    peak       = GAIN · η_function^0.65 · η_weights^0.35 · (first loss / L)^0.12 · caution
                   · (19 · (1 − momentum) / (1 + momentum))^0.3

`motion` is the geometric mean of ‖p‖/‖w‖ over the layers. The constants were fitted on the
development networks of benchmarks/zoo.py. Both engines call these functions, so they use only what
Numba can compile. An `estimate` is any object with the attributes of NO_ESTIMATE.
"""

from math import isfinite, sqrt
from typing import Any

NO_ESTIMATE: dict[str, float] = {
    **dict.fromkeys(("peak", "loss", "curvature", "squared_motion", "first_loss", "progress"), 0.0),
    **dict.fromkeys(("measurements", "next_step"), 0),
    "has_offset": False,
}
_WARM_UP, _LEAST_WARM_UP = 0.05, 20
_GAIN = 2.66
_WEIGHTS_SHARE = 0.35
_PROGRESS_POWER, _LEAST_LEFT = 0.12, 0.01
_MOMENTUM_POWER, _LONGEST_STEP = 0.3, 0.45
_SMOOTHING = 0.5
_FUNCTION_CAP, _LATEST_FUNCTION_CAP, _LATEST_WEIGHTS_CAP = 30.0, 45.0, 10.8
_SAFE_PROGRESS, _LEAST_CAUTION = 0.25, 0.05
_SUDDEN = 0.15
_LAST_MEASURED = 0.7
_USUAL_GAP, _SHORT_GAP = 16, 4


def warm_up_steps(total: int) -> int:
    return max(1, round(_WARM_UP * total))


def warm_up_and_decay(step: int, total: int) -> float:
    """Rises linearly to 1 over 5% of the steps, then falls linearly to 0."""
    warm = warm_up_steps(total)
    if step >= total:
        return 0.0
    return (step + 1) / warm if step < warm else (total - step) / (total - warm)


def is_due(estimate: Any, step: int, total: int) -> bool:
    """Whether to measure this step's move. Late in the decay, the rate hardly matters."""
    return bool(estimate.next_step <= step < (_LAST_MEASURED if estimate.peak else 1.0) * total)


def usual_gap(step: int, total: int) -> int:
    return max(1, min(int(0.6 * step), max(_USUAL_GAP, total // 60)))


def steps_within(total: int, calls: int, measurement_cost: int) -> int:
    """The most steps, up to `total`, that fit in `calls` together with their measurements."""
    step = measurements = 0
    total = min(total, calls)
    while step < _LAST_MEASURED * total:
        step, measurements = step + usual_gap(step, total), measurements + 1
    return max(min(total, calls - measurement_cost * measurements), min(total, 1))


def observe(
    estimate: Any,
    step: int,
    total: int,
    loss: float,
    curvature: float,
    motion: float,
    evenness: float,
    momentum: float,
) -> None:
    """Fold in one measurement, and update the peak. A `curvature` or `motion` of 0 is unknown.

    `evenness` is the typical size of p's entries in the layers and biases, over the largest.
    """
    estimate.next_step = step + (usual_gap(step, total) if estimate.peak else 1)
    # A loss below 0 has an arbitrary offset, so its size says nothing and the weights decide.
    estimate.has_offset = estimate.has_offset or (loss < 0 and motion > 0)
    if estimate.has_offset:
        loss, curvature, estimate.curvature = 0.0, 0.0, 0.0
    if not isfinite(loss + curvature + motion * motion) or (curvature <= 0 and motion <= 0):
        return
    size = max(abs(loss), 1e-300)
    weight = _SMOOTHING if estimate.measurements else 1.0
    as_flat = (
        estimate.curvature * size / (curvature * estimate.loss)
        if curvature * estimate.loss > 0
        else 1.0
    )
    estimate.measurements += 1
    estimate.loss += weight * (size - estimate.loss)
    estimate.curvature += weight * (max(curvature, 0.0) - estimate.curvature)
    estimate.squared_motion += weight * (motion * motion - estimate.squared_motion)
    if estimate.measurements <= 5 and size > estimate.first_loss:
        estimate.first_loss += (size - estimate.first_loss) / estimate.measurements
    left = 1.0 if estimate.has_offset else estimate.loss / estimate.first_loss
    estimate.progress = max(estimate.progress, 1.0 - left if loss > 0 else 1.0)

    # Where one of the two is unknown, the other stands in for it.
    by_function = by_weights = 0.0
    if estimate.curvature > 0:
        by_function = sqrt(estimate.loss / (total * estimate.curvature))
    if estimate.squared_motion > 0:
        by_weights = 1.0 / sqrt(total * estimate.squared_motion)
    by_function, by_weights = by_function or by_weights / 5, by_weights or by_function * 5
    peak = _GAIN * by_function ** (1 - _WEIGHTS_SHARE) * by_weights**_WEIGHTS_SHARE
    peak *= max(left, _LEAST_LEFT) ** -_PROGRESS_POWER
    # Steps with momentum 0.9 repeat one another 19 times over. With less, each may be longer,
    # but not so long that a single one upsets the predictions.
    longer = peak * (19.0 * (1.0 - momentum) / (1.0 + momentum)) ** _MOMENTUM_POWER
    peak = min(longer, max(peak, _LONGEST_STEP * by_function * sqrt(total)))

    # A network that starts on a plateau looks flat because only its last bias moves. It sharpens
    # within a few steps of leaving it, and a rate that suits the plateau then kills its ReLUs.
    caution = max(evenness, _LEAST_CAUTION)
    peak *= caution + (1.0 - caution) * min(estimate.progress / _SAFE_PROGRESS, 1.0)
    if evenness < 0.2 and estimate.progress < _SAFE_PROGRESS:
        estimate.next_step = min(estimate.next_step, step + _SHORT_GAP)
        # A short run's warm-up would be over before its momentum has even built up.
        peak *= min(max(step + 1, warm_up_steps(total)) / min(_LEAST_WARM_UP, total / 5), 1.0)
    if 0.0 < as_flat < _SUDDEN:  # It has sharpened suddenly, and may do so again.
        peak *= max(sqrt(as_flat), _SUDDEN)
        estimate.next_step = min(estimate.next_step, step + _SHORT_GAP // 2)

    peak = min(peak, _FUNCTION_CAP * by_function)
    if curvature > 0:
        peak = min(peak, _LATEST_FUNCTION_CAP * sqrt(size / (total * curvature)))
    if motion > 0:
        peak = min(peak, _LATEST_WEIGHTS_CAP / (motion * sqrt(total)))
    if isfinite(peak) and peak > 0:
        estimate.peak = peak
