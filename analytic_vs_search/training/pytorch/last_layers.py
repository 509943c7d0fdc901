"""Finding the predictions inside a model that returns only its loss.

The graph is cut behind every layer that has weights. Whatever the loss still depends on is then the
output of a last layer, or a weight that is used after it.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import torch
from torch import Tensor, nn

from analytic_vs_search.training.pytorch.batches import map_tensors

Place = tuple[int, int]
"""A layer's id, and the number of tensors that it had given before."""
_NOT_LAYERS = (nn.utils.parametrize.ParametrizationList, torch.jit.ScriptModule)


@contextmanager
def graph_cut(model: nn.Module) -> Iterator[None]:
    def cut(tensor: Tensor, place: Place) -> Tensor:
        leaf = tensor.detach().requires_grad_()
        vars(leaf)["place"] = place
        return leaf.clone()  # The model may change it in place.

    with _on_layer_outputs(model, cut):
        yield


@contextmanager
def recorded(model: nn.Module, places: set[Place]) -> Iterator[dict[Place, Tensor]]:
    found: dict[Place, Tensor] = {}

    def record(tensor: Tensor, place: Place) -> Tensor:
        if place in places:
            found[place] = tensor.detach().clone()
        return tensor

    with _on_layer_outputs(model, record):
        yield found


def place_of(leaf: Tensor) -> Place | None:
    return vars(leaf).get("place")


def leaves_of(loss: Tensor) -> list[Tensor]:
    leaves, seen, waiting = [], set(), list[Any]([loss.grad_fn])
    while waiting:
        if (node := waiting.pop()) is not None and node not in seen:
            seen.add(node)
            leaves += [node.variable] if hasattr(node, "variable") else []
            waiting += [parent for parent, _ in node.next_functions]
    return leaves


@contextmanager
def _on_layer_outputs(
    model: nn.Module, change: Callable[[Tensor, Place], Tensor]
) -> Iterator[None]:
    counts: Counter[int] = Counter()

    def hook(layer: nn.Module, inputs: Any, outputs: Any) -> Any:
        def visit(tensor: Tensor) -> Tensor:
            # One number is a loss already, as a CRF's is.
            if not (tensor.is_floating_point() and tensor.dim()):
                return tensor
            counts[id(layer)] += 1
            return change(tensor, (id(layer), counts[id(layer)]))

        return map_tensors(visit, outputs)

    with ExitStack() as stack:
        for layer in filter(_is_layer, model.modules()):
            stack.enter_context(layer.register_forward_hook(hook))
        yield


def _is_layer(module: nn.Module) -> bool:
    """Weights of its own and no layers inside, apart from those that compute its weights."""
    inside = module._modules.keys() - {"parametrizations"}
    own = next(module.parameters(), None) is not None
    return own and not inside and not isinstance(module, _NOT_LAYERS)
