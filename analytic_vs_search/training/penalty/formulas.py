"""The penalty for each kind of model: where it starts, and how it follows the training.

Under a Gaussian prior, the penalty on the mean loss is the noise variance over N times the prior's
variance. MacKay estimates the latter as ‖w‖²/γ, where γ counts the weights that the rows determine
("A Practical Bayesian Framework for Backpropagation Networks", 1992).
"""

from math import inf
from typing import NamedTuple, Protocol

import numpy as np

from analytic_vs_search.arrays import Array, Integers
from analytic_vs_search.problems.instance import FreePenalty
from analytic_vs_search.training.penalty.kronecker import (
    CLOSE_ROWS,
    SampledRows,
    curvatures,
    determined,
)
from analytic_vs_search.training.penalty.noise import nearest_rows, noise_share, residuals

USUAL_L2 = 1e-4
"""For tuners that neither search the penalty nor have a formula for it."""
_LEAST_L2 = 1e-10
_MOST_L2 = 1e3
_SETTLED = 0.02
"""A smaller change would do nothing but keep a run from ending."""
_MUCH_UNLEARNT = 0.25
"""A pattern counts as missed if it makes up this share of the best constant prediction's loss."""


class PenaltyConstants(NamedTuple):
    """Chosen on the development tables of `benchmarks/penalty.py`."""

    first: float
    """The first penalty, times the rows. It is low: a network that starts under a high one never
    finds the structure that would justify a lower one."""
    gain: float
    """Multiplies MacKay's estimate."""
    memorising: float = inf
    """With γ/N at this, a network's small errors may be mere memory of the rows."""
    most_change: float = 1.175
    """A factor for each epoch since the last renewal. Weights that are still growing would be
    punished for being small."""
    optimism: float = 4.0
    dispersion_power: float = 0.8
    """With these two, a classifier's errors on its training rows stand for those on new rows."""


FOR_NUMBERS = PenaltyConstants(first=2.0, gain=2.0)
FOR_LABELS = PenaltyConstants(first=0.2, gain=1.2, memorising=0.4)
FOR_LOGISTIC = PenaltyConstants(first=0.5, gain=1.0)


class Formula(Protocol):
    @property
    def first(self) -> float: ...

    @property
    def renews(self) -> bool: ...

    @property
    def misses_a_pattern(self) -> bool:
        """Whether, at the last renewal, much of the loss was a pattern and no noise."""

    def renewed(self, l2: float, loss: float, weights: Array, epochs: int) -> float:
        """The next penalty, given the training loss without this one. It takes one pass."""


class Settled(NamedTuple):
    """A penalty that is known before training."""

    first: float
    renews: bool = False
    misses_a_pattern: bool = False

    def renewed(self, l2: float, loss: float, weights: Array, epochs: int) -> float:
        return l2


class MacKay:
    """A penalty that follows the training, for logistic regression and MLPs."""

    renews = True
    misses_a_pattern = False

    def __init__(self, free: FreePenalty, sample: SampledRows) -> None:
        self._free = free
        self._sample = sample
        self._constants = FOR_LOGISTIC
        self._nearest: Integers | None = None
        if len(free.widths) > 2:
            self._constants = FOR_LABELS if free.labels else FOR_NUMBERS
            self._nearest = nearest_rows(sample.first_layer, free.widths[0], CLOSE_ROWS)
        target = sample.target
        if free.labels:
            target = target == np.arange(free.labels)
        best_constant = np.average(target, axis=0, weights=sample.shares[:, 0])
        noise = self._noise_share(target - best_constant)
        self.first = max(self._constants.first * noise / free.rows, _LEAST_L2)

    def renewed(self, l2: float, loss: float, weights: Array, epochs: int) -> float:
        free = self._free
        constants = self._constants
        bends, outputs = curvatures(self._sample, free, weights)
        count = determined(bends, l2, free.observations)
        squared_length = (free.mask * weights) @ weights
        if not (squared_length > 0 and count > 0 and free.constant_loss > 0):
            return l2
        errors, expected = residuals(outputs, self._sample.target, free.labels)
        if free.labels:
            noise_over_rows = self._overlap(errors, expected, count) / (2 * free.rows)
            noise_over_rows *= self._unevenness(1.0)
        else:
            noise_over_rows = loss / max(free.observations - count, 0.5)
            noise_over_rows *= self._unevenness(errors**2)
        noise = self._noise_share(errors)
        self.misses_a_pattern = (1 - noise) * loss > _MUCH_UNLEARNT * free.constant_loss
        wanted = constants.gain * noise * noise_over_rows * count / squared_length
        if abs(wanted - l2) < _SETTLED * l2:
            return l2
        most_change = constants.most_change**epochs
        allowed = np.clip(wanted, l2 / most_change, l2 * most_change)
        return float(np.clip(allowed, _LEAST_L2, _MOST_L2))

    def _unevenness(self, variances: Array | float) -> float:
        """How many times noisier the rows' weights make a mean of errors with these variances."""
        shares = self._sample.shares / self._sample.shares.mean()
        total = np.sum(shares * variances) or 1.0
        return max(float(np.sum(shares**2 * variances) / total), 1.0)

    def _noise_share(self, errors: Array) -> float:
        """What a line cannot fit is noise to it, whatever its pattern."""
        if self._nearest is None:
            return 1.0
        return noise_share(errors, self._sample.shares, self._nearest)

    def _overlap(self, errors: Array, expected: Array, count: float) -> float:
        """About 1 where the labels overlap, and less where the classifier errs less than it
        expects to. MacKay's Gaussian picture would keep such a classifier timid."""
        constants = self._constants
        shares = self._sample.shares
        expected = shares[:, 0] * expected
        mean_square = np.mean(expected**2)
        if not mean_square > 0:
            return 1.0
        dispersion = np.sum(shares * errors**2) / expected.sum()
        overlap = min(constants.optimism * dispersion**constants.dispersion_power, 1.0)
        # Only the rows near a boundary determine weights, and with many labels they are too few.
        near_rows = self._free.rows * expected.mean() ** 2 / mean_square
        weights_per_observation = self._unevenness(1.0) * count / self._free.observations
        memory = (weights_per_observation / constants.memorising) ** 2
        return float(min(overlap * near_rows / (near_rows + count) + memory, 1.0))
