"""Constants of ours as calls of torch.optim."""

from math import sqrt
from typing import Any

from analytic_vs_search.training.optimizers import EPSILON


def torch_equivalent(
    optimizer: str, constants: dict[str, float], slope: float, decay_steps: int | None, l2: float
) -> dict[str, Any] | None:
    """What takes the same steps from the true gradient, which is `slope` times ours.

    `exact` speaks of `class` and `arguments` alone, since a program may read no more than those.
    """
    if optimizer == "momentum" and decay_steps is not None:
        return None  # torch applies a changing rate to the whole velocity, we to the new gradient.
    rate, alpha, beta = (constants.get(name, 0.0) for name in ("learning_rate", "alpha", "beta"))
    name, arguments = {
        "gd": ("SGD", {"lr": rate / slope}),
        "momentum": ("SGD", {"lr": rate / slope, "momentum": alpha}),
        "adagrad": (
            "Adagrad",
            {"lr": rate, "eps": 0.0, "initial_accumulator_value": EPSILON * slope**2},
        ),
        "rmsprop": ("RMSprop", {"lr": rate, "alpha": beta, "eps": sqrt(EPSILON) * slope}),
        "adam": ("Adam", {"lr": rate, "betas": [alpha, beta], "eps": EPSILON * slope}),
    }[optimizer]
    scheduler = {
        "class": "torch.optim.lr_scheduler.LinearLR",
        "arguments": {"start_factor": 1.0, "end_factor": 0.0, "total_iters": decay_steps},
        "interval": "step",
    }
    # torch adds RMSProp's ε outside the root, which differs only for very small gradients.
    same_update = optimizer != "rmsprop"
    return {
        "class": f"torch.optim.{name}",
        "arguments": arguments,
        "exact": same_update and decay_steps is None and not l2,
        "scheduler": None if decay_steps is None else scheduler,
        "weight_decay": {"weights": 2 * l2, "biases": 0.0},
        "exact_with_scheduler_and_decay": same_update,
    }
