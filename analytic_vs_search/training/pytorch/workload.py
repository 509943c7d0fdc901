"""A TorchProblem at one seed: its random streams, and a fresh model."""

from collections.abc import Iterator
from contextlib import contextmanager

import torch
from torch import Tensor, nn

from analytic_vs_search.problems.torch_problem import TorchInstance
from analytic_vs_search.training.pytorch.batches import scalar_loss, usual_forward
from analytic_vs_search.training.pytorch.isolation import device_of, random_stream
from analytic_vs_search.training.pytorch.loading import Loader


class Workload:
    def __init__(self, instance: TorchInstance) -> None:
        self.instance = instance
        self.problem = instance.problem
        self.seed = instance.seed
        self.forward = self.problem.forward or usual_forward
        self.loader = Loader(instance)
        self.batches = len(self.loader.parts(instance.train))

    @contextmanager
    def seeded(self, stage: int) -> Iterator[None]:
        """One thread and a random stream of its own, so that no result depends on where it ran.
        Build a model first, since that shows which device to seed."""
        threads = torch.get_num_threads()
        torch.set_num_threads(1)
        try:
            with random_stream(self.seed * 2**20 + stage, self.loader.device), torch.enable_grad():
                yield
        finally:
            torch.set_num_threads(threads)

    def build(self) -> nn.Module:
        model = self._build()
        if device_of(model) != self.loader.device:  # Its generator was not seeded.
            self.loader.device = device_of(model)
            del model
            model = self._build()
        return model.train()

    def loss_on(self, model: nn.Module, batch: object) -> Tensor:
        return scalar_loss(self.problem.loss, *self.forward(model, batch))

    def _build(self) -> nn.Module:
        with self.seeded(0):
            model = self.problem.model()
            if not isinstance(model, nn.Module) or not any(
                weight.requires_grad for weight in model.parameters()
            ):
                raise self.problem.error(
                    "model() must return an nn.Module with parameters to train."
                )
            if device_of(model) == self.loader.device:
                with torch.no_grad():  # Lazy layers learn their sizes.
                    self.forward(model.eval(), next(self.loader.read(self.instance.train)))
        return model
