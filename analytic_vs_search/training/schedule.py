"""The warm-up and decay that every PyTorch run shares, and the steps at which to measure."""

_WARM_UP = 0.05
_LAST_MEASURED = 0.7
"""Later in the decay, the rate hardly matters."""
_GAP_GROWTH = 0.6
_USUAL_GAP = 16
_MOST_MEASUREMENTS = 60
"""Measurements thin out from every step to every 16th, or rarer still in a long run."""
_PRETRAINED_GAP_GROWTH = 2.0
"""A pretrained network's shape changes less in its first steps."""


def warm_up_steps(total: int) -> int:
    return max(1, round(_WARM_UP * total))


def warm_up_and_decay(step: int, total: int) -> float:
    """Rises linearly to 1 over 5% of the steps, then falls linearly to 0."""
    warm = warm_up_steps(total)
    if step >= total:
        return 0.0
    return (step + 1) / warm if step < warm else (total - step) / (total - warm)


def measuring_gap(step: int, total: int, pretrained: bool = False) -> int:
    growth = _PRETRAINED_GAP_GROWTH if pretrained else _GAP_GROWTH
    return max(1, min(int(growth * step), max(_USUAL_GAP, total // _MOST_MEASUREMENTS)))


def is_worth_measuring(step: int, total: int) -> bool:
    return step < _LAST_MEASURED * total


def measurements_in(total: int) -> int:
    step = measurements = 0
    while is_worth_measuring(step, total):
        step = step + measuring_gap(step, total)
        measurements = measurements + 1
    return measurements


def steps_within(total: int, calls: int, measurement_cost: int) -> int:
    """The most steps, up to `total`, that fit in `calls` together with their measurements."""
    total = min(total, calls)
    return max(min(total, calls - measurement_cost * measurements_in(total)), min(total, 1))
