"""The one training loop: compiled for built-in problems, plain Python for a user's."""

from collections.abc import Callable
from math import isfinite

from analytic_vs_search.jit import Array, portable, portable_inline
from analytic_vs_search.optimizers import set_direction, take_step, update_scale
from analytic_vs_search.problems.instance import Loss
from analytic_vs_search.training import state
from analytic_vs_search.training.paper_rule import paper_rule
from analytic_vs_search.training.plus_rule import plus_rule
from analytic_vs_search.training.rivals import armijo_rule, average_iterates, dog_rule, prodigy_step
from analytic_vs_search.training.state import Run, Vectors
from analytic_vs_search.vectors import copy

Hook = Callable[[Loss, Run, Vectors, float], None]
"""Sets a run's hyperparameters before each step, given the batch's loss."""

BLOW_UP = 1e10
"""A run stops as diverged once its loss has grown this many times. Momentum and Adam overshoot by
orders of magnitude and still converge, so the limit is wide."""
FINAL_BLOW_UP = 100.0
"""A run that ends with its loss grown this many times has diverged too."""


@portable
def advance(
    problem: Loss,
    judge: Loss,
    validator: Loss,
    run: Run,
    v: Vectors,
    curve: Array,
    until: int,
    hook: Hook | None,
) -> None:
    """Train until the run ends or has done `until` epochs. It can be called again to go on."""
    judged_apart = run.batches > 1 or run.rule == state.DOG
    while True:
        loss = judge.loss_at(v.reported)
        if run.judged_epoch < run.epoch:
            _judge_epoch(validator, run, v, curve, loss)
        if run.status != state.RUNNING or run.epoch >= until:
            return
        for batch in range(run.batches):
            if run.batches > 1:
                problem.select_batch(run.seed, run.epoch, batch, run.batches)
            if judged_apart:
                loss = problem.loss_at(v.weights)
            problem.gradient_into(v.weights, v.gradient)
            if run.linear_decay:
                run.decay = 1.0 - run.step / (run.max_epochs * run.batches)
            if hook is not None:
                hook(problem, run, v, loss)
            _step(problem, run, v, loss)
            run.step += 1
        run.epoch += 1


@portable_inline
def _step(problem: Loss, run: Run, v: Vectors, loss: float) -> None:
    if run.rule == state.PRODIGY:
        prodigy_step(run, v)
        return
    optimizer = run.optimizer
    update_scale(optimizer, run.beta, run.beta_product, run.epsilon, v.gradient, v.squares, v.scale)
    set_direction(
        optimizer, run.alpha, run.alpha_product, v.gradient, v.moment, v.scale, v.direction
    )
    if run.rule == state.PAPER:
        paper_rule(problem, run, v, loss)
    elif run.rule == state.PLUS:
        plus_rule(problem, run, v, loss)
    elif run.rule == state.DOG:
        dog_rule(run, v)
    elif run.rule == state.ARMIJO:
        armijo_rule(problem, run, v, loss)
    rate = run.learning_rate * run.decay
    take_step(optimizer, rate, run.alpha, v.gradient, v.direction, v.moment, v.weights)
    # Flushed to 0 once negligible: subnormal numbers are slow.
    run.alpha_product *= run.alpha if run.alpha_product > 1e-30 else 0.0
    run.beta_product *= run.beta if run.beta_product > 1e-30 else 0.0
    if run.rule == state.DOG:
        average_iterates(run, v)


@portable_inline
def _judge_epoch(validator: Loss, run: Run, v: Vectors, curve: Array, loss: float) -> None:
    """Decide whether the run goes on. This is the scorer's look, the same for every tuner, and it
    is not charged."""
    run.judged_epoch, shown = run.epoch, loss
    if run.epoch == 0:
        run.initial_loss = loss
    if run.patience == 0:
        run.objective = loss
    else:
        shown = validator.loss_at(v.reported)
        if run.epoch == 0 or shown < run.objective:
            run.objective, run.best_epoch = shown, run.epoch
            copy(v.best, v.reported)

    size = abs(run.initial_loss) if run.initial_loss != 0.0 else 1.0
    growth = loss - run.initial_loss
    at_optimum = run.epoch == 0 and loss <= run.resolution
    if not isfinite(loss) or growth > BLOW_UP * size:
        run.status = state.DIVERGED
    elif run.has_optimum and (at_optimum or loss <= run.tolerance * run.initial_loss):
        run.status = state.CONVERGED
    elif run.epoch >= run.max_epochs or 0 < run.patience <= run.epoch - run.best_epoch:
        run.status = state.DIVERGED if growth > FINAL_BLOW_UP * size else state.BUDGET

    if run.epoch >= run.next_curve_epoch or run.status != state.RUNNING:
        curve[run.curve_points, 0] = run.epoch
        curve[run.curve_points, 1] = run.epoch + run.extra_calls / run.batches
        curve[run.curve_points, 2] = shown
        run.curve_points += 1
        run.next_curve_epoch = max(run.epoch + 1, int(run.epoch * run.curve_growth))
