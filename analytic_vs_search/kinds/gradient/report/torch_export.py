"""Constants of ours as calls of torch.optim."""

from collections.abc import Mapping
from math import sqrt

from analytic_vs_search.training.optimizers import EPSILON, torch_call
from analytic_vs_search.training.schedule import warm_up_steps


def torch_equivalent(
    optimizer: str, constants: dict[str, float], slope: float, decay_steps: int | None, l2: float
) -> dict[str, object] | None:
    """What takes the same steps from the true gradient, which is `slope` times ours.

    `exact` speaks of `class` and `arguments` alone, since a program may read no more than those.
    """
    if optimizer == "momentum" and decay_steps is not None:
        return None  # torch applies a changing rate to the whole velocity, we to the new gradient.
    name, arguments = torch_call(optimizer, constants)
    if optimizer == "adagrad":
        arguments["eps"] = 0.0
        arguments["initial_accumulator_value"] = EPSILON * slope**2
    elif optimizer == "rmsprop":
        arguments["eps"] = sqrt(EPSILON) * slope
    elif optimizer == "adam":
        arguments["eps"] = EPSILON * slope
    else:
        arguments["lr"] /= slope
    scheduler = None if decay_steps is None else _linear(1.0, 0.0, decay_steps)
    # torch adds RMSProp's ε outside the root, which differs only for very small gradients.
    return _export(name, arguments, scheduler, l2, same_update=optimizer != "rmsprop")


def torch_as_trained(optimizer: str, constants: dict[str, float], steps: int) -> dict[str, object]:
    """The export for a PyTorch problem: the optimizer that trained it, with its warm-up and
    decay."""
    warm = warm_up_steps(steps)
    scheduler = {
        "class": "torch.optim.lr_scheduler.SequentialLR",
        "arguments": {"milestones": [warm]},
        "schedulers": [_linear(1 / warm, 1.0, warm - 1), _linear(1.0, 0.0, steps - warm)],
    }
    name, arguments = torch_call(optimizer, constants)
    return _export(name, arguments, scheduler, l2=0.0, same_update=True)


def _linear(start: float, end: float, steps: int) -> dict[str, object]:
    arguments = {"start_factor": start, "end_factor": end, "total_iters": steps}
    return {"class": "torch.optim.lr_scheduler.LinearLR", "arguments": arguments}


def _export(
    name: str, arguments: Mapping[str, object], scheduler: object, l2: float, same_update: bool
) -> dict[str, object]:
    return {
        "class": f"torch.optim.{name}",
        "arguments": arguments,
        "exact": same_update and scheduler is None and not l2,
        "scheduler": scheduler,
        "weight_decay": {"weights": 2 * l2, "biases": 0.0},
        "exact_with_scheduler_and_decay": same_update,
    }
