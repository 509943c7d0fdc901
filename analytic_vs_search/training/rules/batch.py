"""Under mini-batches: the horizon rule of `training/horizon.py`, as `AnalyticLR` uses it.

A move is measured on the next step's batch, whose forward pass is paid for already.
"""

from dataclasses import asdict
from inspect import isfunction
from math import ceil, sqrt
from types import ModuleType
from typing import NamedTuple, Protocol

import numpy as np

from analytic_vs_search.arrays import Array, Integers
from analytic_vs_search.jit import kernel, portable, portable_methods
from analytic_vs_search.problems.instance import Loss
from analytic_vs_search.training import horizon, schedule
from analytic_vs_search.training.compiled.meter import curvature_along
from analytic_vs_search.training.compiled.settling import LEAST_EPOCHS, Settling, start_settling
from analytic_vs_search.training.compiled.state import Run, Vectors, numbers
from analytic_vs_search.training.compiled.updates import move, propose
from analytic_vs_search.training.optimizers import ADAM, MOMENTUM
from analytic_vs_search.vectors import combine, copy, dot

_ALPHA = 0.8
_PATIENCES = 2
"""A run with early stopping seldom lasts its budget, so its rate is sized for this many
patiences."""
_CYCLE_PATIENCES = 0.3
"""With early stopping the rate restarts every few epochs, so that a settled model is judged."""
_CYCLE_HEIGHT = 1.2
_CYCLE_PROGRESS = 0.9
_CYCLE_CUT = 0.7
"""After a cycle that hardly lowered the batches' loss, the rate restarts lower. Otherwise its own
noise would stop a run on a target that has none."""
_FIRST_RATE = 1e-6
_MOST_TENSORS = 64
"""In a deeper network, the first 32 layers speak for the rest."""


def _make_portable(module: ModuleType) -> None:
    """Let compiled code call a module's functions, without that module loading the compiler."""
    for function in vars(module).values():
        if isfunction(function) and function.__module__ == module.__name__:
            portable(function)


_make_portable(horizon)
_make_portable(schedule)


class _LayeredLoss(Loss, Protocol):
    @property
    def widths(self) -> Integers:
        """The number of inputs, and then each layer's units."""


class _RatePlan(Protocol):
    steps: int
    horizon: int
    """The steps that the run is expected to last."""
    settles: bool
    measuring: bool
    """Whether the next step measures the last move."""
    cycle: int
    """The steps between restarts of the rate, or 0 if it has none."""
    height: float
    """Multiplies the rate at the start of a cycle."""
    losses: float
    """The sum of the batches' losses in this cycle."""
    last_losses: float


@portable_methods
class Batch(NamedTuple):
    last_move: Array
    """p: the move to measure, over its rate."""
    bent_move: Array
    settling: Settling
    norms: Array
    """Rows of ‖w₀‖, ‖w‖, ‖p‖ and entries, with columns for each layer's weights and biases."""
    constants: horizon.HorizonConstants
    estimate: horizon.Estimate
    plan: _RatePlan

    def take_step(self, problem: _LayeredLoss, run: Run, v: Vectors, loss: float) -> None:
        estimate = self.estimate
        plan = self.plan
        norms = self.norms
        momentum = _ALPHA if run.optimizer in (MOMENTUM, ADAM) else 0.0
        if run.step == 0:
            _measure_layers(problem.widths, v.weights, self.last_move, norms)
            copy(norms[0], norms[1])
        if plan.measuring and run.calls < run.max_calls:
            bend = curvature_along(problem, run, v.weights, self.last_move, self.bent_move)
            _measure_layers(problem.widths, v.weights, self.last_move, norms)
            shape = horizon.shape_of_step(norms[0], norms[1], norms[2], norms[3])
            measurement = horizon.Measurement(loss, run.slope * bend, shape, momentum)
            horizon.observe(estimate, measurement, run.step - 1, plan.horizon, self.constants)
        rate = run.scale * estimate.peak * schedule.warm_up_and_decay(run.step, plan.steps)
        if plan.settles and estimate.peak:
            # A rate much below η_function would freeze the noise in place.
            least = horizon.by_function(estimate, plan.horizon) * sqrt(
                (1 - momentum) / (1 + momentum)
            )
            rate = self.settling.settled_rate(run, v.weights, rate, least / estimate.peak)
        if plan.cycle > 0:
            rate *= _cycle_share(plan, run.step, loss)
        rate = rate if estimate.peak else _FIRST_RATE
        # The rule has a decay of its own, whatever the study's schedule.
        run.learning_rate = rate
        run.alpha = _ALPHA
        run.decay = 1.0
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


@portable
def _cycle_share(plan: _RatePlan, step: int, loss: float) -> float:
    if step % plan.cycle == 0 and step > 0:
        if plan.losses > _CYCLE_PROGRESS * plan.last_losses:
            plan.height *= _CYCLE_CUT
        plan.last_losses = plan.losses
        plan.losses = 0.0
    plan.losses += loss
    return plan.height * (1.0 - (step % plan.cycle) / plan.cycle)


def start(run: Run, v: Vectors) -> Batch:
    last_move, bent_move = np.zeros((2, v.weights.size))
    return Batch(
        last_move=last_move,
        bent_move=bent_move,
        settling=start_settling(v.weights.size),
        norms=np.zeros((4, _MOST_TENSORS)),
        constants=horizon.FITTED,
        estimate=numbers(**asdict(horizon.Estimate())),
        plan=_plan(run),
    )


def _plan(run: Run) -> _RatePlan:
    batches = int(run.batches)
    steps = schedule.steps_within(int(run.max_epochs * run.batches), int(run.max_calls), 1)
    epochs = steps // batches
    settles = bool(run.quadratic and not run.patience and epochs >= LEAST_EPOCHS)
    if settles:
        steps = epochs * batches
    expected_steps = _PATIENCES * int(run.patience * run.batches) or steps
    plan: _RatePlan = numbers(
        steps=steps,
        horizon=min(steps, expected_steps),
        settles=settles,
        measuring=False,
        cycle=ceil(_CYCLE_PATIENCES * run.patience) * batches,
        height=_CYCLE_HEIGHT,
        losses=0.0,
        last_losses=np.inf,
    )
    return plan


@kernel
def _measure_layers(widths: Integers, weights: Array, step: Array, norms: Array) -> None:
    at = 0
    for layer in range(min(widths.size - 1, norms.shape[1] // 2)):
        inputs = widths[layer]
        units = widths[layer + 1]
        length = moved = bias_moved = 0.0
        for _ in range(units):
            for i in range(at, at + inputs):
                length += weights[i] * weights[i]
                moved += step[i] * step[i]
            bias_moved += step[at + inputs] * step[at + inputs]
            at += inputs + 1
        matrix = 2 * layer
        bias = 2 * layer + 1
        norms[1, matrix] = sqrt(length)
        norms[2, matrix] = sqrt(moved)
        norms[2, bias] = sqrt(bias_moved)
        norms[3, matrix] = inputs * units
        norms[3, bias] = units
