"""Halve η until the loss falls by a tenth of what the slope promises (Armijo 1966).

The first try is 1, then the last η, grown so that it can double in an epoch. The schedule applies
to the accepted η. Where the step goes to the very point checked, that check and the next gradient
are one pass.
"""

from typing import NamedTuple

import numpy as np

from analytic_vs_search.arrays import Array
from analytic_vs_search.jit import portable_methods
from analytic_vs_search.problems.instance import Loss
from analytic_vs_search.training.compiled.line_search import MAX_HALVINGS
from analytic_vs_search.training.compiled.meter import loss_after_step
from analytic_vs_search.training.compiled.reuse import keep_check
from analytic_vs_search.training.compiled.state import Run, Vectors
from analytic_vs_search.training.compiled.updates import move, propose
from analytic_vs_search.vectors import dot

_SUFFICIENT_DECREASE = 0.1
_LONGEST_RATE = 1e12


@portable_methods
class Armijo(NamedTuple):
    trial_weights: Array

    def take_step(self, problem: Loss, run: Run, v: Vectors, loss: float) -> None:
        propose(run, v)
        grown = min(run.learning_rate * 2.0 ** (1.0 / run.batches), _LONGEST_RATE)
        run.learning_rate = 1.0 if run.step == 0 else grown
        promise = _SUFFICIENT_DECREASE * run.slope * dot(v.gradient, v.gradient)
        decay = run.decay
        run.decay = 1.0
        reached = loss
        for _ in range(4 * MAX_HALVINGS):
            if run.calls >= run.max_calls:
                return
            reached = loss_after_step(problem, run, v, self.trial_weights)
            if reached <= loss - run.learning_rate * promise:
                break
            run.learning_rate *= 0.5
        run.decay = decay
        move(run, v)
        if run.batches == 1 and decay == 1.0:
            run.next_loss = reached
            keep_check(problem, run, v, self.trial_weights)


def start(run: Run, v: Vectors) -> Armijo:
    return Armijo(np.zeros_like(v.weights))
