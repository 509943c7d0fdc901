"""The five optimizers: directions and state, no step sizes.

Each steps by `carry − η·p`. The carry is αv for momentum and 0 otherwise; p is the gradient
(Adam: its bias-corrected mean) times a per-parameter scale. State starts at 0.

    gd        w −= ηg
    momentum  v = αv − ηg;  w += v                         (Polyak 1964)
    adagrad   φ += g²;  w −= ηg/√(φ+ε)                     (Duchi, Hazan and Singer 2011)
    rmsprop   u = βu + (1−β)g²;  w −= ηg/√(u+ε)            (Tieleman and Hinton 2012)
    adam      m = αm + (1−α)g;  u as above;  w −= ηm̂/(√û+ε)  (Kingma and Ba 2015)
"""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from analytic_vs_search.errors import unknown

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
ALL_OPTIMIZERS = OPTIMIZERS | {"adamw": OPTIMIZERS["adam"]}
"""The five, and AdamW, which only PyTorch problems have."""
OWN_OPTIMIZER = "own"
"""The optimizer's name in the results of a problem that trains in its own way."""
HYPERPARAMETERS = ("learning_rate", "alpha", "beta")


def check_optimizers(names: Iterable[str]) -> None:
    for name in names:
        if name not in ALL_OPTIMIZERS:
            raise unknown("optimizer", name, ALL_OPTIMIZERS)


def torch_call(optimizer: str, values: Mapping[str, float]) -> tuple[str, dict[str, Any]]:
    """The name of the optimizer's class in torch.optim, and the values as its arguments."""
    rate, alpha, beta = (values.get(name, 0.0) for name in HYPERPARAMETERS)
    calls: dict[str, tuple[str, dict[str, Any]]] = {
        "gd": ("SGD", {"lr": rate}),
        "momentum": ("SGD", {"lr": rate, "momentum": alpha}),
        "adagrad": ("Adagrad", {"lr": rate}),
        "rmsprop": ("RMSprop", {"lr": rate, "alpha": beta}),
        "adam": ("Adam", {"lr": rate, "betas": (alpha, beta)}),
        "adamw": ("AdamW", {"lr": rate, "betas": (alpha, beta)}),
    }
    return calls[optimizer]
