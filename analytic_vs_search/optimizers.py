"""The five optimizers: directions and state, no step sizes.

Each steps by `carry − η·p`. The carry is αv for momentum and 0 otherwise; p is the gradient
(Adam: its bias-corrected mean) times a per-parameter scale. State starts at 0.

    gd        w −= ηg
    momentum  v = αv − ηg;  w += v                         (Polyak 1964)
    adagrad   φ += g²;  w −= ηg/√(φ+ε)                     (Duchi, Hazan and Singer 2011)
    rmsprop   u = βu + (1−β)g²;  w −= ηg/√(u+ε)            (Tieleman and Hinton 2012)
    adam      m = αm + (1−α)g;  u as above;  w −= ηm̂/(√û+ε)  (Kingma and Ba 2015)
"""

from collections.abc import Iterable
from math import sqrt
from typing import NamedTuple

from analytic_vs_search.errors import unknown
from analytic_vs_search.jit import Array, kernel

GD, MOMENTUM, ADAGRAD, RMSPROP, ADAM = range(5)
EPSILON = 1e-8


class Optimizer(NamedTuple):
    code: int
    defaults: dict[str, float]
    """Its hyperparameters, each with its default value."""


OPTIMIZERS = {
    "gd": Optimizer(GD, {"learning_rate": 0.1}),
    "momentum": Optimizer(MOMENTUM, {"learning_rate": 0.1, "alpha": 0.5}),
    "adagrad": Optimizer(ADAGRAD, {"learning_rate": 0.1}),
    "rmsprop": Optimizer(RMSPROP, {"learning_rate": 0.1, "beta": 0.5}),
    "adam": Optimizer(ADAM, {"learning_rate": 0.1, "alpha": 0.9, "beta": 0.999}),
}
HYPERPARAMETERS = ("learning_rate", "alpha", "beta")


def check_optimizers(names: Iterable[str]) -> None:
    for name in names:
        if name not in OPTIMIZERS:
            raise unknown("optimizer", name, OPTIMIZERS)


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
def take_step(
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
