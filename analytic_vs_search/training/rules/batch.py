"""Under mini-batches: the horizon rule of `training/horizon.py`, as `AnalyticLR` uses it.

A move is measured on the next step's batch, whose forward pass is paid for already.
"""

from math import ceil, exp, log, sqrt
from typing import Any, NamedTuple

import numpy as np

from analytic_vs_search.arrays import Array, Integers
from analytic_vs_search.jit import kernel, portable, portable_methods
from analytic_vs_search.training import horizon
from analytic_vs_search.training.compiled.meter import curvature_along
from analytic_vs_search.training.compiled.state import Run, Vectors, numbers
from analytic_vs_search.training.compiled.updates import move, propose
from analytic_vs_search.training.optimizers import ADAM, MOMENTUM
from analytic_vs_search.vectors import combine, copy, dot

_ALPHA = 0.8
_PATIENCES = 2
"""A run with early stopping seldom lasts its budget, so its rate is sized for this many
patiences."""
_CYCLE_PATIENCES, _CYCLE_HEIGHT = 0.3, 2.2
"""It also stops before the decay has quietened it, so its rate falls to 0 every few epochs."""
_FIRST_RATE = 1e-6

for _function in (
    horizon.warm_up_steps,
    horizon.warm_up_and_decay,
    horizon.is_due,
    horizon.usual_gap,
    horizon.observe,
):
    portable(_function)


@portable_methods
class Batch(NamedTuple):
    last_move: Array
    """p: the move to measure, over its rate."""
    bent_move: Array
    estimate: Any
    plan: Any

    def take_step(self, problem: Any, run: Run, v: Vectors, loss: float) -> None:
        estimate, plan = self.estimate, self.plan
        if plan.measuring and run.calls < run.max_calls:
            curvature = run.slope * curvature_along(
                problem, run, v.weights, self.last_move, self.bent_move
            )
            motion, evenness = _shape_of_step(problem.widths, v.weights, self.last_move)
            motion = 0.0 if plan.from_zero else motion  # Such weights have no size to go by.
            horizon.observe(
                estimate,
                run.step - 1,
                plan.horizon,
                loss,
                curvature,
                motion,
                evenness,
                _ALPHA if run.optimizer in (MOMENTUM, ADAM) else 0.0,
            )
        rate = run.scale * estimate.peak * horizon.warm_up_and_decay(run.step, plan.steps)
        if plan.cycle > 0:
            rate *= _CYCLE_HEIGHT * (1.0 - (run.step % plan.cycle) / plan.cycle)
        rate = rate if estimate.peak else _FIRST_RATE
        # The rule has a decay of its own, whatever the study's schedule.
        run.learning_rate, run.alpha, run.decay = rate, _ALPHA, 1.0
        propose(run, v)
        # A batch's loss cannot fall below 0, which bounds its η* from above (Polyak's step).
        # That keeps one outlying row from throwing the weights far away.
        descent = run.slope * dot(v.gradient, v.direction)
        longest = 2.0 * loss * (1.0 - _ALPHA if run.optimizer == MOMENTUM else 1.0)
        if 0.0 < longest < rate * descent:
            rate = run.learning_rate = longest / descent
        move(run, v)
        plan.measuring = horizon.is_due(estimate, run.step, plan.steps)
        if plan.measuring and run.optimizer == MOMENTUM:
            combine(self.last_move, -1.0 / rate, v.moment, 0.0, v.moment)
        elif plan.measuring:
            copy(self.last_move, v.direction)


def start(run: Run, v: Vectors) -> Batch:
    steps = horizon.steps_within(int(run.max_epochs * run.batches), int(run.max_calls), 1)
    expected = _PATIENCES * int(run.patience * run.batches) or steps
    cycle = ceil(_CYCLE_PATIENCES * run.patience) * int(run.batches)
    plan = numbers(
        steps=steps,
        horizon=min(steps, expected),
        cycle=cycle,
        measuring=False,
        from_zero=not v.weights.any(),
    )
    last_move, bent_move = np.zeros((2, v.weights.size))
    return Batch(last_move, bent_move, numbers(**horizon.NO_ESTIMATE), plan)


@kernel
def _shape_of_step(widths: Integers, weights: Array, step: Array) -> tuple[float, float]:
    """The rule's `motion` and `evenness`, with each layer's weights and biases as two tensors."""
    log_motion = log_size = largest = 0.0
    at = layers = tensors = 0
    for layer in range(widths.size - 1):
        inputs, units = widths[layer], widths[layer + 1]
        length = moved = bias_moved = 0.0
        for _ in range(units):
            for i in range(at, at + inputs):
                length += weights[i] * weights[i]
                moved += step[i] * step[i]
            bias_moved += step[at + inputs] * step[at + inputs]
            at += inputs + 1
        if length > 0.0 and moved > 0.0:
            log_motion, layers = log_motion + log(moved / length), layers + 1
        for mean_square in (moved / (inputs * units), bias_moved / units):
            if mean_square > 0.0:
                log_size, tensors = log_size + log(mean_square), tensors + 1
                largest = max(largest, mean_square)
    motion = exp(log_motion / (2 * layers)) if layers else 0.0
    return motion, exp(log_size / (2 * tensors)) / sqrt(largest) if tensors else 0.0
