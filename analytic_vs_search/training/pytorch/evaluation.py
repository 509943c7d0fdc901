"""Judging a TorchProblem's model on a set of rows."""

from collections.abc import Callable
from contextlib import suppress
from itertools import islice
from math import nan
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from analytic_vs_search.problems.accuracy import Hits
from analytic_vs_search.problems.torch_problem import Subset
from analytic_vs_search.tables.blocks import BlockChanges
from analytic_vs_search.training.pytorch.batches import LossFunction, scalar_loss
from analytic_vs_search.training.pytorch.hits import hits_of, joined
from analytic_vs_search.training.pytorch.workload import Workload

_CONSTANT_BATCHES = 32


@torch.no_grad()
def mean_loss(
    work: Workload,
    model: nn.Module,
    subset: Subset,
    look: Callable[[object, object], object] = lambda outputs, targets: outputs,
) -> float:
    """`look` sees each batch's outputs and targets, and gives the outputs to judge."""
    model.eval()
    total = 0.0
    for rows, batch in zip(work.loader.parts(subset), work.loader.read(subset), strict=True):
        outputs, targets = work.forward(model, batch)
        loss = scalar_loss(work.problem.loss, look(outputs, targets), targets)
        total += rows.size * loss.item()
    model.train()
    return total / subset.rows.size


def loss_and_hits(work: Workload, model: nn.Module, subset: Subset) -> tuple[float, Hits | None]:
    """There are hits only if this is a classifier."""
    hits = []

    def count(outputs: object, targets: object) -> object:
        hits.append(hits_of(work.problem.loss, outputs, targets))
        return outputs

    loss = mean_loss(work, model, subset, count)
    return loss, joined(hits)


def block_changes(work: Workload, model: nn.Module) -> BlockChanges | None:
    """A user's loss is a mean over a batch, so each block of the test rows is judged by itself."""
    test = work.instance.test
    blocks = work.instance.blocks
    if test is None or blocks is None:
        return None
    losses = np.empty(test.rows.size)
    for block in np.unique(blocks.of_row):
        is_in_block = blocks.of_row == block
        losses[is_in_block] = mean_loss(work, model, Subset(test.data, test.rows[is_in_block]))
    return blocks.changes_of_mean(losses)


def constant_loss(work: Workload, model: nn.Module) -> float:
    """The loss of the one output that suits some training batches best. It is NaN for outputs that
    are not one tensor of a fixed shape, and for a model that returns its loss."""
    with suppress(RuntimeError, AttributeError, TypeError, ValueError):
        with torch.no_grad():
            batches = islice(work.loader.epoch(0), _CONSTANT_BATCHES)
            pairs = [work.forward(model.eval(), batch) for batch in batches]
        first_outputs, first_targets = pairs[0]
        if first_outputs.dim() and first_targets is not None:
            best = _best_constant(work.problem.loss, pairs)
            subset = work.instance.test or work.instance.train
            return mean_loss(work, model, subset, lambda outputs, _: _shaped_like(best, outputs))
    return nan


def _shaped_like(constant: Tensor, outputs: Any) -> Tensor:
    return constant.expand_as(outputs).contiguous()


def _best_constant(loss: LossFunction, pairs: list[tuple[Tensor, object]]) -> Tensor:
    """The one output with the lowest mean loss on these pairs of (outputs, targets)."""
    first_outputs, _ = pairs[0]
    constant = first_outputs.mean(0, keepdim=True).requires_grad_()
    # Log-probabilities must stay normalised, or the loss would have no lower bound.
    normalised = torch.allclose(first_outputs.exp().sum(-1), constant.new_ones(()), atol=1e-3)
    solver = torch.optim.LBFGS([constant], max_iter=30, line_search_fn="strong_wolfe")

    def output() -> Tensor:
        return constant.log_softmax(-1) if normalised else constant

    def closure() -> Tensor:
        solver.zero_grad()
        losses = [loss(_shaped_like(output(), outputs), targets) for outputs, targets in pairs]
        mean = torch.stack(losses).mean()
        mean.backward()  # type: ignore[no-untyped-call]
        return mean

    solver.step(closure)  # type: ignore[no-untyped-call]
    return output()
