"""The optimizers' arithmetic, in two halves that a rule calls: `propose`, then `move`."""

from math import sqrt

from analytic_vs_search.arrays import Array
from analytic_vs_search.jit import kernel, portable_inline
from analytic_vs_search.training.compiled.state import Run, Vectors
from analytic_vs_search.training.optimizers import ADAGRAD, ADAM, MOMENTUM, RMSPROP


@portable_inline
def propose(run: Run, v: Vectors) -> None:
    """Fold the gradient into the optimizer's scale, and set the direction for the run's α."""
    optimizer = run.optimizer
    update_scale(optimizer, run.beta, run.beta_product, run.epsilon, v.gradient, v.squares, v.scale)
    set_direction(
        optimizer, run.alpha, run.alpha_product, v.gradient, v.moment, v.scale, v.direction
    )


@portable_inline
def move(run: Run, v: Vectors) -> None:
    """Step along the direction with the run's η, times the schedule."""
    rate = run.learning_rate * run.decay
    apply_step(run.optimizer, rate, run.alpha, v.gradient, v.direction, v.moment, v.weights)
    # Flushed to 0 once negligible: subnormal numbers are slow.
    run.alpha_product *= run.alpha if run.alpha_product > 1e-30 else 0.0
    run.beta_product *= run.beta if run.beta_product > 1e-30 else 0.0


@kernel
def update_scale(
    optimizer: int,
    beta: float,
    beta_product: float,
    epsilon: float,
    gradient: Array,
    squares: Array,
    scale: Array,
) -> None:
    """Fold the gradient into the accumulated squares, and set the per-parameter scale.

    `beta_product` is the product of the earlier steps' β: Adam's βᵗ when β may vary.
    """
    if optimizer == ADAGRAD:
        for i in range(scale.size):
            squares[i] += gradient[i] * gradient[i]
            scale[i] = 1.0 / sqrt(squares[i] + epsilon)
    elif optimizer == RMSPROP:
        for i in range(scale.size):
            squares[i] = beta * squares[i] + (1.0 - beta) * gradient[i] * gradient[i]
            scale[i] = 1.0 / sqrt(squares[i] + epsilon)
    elif optimizer == ADAM:
        correction = 1.0 / (1.0 - beta_product * beta)
        for i in range(scale.size):
            squares[i] = beta * squares[i] + (1.0 - beta) * gradient[i] * gradient[i]
            scale[i] = 1.0 / (sqrt(squares[i] * correction) + epsilon)


@kernel
def set_direction(
    optimizer: int,
    alpha: float,
    alpha_product: float,
    gradient: Array,
    moment: Array,
    scale: Array,
    direction: Array,
) -> None:
    """Set p, the vector that the learning rate multiplies."""
    if optimizer == ADAM:
        correction = 1.0 / (1.0 - alpha_product * alpha)
        for i in range(scale.size):
            mean = alpha * moment[i] + (1.0 - alpha) * gradient[i]
            direction[i] = scale[i] * mean * correction
    else:
        for i in range(scale.size):
            direction[i] = scale[i] * gradient[i]


@kernel
def apply_step(
    optimizer: int,
    learning_rate: float,
    alpha: float,
    gradient: Array,
    direction: Array,
    moment: Array,
    weights: Array,
) -> None:
    """Move the weights, and update momentum's velocity or Adam's mean gradient."""
    if optimizer == MOMENTUM:
        for i in range(weights.size):
            moment[i] = alpha * moment[i] - learning_rate * direction[i]
            weights[i] += moment[i]
        return
    for i in range(weights.size):
        weights[i] -= learning_rate * direction[i]
    if optimizer == ADAM:
        for i in range(weights.size):
            moment[i] = alpha * moment[i] + (1.0 - alpha) * gradient[i]
