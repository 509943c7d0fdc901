"""The one training loop: compiled for built-in problems, plain Python for a user's."""

from math import isfinite

from analytic_vs_search.arrays import Array
from analytic_vs_search.jit import portable_inline
from analytic_vs_search.problems.instance import Loss
from analytic_vs_search.training.compiled.meter import share_spent
from analytic_vs_search.training.compiled.state import Rule, Run, Vectors
from analytic_vs_search.training.protocol import (
    BLOW_UP,
    BUDGET,
    CONVERGED,
    DIVERGED,
    FINAL_BLOW_UP,
    RUNNING,
)
from analytic_vs_search.vectors import copy


def advance(
    problem: Loss,
    judge: Loss,
    validator: Loss,
    rule: Rule,
    run: Run,
    v: Vectors,
    curve: Array,
    until: int,
) -> None:
    """Train until the run ends or has done `until` epochs. It can be called again to go on."""
    judged_apart = run.batches > 1 or run.averaged
    while True:
        loss = run.next_loss if run.has_loss else judge.loss_at(v.reported)
        if run.judged_epoch < run.epoch:
            _judge_epoch(validator, run, v, curve, loss)
        if run.status != RUNNING or run.epoch >= until:
            return
        for batch in range(run.batches):
            calls_before = run.calls
            if run.batches > 1:
                problem.select_batch(run.seed, run.epoch, batch, run.batches)
            if judged_apart:
                loss = problem.loss_at(v.weights)
            if run.linear_decay:
                run.decay = run.scale * (1.0 - share_spent(run))
            if not run.has_gradient:
                run.calls += 1
                problem.gradient_into(v.weights, v.gradient)
            run.has_gradient = run.has_loss = False
            rule.take_step(problem, run, v, loss)
            if run.step == 0 or run.calls - calls_before < run.cheapest_step:
                run.cheapest_step = run.calls - calls_before
            run.step += 1
            if run.calls + run.cheapest_step > run.max_calls:
                break
        run.epoch += 1


@portable_inline
def _judge_epoch(validator: Loss, run: Run, v: Vectors, curve: Array, loss: float) -> None:
    """Decide whether the run goes on. This is the scorer's look, the same for every tuner, and it
    is not charged."""
    run.judged_epoch = run.epoch
    curve_loss = loss
    if run.epoch == 0:
        run.initial_loss = loss
    if run.patience == 0:
        run.objective = loss
    else:
        curve_loss = validator.loss_at(v.reported)
        if run.epoch == 0 or curve_loss < run.objective:
            run.objective = curve_loss
            run.best_epoch = run.epoch
            copy(v.best, v.reported)

    size = abs(run.initial_loss) if run.initial_loss != 0.0 else 1.0
    growth = loss - run.initial_loss
    at_optimum = run.epoch == 0 and loss <= run.resolution
    spent = run.epoch >= run.max_epochs or run.calls + run.cheapest_step > run.max_calls
    if not isfinite(loss) or growth > BLOW_UP * size:
        run.status = DIVERGED
    elif run.has_optimum and (at_optimum or loss <= run.tolerance * run.initial_loss):
        run.status = CONVERGED
    elif spent or 0 < run.patience <= run.epoch - run.best_epoch:
        run.status = DIVERGED if growth > FINAL_BLOW_UP * size else BUDGET

    if run.epoch >= run.next_curve_epoch or run.status != RUNNING:
        curve[run.curve_points, 0] = run.epoch
        curve[run.curve_points, 1] = run.calls / run.batches
        curve[run.curve_points, 2] = curve_loss
        run.curve_points += 1
        run.next_curve_epoch = max(run.epoch + 1, int(run.epoch * run.curve_growth))
