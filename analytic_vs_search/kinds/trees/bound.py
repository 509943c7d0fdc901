"""A bound on what a search of trees gains, which is fitted to hold on nine tables in ten."""

from collections.abc import Sequence
from math import expm1, inf, log
from typing import NamedTuple

from analytic_vs_search.scoring.scales import ADDED_SHARE


class Signs(NamedTuple):
    """What the cheap trials show of a table."""

    spread: float
    """The logarithm of the worst one's validation error over the best one's."""
    noise: float
    """ρ: the best one's validation loss, over that of a constant prediction."""
    lag: float = 0.0
    """The logarithm of the best one's test error, over the lowest of any cheap tuner. What a cheap
    tuner has reached, a search can reach too."""


class BoundConstants(NamedTuple):
    """`benchmarks/forecasts.py` fits them, on all the libraries together."""

    scale: float = 0.1
    """It multiplies the sum of the spread and the next two."""
    least: float = 0.05
    """A search can gain a little even where the cheap trials tie."""
    signal: float = 0.4
    """It multiplies log(1/ρ). No tuning removes noise, so a clean target leaves more to gain."""


FITTED = BoundConstants()


def excess_of(error: float, errors: Sequence[float]) -> float:
    """The logarithm of an error over the lowest. If that is 0, nothing sets a limit."""
    return log(error / min(errors)) if min(errors) > 0 else inf


def most_gain(signs: Signs, power: float = 1.0, constants: BoundConstants = FITTED) -> float:
    """As a share of the best cheap trial's error, which is this `power` of a loss."""
    signal = -log(min(max(signs.noise, ADDED_SHARE), 1.0))
    of_loss = constants.least + constants.signal * signal
    return -expm1(-signs.lag - constants.scale * (signs.spread + power * of_loss))
