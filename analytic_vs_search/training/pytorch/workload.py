"""A TorchProblem at one seed: its model, its batches and its losses."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count, islice
from math import nan
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.utils.data import default_collate

from analytic_vs_search.problems.accuracy import Hits
from analytic_vs_search.problems.torch_problem import Subset, TorchInstance, is_pair
from analytic_vs_search.training.pytorch.batches import scalar_loss, to_device, usual_forward
from analytic_vs_search.training.pytorch.hits import hits_of, joined
from analytic_vs_search.training.pytorch.isolation import device_of, random_stream

_CONSTANT_BATCHES = 32


class Workload:
    def __init__(self, instance: TorchInstance) -> None:
        self.instance, self.problem, self.seed = instance, instance.problem, instance.seed
        self.forward = self.problem.forward or usual_forward
        self.batches = -(-instance.train.rows.size // self.problem.batch_size)
        self.device = torch.device("cpu")

    @contextmanager
    def seeded(self, stage: int) -> Iterator[None]:
        """One thread and a random stream of its own, so that no result depends on where it ran."""
        threads = torch.get_num_threads()
        torch.set_num_threads(1)
        try:
            with random_stream(self.seed * 2**20 + stage, self.device), torch.enable_grad():
                yield
        finally:
            torch.set_num_threads(threads)

    def build(self) -> nn.Module:
        with self.seeded(0):
            model = self.problem.model()
            if not isinstance(model, nn.Module) or not any(
                w.requires_grad for w in model.parameters()
            ):
                raise self.problem.error(
                    "model() must return an nn.Module with parameters to train."
                )
            self.device = device_of(model)
            with torch.no_grad():  # Lazy layers learn their sizes.
                self.forward(model.eval(), next(self.read(self.instance.train)))
        return model.train()

    def read(self, subset: Subset, rows: Any = None) -> Iterator[Any]:
        """Batches of nearly equal size, so that none is left with a single row."""
        return (
            self._take(subset.data, part)
            for part in self._parts(subset.rows if rows is None else rows)
        )

    def epoch(self, number: int) -> Iterator[Any]:
        train = self.instance.train
        return self.read(
            train, np.random.default_rng([self.seed, 4, number]).permutation(train.rows)
        )

    def __iter__(self) -> Iterator[Any]:
        """Endless training batches, in another order than any epoch's."""
        return (batch for number in count(2**30) for batch in self.epoch(number))

    def loss_on(self, model: nn.Module, batch: Any) -> Tensor:
        return scalar_loss(self.problem.loss, *self.forward(model, batch))

    @torch.no_grad()
    def evaluate(
        self, model: nn.Module, subset: Subset, constant: Any = None
    ) -> tuple[float, Hits | None]:
        """The mean loss, and the hits if this is a classifier. A `constant` stands in for the
        model's outputs."""
        model.eval()
        total, hits = 0.0, []
        for rows in self._parts(subset.rows):
            outputs, targets = self.forward(model, self._take(subset.data, rows))
            outputs = outputs if constant is None else constant.expand_as(outputs).contiguous()
            total += rows.size * scalar_loss(self.problem.loss, outputs, targets).item()
            hits.append(hits_of(self.problem.loss, outputs, targets))
        model.train()
        return total / subset.rows.size, joined(hits)

    def constant_loss(self, model: nn.Module) -> float:
        """The loss of the one output that suits some training batches best. It is NaN for outputs
        that are not one tensor of a fixed shape."""
        with suppress(RuntimeError, AttributeError, TypeError, ValueError):
            with torch.no_grad():
                batches = islice(self.epoch(0), _CONSTANT_BATCHES)
                pairs = [self.forward(model.eval(), batch) for batch in batches]
            constant = pairs[0][0].mean(0, keepdim=True).requires_grad_()
            # Log-probabilities must stay normalised, or the loss would have no lower bound.
            normalised = torch.allclose(pairs[0][0].exp().sum(-1), constant.new_ones(()), atol=1e-3)
            solver = torch.optim.LBFGS([constant], max_iter=30, line_search_fn="strong_wolfe")

            def output() -> Tensor:
                return constant.log_softmax(-1) if normalised else constant

            def closure() -> Tensor:
                solver.zero_grad()
                losses = [
                    self.problem.loss(output().expand_as(o).contiguous(), t) for o, t in pairs
                ]
                (mean := torch.stack(losses).mean()).backward()
                return mean

            solver.step(closure)
            return self.evaluate(model, self.instance.test or self.instance.train, output())[0]
        return nan

    def _parts(self, rows: Any) -> list[Any]:
        return np.array_split(rows, -(-rows.size // self.problem.batch_size))

    def _take(self, data: Any, rows: Any) -> Any:
        if is_pair(data):
            index = torch.from_numpy(rows)
            return tuple(part[index].to(self.device) for part in data)
        return to_device(default_collate([data[row] for row in rows.tolist()]), self.device)
