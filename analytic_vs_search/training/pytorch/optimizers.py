"""The optimizers as PyTorch's own."""

import inspect
from collections.abc import Mapping

import torch
from torch import Tensor, nn

from analytic_vs_search.training.optimizers import torch_call

CALIBRATED = {"gd": 0.46, "momentum": 0.046, "adagrad": 0.1, "rmsprop": 0.01, "adam": 0.022}
"""The one rate that does best on the development networks: `benchmarks/networks.py calibrate`."""
CALIBRATED["adamw"] = CALIBRATED["adam"]
SCHEDULE_FREE_FACTORS = {"momentum": 10.0, "adam": 1.0, "adamw": 1.0}
"""Times a schedule's rate. Its authors advise 10 to 50 for SGD and 1 to 10 for AdamW."""
_USUAL_MOMENTUM = 0.9


def defaults(optimizer: str) -> dict[str, float]:
    """PyTorch's defaults, under our names. It has none for momentum, which gets the usual one."""
    arguments = _arguments_of(optimizer)
    values = {"learning_rate": arguments["lr"].default}
    if optimizer == "momentum":
        values["alpha"] = _USUAL_MOMENTUM
    elif optimizer == "rmsprop":
        values["beta"] = arguments["alpha"].default
    elif optimizer in ("adam", "adamw"):
        values["alpha"], values["beta"] = arguments["betas"].default
    return values


def weight_decay(optimizer: str) -> float:
    """PyTorch's default, which the rivals that replace an optimizer keep."""
    return float(_arguments_of(optimizer)["weight_decay"].default)


def trainable(model: nn.Module) -> list[Tensor]:
    return [weight for weight in model.parameters() if weight.requires_grad]


def build(optimizer: str, model: nn.Module, values: Mapping[str, float]) -> torch.optim.Optimizer:
    name, arguments = torch_call(optimizer, defaults(optimizer) | dict(values))
    optimizer_class: type[torch.optim.Optimizer] = getattr(torch.optim, name)
    return optimizer_class(trainable(model), **arguments)


def _arguments_of(optimizer: str) -> Mapping[str, inspect.Parameter]:
    """The arguments of the optimizer's class in torch.optim."""
    name, _ = torch_call(optimizer, {})
    return inspect.signature(getattr(torch.optim, name)).parameters
