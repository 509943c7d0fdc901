"""The only ways a step-size rule may look at the data. Each is charged."""

from analytic_vs_search.jit import Array, portable
from analytic_vs_search.optimizers import MOMENTUM
from analytic_vs_search.problems.instance import Loss
from analytic_vs_search.training.state import Run, Vectors
from analytic_vs_search.vectors import combine, dot


@portable
def curvature_along(problem: Loss, run: Run, v: Vectors, direction: Array) -> float:
    """pᵀHp, leaving Hp in `v.product`."""
    run.extra_calls += 1
    problem.curvature_into(v.weights, direction, v.product)
    return dot(direction, v.product)


@portable
def loss_after_step(problem: Loss, run: Run, v: Vectors) -> float:
    """The loss that the step now chosen would lead to."""
    run.extra_calls += 1
    combine(v.scratch, 1.0, v.weights, -run.learning_rate * run.decay, v.direction)
    if run.optimizer == MOMENTUM:
        combine(v.scratch, 1.0, v.scratch, run.alpha, v.moment)
    return problem.loss_at(v.scratch)
