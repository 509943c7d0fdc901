"""The penalty for each kind of model: where it starts, and how it follows the training.

Under a Gaussian prior, the penalty on the mean loss is the noise variance over N times the prior's
variance. MacKay estimates the latter as ‖w‖²/γ, where γ counts the weights that the rows determine
("A Practical Bayesian Framework for Backpropagation Networks", 1992).
"""

from math import exp, log
from typing import NamedTuple, Protocol

import numpy as np

from analytic_vs_search.arrays import Array
from analytic_vs_search.problems import layers
from analytic_vs_search.problems.instance import FreePenalty
from analytic_vs_search.training.penalty.kronecker import Sample, curvatures, determined

USUAL_L2 = 1e-4
"""For tuners that neither search the penalty nor have a formula for it."""
_RANGE = 1e-10, 1e3
_SETTLED = 0.02
"""A smaller change would do nothing but keep a run from ending."""


class Constants(NamedTuple):
    """Chosen on the development tables of `benchmarks/penalty.py`."""

    first: float
    """The first penalty, times the rows. It is low: a network that starts under a high one never
    finds the structure that would justify a lower one."""
    gain: float
    """Multiplies MacKay's estimate."""
    most_change: float = 1.175
    """A factor for each epoch since the last renewal. Weights that are still growing would be
    punished for being small."""
    gap: float = 0.3
    """Labels count as certain if the loss is as low as if every row had this share of the mean
    margin. MacKay's Gaussian picture would keep such a classifier timid."""
    memorising: float = 0.4
    """With γ/N at this, a wide margin may be mere memory of the rows, and earns nothing."""


FOR_NUMBERS = Constants(first=2.0, gain=2.0)
FOR_LABELS = Constants(first=0.2, gain=1.2)
FOR_LOGISTIC = Constants(first=0.5, gain=1.0)


class Formula(Protocol):
    @property
    def first(self) -> float: ...

    @property
    def renews(self) -> bool: ...

    def renewed(self, l2: float, loss: float, weights: Array, epochs: int) -> float:
        """The next penalty, given the training loss without this one. It takes one pass."""


class Settled(NamedTuple):
    """A penalty that is known before training."""

    first: float
    renews: bool = False

    def renewed(self, l2: float, loss: float, weights: Array, epochs: int) -> float:
        return l2


class MacKay(NamedTuple):
    """For logistic regression and MLPs."""

    free: FreePenalty
    sample: Sample
    renews: bool = True

    @property
    def first(self) -> float:
        return self._constants.first / self.free.rows

    def renewed(self, l2: float, loss: float, weights: Array, epochs: int) -> float:
        free, constants = self.free, self._constants
        bends, outputs = curvatures(self.sample, free, weights)
        count, size = determined(bends, l2, free.observations), free.mask * weights @ weights
        if not (size > 0 and count > 0 and free.constant_loss > 0):
            return l2
        if free.labels:
            noise_over_rows = self._doubt(loss, outputs, count) / (2 * free.rows)
        else:
            noise_over_rows = loss / max(free.observations - count, 0.5)
        wanted = constants.gain * noise_over_rows * count / size
        if abs(wanted - l2) < _SETTLED * l2:
            return l2
        most = constants.most_change**epochs
        allowed = np.clip(wanted, l2 / most, l2 * most)
        return float(np.clip(allowed, *_RANGE))

    def _doubt(self, loss: float, outputs: Array, count: float) -> float:
        """1, unless a wide gap separates the labels. Rows that are separable by luck leave none."""
        ranked = np.sort(layers.all_logits(outputs), axis=1)
        margin = float(self.sample.shares[:, 0] @ (ranked[:, -1] - ranked[:, -2]))
        excess = log(max(loss / self.free.constant_loss, 1e-300)) + self._constants.gap * margin
        memory = (count / self.free.observations / self._constants.memorising) ** 2
        return min(exp(min(excess, 0.0)) + memory, 1.0)

    @property
    def _constants(self) -> Constants:
        if len(self.free.widths) == 2:
            return FOR_LOGISTIC
        return FOR_LABELS if self.free.labels else FOR_NUMBERS
