"""What every library's tuners and formula are written in."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

Parameters = dict[str, float | str]
"""Under the names of the library's estimator. A count is an int, and a switch is a bool."""
TrainingLoss = Literal["squared", "absolute", "squared-log", "poisson", "gamma"]
"""What trees are trained on if the target is a number."""
_NOISE_WITHIN = 1e-3, 0.98


class TableShape(NamedTuple):
    """What a formula knows of a table before it fits anything."""

    rows: int
    """The training rows, those for validation included."""
    columns: int
    labels: int
    """It is 0 if the target is a number."""


class Validated(NamedTuple):
    """How one setting did on the validation rows."""

    parameters: Parameters
    loss: float
    """What tuners choose by: the model's loss, or the user's metric with less as better."""
    noise: float
    """ρ: the squared error or log loss, over that of a constant prediction."""
    trees: int
    threshold: float | None = None
    """For a metric of hard labels, the probability above which the positive label is predicted."""


class MeasuredSearches(NamedTuple):
    """What the forecast knows of a library's searches, from `benchmarks/forecasts.py`."""

    slowness: float
    """A trial of TPE takes this many times as long as one of `analytic-search`."""
    most_rows: int
    """The size of the largest tables that the forecast was checked on."""
    holds: float
    """The share of the held-out tables on which the bound held."""


Validate = Callable[[Parameters], Validated]


def noise_over_signal(noise: float) -> float:
    """ρ/(1 − ρ), kept finite and above 0."""
    noise = float(np.clip(np.nan_to_num(noise, nan=1.0), *_NOISE_WITHIN))
    return noise / (1 - noise)


def best_of(*tried: Validated) -> Validated:
    return min(tried, key=lambda validated: validated.loss)
