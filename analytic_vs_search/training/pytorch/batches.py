"""Batches and outputs of any shape: tensors, or tuples, lists and dicts of them."""

import dataclasses
import inspect
from collections.abc import Callable, Mapping
from copy import copy, deepcopy
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.utils.rnn import PackedSequence
from torch.overrides import TorchFunctionMode

from analytic_vs_search.errors import InputError

Forward = Callable[[nn.Module, Any], tuple[Any, Any]]
"""From a model and a batch to (outputs, targets)."""
LossFunction = Callable[[Any, Any], Tensor]


def map_tensors(function: Callable[[Tensor], Tensor], item: object) -> Any:
    """An item of the same structure, with the function applied to each of its tensors."""
    if isinstance(item, Tensor):
        return function(item)
    if isinstance(item, PackedSequence):  # Its sizes must stay on the CPU.
        return item._replace(data=function(item.data))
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


def tensors_in(item: object) -> list[Tensor]:
    tensors: list[Tensor] = []

    def collect(tensor: Tensor) -> Tensor:
        tensors.append(tensor)
        return tensor

    map_tensors(collect, item)
    return tensors


def copy_of(batch: Any) -> object:
    """A copy that shares nothing with the batch, unless part of it cannot be copied."""
    if type(batch) in (tuple, list) and all(type(part) is Tensor for part in batch):
        return type(batch)(map(_clone, batch))
    try:
        with _CloningTensors():
            return deepcopy(batch)
    except Exception:
        return map_tensors(_clone, batch)


def _clone(tensor: Tensor) -> Tensor:
    return tensor.detach().clone().requires_grad_(tensor.requires_grad)


class _CloningTensors(TorchFunctionMode):
    """`deepcopy` would copy the whole of a table of which the batch is a view."""

    def __torch_function__(
        self,
        function: Callable[..., object],
        types: object,
        arguments: tuple[Any, ...] = (),
        keywords: Mapping[str, object] | None = None,
    ) -> object:
        if function is Tensor.__deepcopy__:
            return _clone(arguments[0])
        return function(*arguments, **(keywords or {}))


def to_device(batch: object, device: torch.device) -> object:
    return map_tensors(lambda tensor: tensor.to(device), batch)


def usual_forward(model: nn.Module, batch: object) -> tuple[Any, Any]:
    """Inputs that are a tuple or a dict are spread over the model's arguments, if they fit."""
    if not isinstance(batch, tuple | list) or len(batch) != 2:
        kind = type(batch).__name__
        if isinstance(batch, tuple | list):
            kind = f"{kind} of {len(batch)}"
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


def _accepts(model: nn.Module, /, *arguments: object, **keywords: object) -> bool:
    try:
        inspect.signature(model.forward).bind(*arguments, **keywords)
    except TypeError:
        return False
    return True


def scalar_loss(loss: LossFunction, outputs: object, targets: object) -> Tensor:
    value = loss(outputs, targets)
    if not isinstance(value, Tensor) or value.numel() != 1:
        what = f"shape {tuple(value.shape)}" if isinstance(value, Tensor) else type(value).__name__
        raise InputError(
            f"The loss must return a tensor with one number, not {what}. Use reduction='mean'."
        )
    return value.reshape(())
