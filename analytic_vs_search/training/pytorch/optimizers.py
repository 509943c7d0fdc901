"""The optimizers as PyTorch's own."""

import inspect
from collections.abc import Mapping
from typing import Any

import torch
from torch import nn

from analytic_vs_search.training.optimizers import torch_call

CALIBRATED = {"gd": 0.46, "momentum": 0.046, "adagrad": 0.1, "rmsprop": 0.01, "adam": 0.022}
"""The one rate that does best on the development networks: `benchmarks/networks.py calibrate`."""
CALIBRATED["adamw"] = CALIBRATED["adam"]
SCHEDULE_FREE_FACTORS = {"momentum": 10.0, "adam": 1.0, "adamw": 1.0}
"""Times a schedule's rate. Its authors advise 10 to 50 for SGD and 1 to 10 for AdamW."""
_USUAL_MOMENTUM = 0.9


def defaults(optimizer: str) -> dict[str, float]:
    """PyTorch's defaults, under our names. It has none for momentum, which gets the usual one."""
    kind = getattr(torch.optim, torch_call(optimizer, {})[0])
    given = {name: each.default for name, each in inspect.signature(kind).parameters.items()}
    others: dict[str, dict[str, Any]] = {
        "momentum": {"alpha": _USUAL_MOMENTUM},
        "rmsprop": {"beta": given.get("alpha")},
        "adam": dict(zip(("alpha", "beta"), given.get("betas", ()), strict=False)),
    }
    others["adamw"] = others["adam"]
    return {"learning_rate": given["lr"], **others.get(optimizer, {})}


def weight_decay(optimizer: str) -> float:
    """PyTorch's default, which the rivals that replace an optimizer keep."""
    kind = getattr(torch.optim, torch_call(optimizer, {})[0])
    return float(inspect.signature(kind).parameters["weight_decay"].default)


def trainable(model: nn.Module) -> list[Any]:
    return [weight for weight in model.parameters() if weight.requires_grad]


def build(optimizer: str, model: nn.Module, values: Mapping[str, float]) -> torch.optim.Optimizer:
    name, arguments = torch_call(optimizer, defaults(optimizer) | dict(values))
    return getattr(torch.optim, name)(trainable(model), **arguments)
