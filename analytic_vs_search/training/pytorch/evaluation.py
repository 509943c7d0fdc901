"""Judging a TorchProblem's model on a set of rows."""

from collections.abc import Callable
from contextlib import suppress
from itertools import islice
from math import nan
from typing import Any

import torch
from torch import Tensor, nn

from analytic_vs_search.problems.accuracy import Hits
from analytic_vs_search.problems.torch_problem import Subset
from analytic_vs_search.training.pytorch.batches import scalar_loss
from analytic_vs_search.training.pytorch.hits import hits_of, joined
from analytic_vs_search.training.pytorch.workload import Workload

_CONSTANT_BATCHES = 32


@torch.no_grad()
def mean_loss(
    work: Workload,
    model: nn.Module,
    subset: Subset,
    look: Callable[[Any, Any], Any] = lambda outputs, targets: outputs,
) -> float:
    """`look` sees each batch's outputs and targets, and gives the outputs to judge."""
    model.eval()
    total = 0.0
    for rows, batch in zip(work.loader.parts(subset), work.loader.read(subset), strict=True):
        outputs, targets = work.forward(model, batch)
        total += rows.size * scalar_loss(work.problem.loss, look(outputs, targets), targets).item()
    model.train()
    return total / subset.rows.size


def loss_and_hits(work: Workload, model: nn.Module, subset: Subset) -> tuple[float, Hits | None]:
    """There are hits only if this is a classifier."""
    hits = []

    def count(outputs: Any, targets: Any) -> Any:
        hits.append(hits_of(work.problem.loss, outputs, targets))
        return outputs

    return mean_loss(work, model, subset, count), joined(hits)


def constant_loss(work: Workload, model: nn.Module) -> float:
    """The loss of the one output that suits some training batches best. It is NaN for outputs that
    are not one tensor of a fixed shape, and for a model that returns its loss."""
    with suppress(RuntimeError, AttributeError, TypeError, ValueError):
        with torch.no_grad():
            batches = islice(work.loader.epoch(0), _CONSTANT_BATCHES)
            pairs = [work.forward(model.eval(), batch) for batch in batches]
        if pairs[0][0].dim() and pairs[0][1] is not None:
            best = _best_constant(work.problem.loss, pairs)
            subset = work.instance.test or work.instance.train
            return mean_loss(work, model, subset, lambda o, _: best.expand_as(o).contiguous())
    return nan


def _best_constant(loss: Any, pairs: list[tuple[Tensor, Any]]) -> Tensor:
    constant = pairs[0][0].mean(0, keepdim=True).requires_grad_()
    # Log-probabilities must stay normalised, or the loss would have no lower bound.
    normalised = torch.allclose(pairs[0][0].exp().sum(-1), constant.new_ones(()), atol=1e-3)
    solver = torch.optim.LBFGS([constant], max_iter=30, line_search_fn="strong_wolfe")

    def output() -> Tensor:
        return constant.log_softmax(-1) if normalised else constant

    def closure() -> Tensor:
        solver.zero_grad()
        losses = [loss(output().expand_as(o).contiguous(), t) for o, t in pairs]
        (mean := torch.stack(losses).mean()).backward()
        return mean

    solver.step(closure)
    return output()
