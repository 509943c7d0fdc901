"""The only ways a step-size rule may look at the data. Each is charged."""

from analytic_vs_search.arrays import Array
from analytic_vs_search.jit import portable, portable_inline
from analytic_vs_search.problems.instance import Loss
from analytic_vs_search.training.compiled.state import UNLIMITED, Run, Vectors
from analytic_vs_search.training.optimizers import MOMENTUM
from analytic_vs_search.vectors import combine, dot


@portable_inline
def share_spent(run: Run) -> float:
    """How much of the budget is used, in steps or in passes."""
    if run.max_calls == UNLIMITED:
        return run.step / (run.max_epochs * run.batches)
    return run.calls / run.max_calls


@portable
def curvature_along(problem: Loss, run: Run, point: Array, direction: Array, bent: Array) -> float:
    """pᵀHp at `point`, leaving Hp in `bent`."""
    run.calls += 1
    problem.curvature_into(point, direction, bent)
    return dot(direction, bent)


@portable
def loss_after_step(problem: Loss, run: Run, v: Vectors, trial: Array) -> float:
    """The loss that the step now chosen would lead to, leaving its weights in `trial`."""
    run.calls += 1
    combine(trial, 1.0, v.weights, -run.learning_rate * run.decay, v.direction)
    if run.optimizer == MOMENTUM:
        combine(trial, 1.0, trial, run.alpha, v.moment)
    return problem.loss_at(trial)
