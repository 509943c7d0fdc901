"""What AnalyticLR cannot work with, each with its cure."""

from math import inf
from numbers import Integral, Real

import torch
from torch import nn
from torch.optim import Optimizer

from analytic_vs_search.errors import InputError
from analytic_vs_search.training.pytorch.watching import innermost

CHAINED = (
    "Something else sets the optimizer's rate, such as a second or chained scheduler. AnalyticLR "
    "has its own warm-up and decay, so remove the other. To change the rate, use scale= or "
    "max_rate=."
)
SHARDED = (
    "AnalyticLR needs whole weights, but this model is sharded, as by FSDP or DeepSpeed. Use "
    "DistributedDataParallel, or an ordinary schedule."
)
_OTHER_SCHEDULE = "Use an ordinary schedule instead."
POLICY_GRADIENT = (
    "a policy-gradient loss, whose size means nothing, so the formula has no basis. "
    + _OTHER_SCHEDULE
)
CONSTANT_LOSS = (
    "AnalyticLR: The weights had a gradient, but the loss does not change with them on any batch "
    f"of data. Unless those batches have no labels, this is {POLICY_GRADIENT}"
)
NEGATIVE_LOSS = (
    "AnalyticLR sizes a pretrained model's steps by its loss, but this one is below 0. Add the "
    f"constant that makes 0 its lowest value. If there is none, it may be {POLICY_GRADIENT}"
)
_SHARDS = ("DTensor", "FlatParameter", "FullyShardedDataParallel")


def check_scale(scale: object) -> None:
    if not isinstance(scale, Real) or not 0 < float(scale) < inf:
        raise InputError(f"scale must be a number above 0, not {scale!r}.")


def check_steps(total_steps: object) -> None:
    if not isinstance(total_steps, Integral) or int(total_steps) < 1:
        raise InputError(f"total_steps must be a whole number of at least 1, not {total_steps!r}.")


def check_arguments(optimizer: object, model: object, loss: object, total_steps: object) -> None:
    if (
        not isinstance(optimizer, Optimizer)
        or not isinstance(model, nn.Module)
        or not callable(loss)
    ):
        raise InputError("The arguments are AnalyticLR(optimizer, model, loss, data, total_steps).")
    check_steps(total_steps)
    inner = innermost(optimizer)
    if isinstance(inner, torch.optim.LBFGS | torch.optim.Rprop) or any(
        group.get("lr") is None for group in inner.param_groups
    ):
        raise InputError(
            f"{type(inner).__name__} chooses the length of its own steps, so AnalyticLR has no "
            "rate to set. Use it without a scheduler, or use an optimizer such as Adam or SGD."
        )
    model_weight_ids = {id(weight) for weight in model.parameters()}
    stepped = (weight for group in inner.param_groups for weight in group["params"])
    if not any(id(weight) in model_weight_ids and weight.requires_grad for weight in stepped):
        raise InputError(
            "The optimizer trains no parameter of this model. Pass the two that belong together."
        )
    check_whole(model)


def check_whole(model: nn.Module) -> None:
    parts = (*model.modules(), *model.parameters())
    if any(type(part).__name__ in _SHARDS or hasattr(part, "ds_id") for part in parts):
        raise InputError(SHARDED)
