"""A TorchProblem's rows in batches."""

from collections.abc import Iterator
from itertools import count
from typing import Any

import numpy as np
import torch
from torch.utils.data import default_collate

from analytic_vs_search.arrays import Integers
from analytic_vs_search.problems.torch_problem import Subset, TorchInstance, is_pair
from analytic_vs_search.training.pytorch.batches import to_device


class Loader:
    def __init__(self, instance: TorchInstance) -> None:
        self._instance, self._problem = instance, instance.problem
        self.device = torch.device("cpu")

    def __iter__(self) -> Iterator[Any]:
        """Endless training batches, in another order than any epoch's."""
        return (batch for number in count(2**30) for batch in self.epoch(number))

    def epoch(self, number: int) -> Iterator[Any]:
        train, generator = (
            self._instance.train,
            np.random.default_rng([self._instance.seed, 4, number]),
        )
        return self.read(Subset(train.data, generator.permutation(train.rows)))

    def read(self, subset: Subset) -> Iterator[Any]:
        return (self._take(subset.data, rows) for rows in self.parts(subset))

    def parts(self, subset: Subset) -> list[Integers]:
        """Batches of nearly equal size, so that none is left with a single row."""
        return np.array_split(subset.rows, -(-subset.rows.size // self._problem.batch_size))

    def _take(self, data: Any, rows: Integers) -> Any:
        collate = self._problem.collate_fn
        if not is_pair(data):
            batch = (collate or default_collate)([data[row] for row in rows.tolist()])
        else:
            batch = tuple(part[torch.from_numpy(rows)] for part in data)
            batch = collate(list(zip(*batch, strict=True))) if collate else batch
        return to_device(batch, self.device)
