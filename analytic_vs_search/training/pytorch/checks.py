"""What is checked about a TorchProblem before it is trained."""

import warnings
from math import isfinite

import torch
from torch import Tensor, nn

from analytic_vs_search.errors import InputError, describe
from analytic_vs_search.problems.torch_problem import TorchInstance, TorchProblem, is_pair
from analytic_vs_search.training.pytorch.optimizers import trainable
from analytic_vs_search.training.pytorch.workload import Workload


def check_start(instance: TorchInstance) -> None:
    """Raise InputError unless a batch of each set gives a finite loss, and training a gradient."""
    problem = instance.problem
    work = Workload(instance)
    _check_rows_are_finite(problem)
    try:
        model = work.build()
        second_model = work.build()
        with warnings.catch_warnings(), work.seeded(1):
            # PyTorch only warns when it broadcasts outputs against targets of another shape.
            warnings.filterwarnings("error", "Using a target size")
            losses = [work.loss_on(model, next(work.loader.epoch(0)))]
            losses[0].backward()  # type: ignore[no-untyped-call]
            for subset in (instance.validation, instance.test):
                if subset:
                    losses.append(work.loss_on(model.eval(), next(work.loader.read(subset))))
    except InputError as error:
        raise problem.error(str(error).removeprefix(str(problem.error("")))) from None
    except Exception as error:
        raise problem.error(
            f"the first batch fails ({describe(error)}). Check the shapes and types of the inputs, "
            "outputs and targets. Rows of different lengths need collate_fn=."
        ) from None
    weight_ids = {id(weight) for weight in trainable(model)}
    if any(id(weight) in weight_ids for weight in trainable(second_model)):
        raise problem.error("model() returns the same weights each time. Build or copy them anew.")
    gradients = _gradients(model)
    losses_are_finite = all(isfinite(loss.item()) for loss in losses)
    if not losses_are_finite or not all(gradient.isfinite().all() for gradient in gradients):
        raise problem.error(
            "the loss or its gradient is NaN or infinite at the start. Check the data and the loss."
        )


def is_repeatable(instance: TorchInstance) -> bool:
    """Whether a seed gives the same loss and gradient twice."""
    work = Workload(instance)
    first = _first_loss_and_gradients(work)
    second = _first_loss_and_gradients(work)
    pairs = zip(first, second, strict=True)
    return all(torch.allclose(a, b, rtol=1e-4, atol=1e-7) for a, b in pairs)


def _check_rows_are_finite(problem: TorchProblem) -> None:
    for name in ("data", "validation", "test"):
        data = getattr(problem, name)
        if not is_pair(data):
            continue
        for part, tensor in zip(("inputs", "targets"), data, strict=True):
            is_bad = ~tensor.isfinite()
            if is_bad.any():
                row = is_bad.nonzero()[0, 0].item()
                raise problem.error(
                    f"row {row} of the {part} in {name} is NaN or infinite. Correct it."
                )


def _first_loss_and_gradients(work: Workload) -> list[Tensor]:
    model = work.build()
    with work.seeded(1):
        loss = work.loss_on(model, next(work.loader.epoch(0)))
        loss.backward()  # type: ignore[no-untyped-call]
    return [loss, *_gradients(model)]


def _gradients(model: nn.Module) -> list[Tensor]:
    return [weight.grad.to_dense() for weight in trainable(model) if weight.grad is not None]
