"""How many seeds would probably settle a verdict that is still open."""

from collections.abc import Sequence
from math import isinf, sqrt
from statistics import NormalDist

from analytic_vs_search.scoring.intervals import LEAST_PROBLEMS, Difference
from analytic_vs_search.scoring.scales import Scale

_COUNTS = (*range(3, 11), 12, 15, 20, 25, 30, 40, 50, 70, 100)
"""The numbers of seeds that a user may be asked for."""
_NEAR = 20
_FAR = 4
"""Where the rows set a limit, a forecast past both that many seeds and this multiple of the present
ones came true less than half of the time."""
_LOOSE = 2.5
"""With two seeds and no luck but that of the rows, the same ratio is about 1.8."""
PROBABLY = 0.75
"""The least chance of an answer for which more seeds are asked."""


def seeds_to_settle(gains: Sequence[Difference], scale: Scale, seeds: int) -> int | None:
    """The fewest that would probably give an answer, or None if no number would.

    `gains` are those of the dearer tuners over the cheaper one, with the best first.
    """
    if seeds == 1 and isinf(gains[0].high):
        return 2
    if gains[0].problems >= LEAST_PROBLEMS:
        return None
    most = max(_NEAR, _FAR * seeds) if gains[0].variance.of_table else _COUNTS[-1]
    counts = (count for count in _COUNTS if seeds < count <= most)
    return next((n for n in counts if _chance_to_settle(gains, scale, seeds, n) >= PROBABLY), None)


def is_loose(gain: Difference, seeds: int) -> bool:
    """Whether its interval owes most of its width to having few seeds."""
    with_most = gain.variance.with_seeds(max(_COUNTS[-1], seeds), seeds)
    return gain.problems < LEAST_PROBLEMS and gain.variance.margin(1) > _LOOSE * with_most.margin(1)


def _chance_to_settle(gains: Sequence[Difference], scale: Scale, seeds: int, more: int) -> float:
    laters = [gain._replace(variance=gain.variance.with_seeds(more, seeds)) for gain in gains]
    least_to_pay = max(scale.tie, laters[0].size - laters[0].low)
    pays = 1 - _chance_to_be_below(least_to_pay, gains[0], laters[0])
    is_small = (
        _chance_to_be_below(scale.small - (later.high - later.size), gain, later)
        for gain, later in zip(gains, laters, strict=True)
    )
    return pays + min(is_small)


def _chance_to_be_below(limit: float, gain: Difference, later: Difference) -> float:
    """The new seeds move the measured gain by as much variance as they take from it."""
    drift = sqrt(gain.variance.of_seeds - later.variance.of_seeds)
    if not drift:
        return float(gain.size <= limit)
    return NormalDist(gain.size, drift).cdf(limit)
