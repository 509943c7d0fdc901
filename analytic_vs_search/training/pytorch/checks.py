"""What is checked about a TorchProblem before it is trained."""

import warnings
from math import isfinite

import torch

from analytic_vs_search.errors import InputError, describe
from analytic_vs_search.problems.torch_problem import TorchInstance, is_pair
from analytic_vs_search.training.pytorch.optimizers import trainable
from analytic_vs_search.training.pytorch.workload import Workload


def check_start(instance: TorchInstance) -> None:
    """Raise InputError unless a batch of each set gives a finite loss, and training a gradient."""
    problem, work = instance.problem, Workload(instance)
    for name in ("data", "validation", "test"):
        data = getattr(problem, name)
        for part, tensor in zip(("inputs", "targets"), data if is_pair(data) else (), strict=False):
            if (bad := ~tensor.isfinite()).any():
                row = bad.nonzero()[0, 0].item()
                raise problem.error(
                    f"row {row} of the {part} in {name} is NaN or infinite. Correct it."
                )
    try:
        model, second = work.build(), work.build()
        with warnings.catch_warnings(), work.seeded(1):
            # PyTorch only warns when it broadcasts outputs against targets of another shape.
            warnings.filterwarnings("error", "Using a target size")
            losses = [work.loss_on(model, next(work.loader.epoch(0)))]
            losses[0].backward()
            for subset in filter(None, (instance.validation, instance.test)):
                losses.append(work.loss_on(model.eval(), next(work.loader.read(subset))))
    except InputError as error:
        raise problem.error(str(error).removeprefix(str(problem.error("")))) from None
    except Exception as error:
        raise problem.error(
            f"the first batch fails ({describe(error)}). Check the shapes and types of the inputs, "
            "outputs and targets. Rows of different lengths need collate_fn=."
        ) from None
    if {id(weight) for weight in trainable(model)} & {id(weight) for weight in trainable(second)}:
        raise problem.error("model() returns the same weights each time. Build or copy them anew.")
    gradients = [weight.grad.to_dense() for weight in trainable(model) if weight.grad is not None]
    if not all(isfinite(loss.item()) for loss in losses) or not all(
        g.isfinite().all() for g in gradients
    ):
        raise problem.error(
            "the loss or its gradient is NaN or infinite at the start. Check the data and the loss."
        )


def is_repeatable(instance: TorchInstance) -> bool:
    """Whether a seed gives the same loss and gradient twice."""
    work, found = Workload(instance), []
    for _ in range(2):
        model = work.build()
        with work.seeded(1):
            (loss := work.loss_on(model, next(work.loader.epoch(0)))).backward()
        found.append([loss, *(w.grad.to_dense() for w in trainable(model) if w.grad is not None)])
    return all(torch.allclose(a, b, rtol=1e-4, atol=1e-7) for a, b in zip(*found, strict=True))
