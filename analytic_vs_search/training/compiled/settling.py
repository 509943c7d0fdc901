"""Least squares in mini-batches: a high rate while the weights travel, and a low one once they only
jitter about the optimum.

An ill-conditioned table needs the high rate to the end, and a well-conditioned one arrives within a
few epochs. Jitter shows as an epoch's move that turns back on the one before, as in Kesten's rule.
"""

from math import inf, sqrt
from typing import NamedTuple, Protocol

import numpy as np

from analytic_vs_search.arrays import Array
from analytic_vs_search.jit import kernel, portable_methods
from analytic_vs_search.training.compiled.state import Run, numbers

LEAST_EPOCHS = 10
"""A shorter run has too few epochs to compare, and needs its rate to fall within each."""
_FIRST_SHARE = 2.0
"""A multiple of the horizon rule's rate. Being too high costs little when it is noticed."""
_TURN = -0.25
"""Pure jitter has a cosine of −0.5, and a random walk one of 0. Below this one the rate is cut."""
_CUT = 0.35


class _SettlingState(Protocol):
    share: float
    """The multiple of the horizon rule's rate that is in use."""
    rate: float


@portable_methods
class Settling(NamedTuple):
    epoch_start: Array
    epoch_move: Array
    state: _SettlingState

    def settled_rate(self, run: Run, weights: Array, rate: float, least_share: float) -> float:
        state = self.state
        begins_epoch = run.step % run.batches == 0
        if begins_epoch:
            turn = _turn(weights, self.epoch_start, self.epoch_move)
            if turn < _TURN and run.step > 2 * run.batches:
                state.share = min(state.share, max(state.share * _CUT, least_share))
        # The batches' errors cancel over an epoch, but only if they all get the same rate.
        if begins_epoch or run.step < 2 * run.batches:
            state.rate = state.share * rate
        return float(state.rate)


def start_settling(size: int) -> Settling:
    epoch_start, epoch_move = np.zeros((2, size))
    return Settling(epoch_start, epoch_move, numbers(share=_FIRST_SHARE, rate=0.0))


@kernel
def _turn(weights: Array, epoch_start: Array, epoch_move: Array) -> float:
    """The cosine between the epoch that has just ended and the one before. It starts a new one."""
    product = new = old = 0.0
    for i in range(weights.size):
        moved = weights[i] - epoch_start[i]
        product += moved * epoch_move[i]
        new += moved * moved
        old += epoch_move[i] * epoch_move[i]
        epoch_start[i] = weights[i]
        epoch_move[i] = moved
    return product / sqrt(new * old) if 0.0 < new * old < inf else 0.0
