"""Batches and outputs of any shape: tensors, or tuples, lists and dicts of them."""

import dataclasses
import inspect
from collections.abc import Callable, Mapping
from copy import copy
from typing import Any

import torch
from torch import Tensor, nn

from analytic_vs_search.errors import InputError

Forward = Callable[[nn.Module, Any], tuple[Any, Any]]
"""From a model and a batch to (outputs, targets)."""
LossFunction = Callable[[Any, Any], Tensor]


def map_tensors(function: Callable[[Tensor], Tensor], item: Any) -> Any:
    if isinstance(item, Tensor):
        return function(item)
    if isinstance(item, Mapping):
        mapped: Any = copy(item)
        for key, value in item.items():
            mapped[key] = map_tensors(function, value)
        return mapped
    if isinstance(item, tuple | list):
        parts = [map_tensors(function, part) for part in item]
        return type(item)(*parts) if hasattr(item, "_fields") else type(item)(parts)
    if dataclasses.is_dataclass(item) and not isinstance(item, type):
        return dataclasses.replace(item, **map_tensors(function, vars(item)))
    return item


def tensors_in(item: Any) -> list[Tensor]:
    found: list[Tensor] = []

    def collect(tensor: Tensor) -> Tensor:
        found.append(tensor)
        return tensor

    map_tensors(collect, item)
    return found


def to_device(batch: Any, device: torch.device) -> Any:
    return map_tensors(lambda tensor: tensor.to(device), batch)


def usual_forward(model: nn.Module, batch: Any) -> tuple[Any, Any]:
    """Inputs that are a tuple or a dict are spread over the model's arguments, if they fit."""
    if not isinstance(batch, tuple | list) or len(batch) != 2:
        kind = type(batch).__name__
        kind = f"{kind} of {len(batch)}" if isinstance(batch, tuple | list) else kind
        raise InputError(
            f"A batch must be (inputs, targets), not a {kind}. For other batches, pass "
            "forward=lambda model, batch: (outputs, targets)."
        )
    inputs, targets = batch
    if isinstance(inputs, Mapping) and _accepts(model, **inputs):
        return model(**inputs), targets
    if isinstance(inputs, tuple | list) and len(inputs) > 1 and _accepts(model, *inputs):
        return model(*inputs), targets
    return model(inputs), targets


def _accepts(model: nn.Module, /, *arguments: Any, **keywords: Any) -> bool:
    try:
        inspect.signature(model.forward).bind(*arguments, **keywords)
    except TypeError:
        return False
    return True


def scalar_loss(loss: LossFunction, outputs: Any, targets: Any) -> Tensor:
    value = loss(outputs, targets)
    if not isinstance(value, Tensor) or value.numel() != 1:
        what = f"shape {tuple(value.shape)}" if isinstance(value, Tensor) else type(value).__name__
        raise InputError(
            f"The loss must return a tensor with one number, not {what}. Use reduction='mean'."
        )
    return value.reshape(())
