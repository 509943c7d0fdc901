"""A TorchProblem's rows in batches."""

from collections.abc import Iterator
from itertools import count

import numpy as np
import torch
from torch.utils.data import default_collate

from analytic_vs_search.arrays import Integers
from analytic_vs_search.problems.torch_problem import Subset, TorchInstance, is_pair
from analytic_vs_search.training.pytorch.batches import to_device


class Loader:
    def __init__(self, instance: TorchInstance) -> None:
        self._instance = instance
        self._problem = instance.problem
        self.device = torch.device("cpu")

    def __iter__(self) -> Iterator[object]:
        """Endless training batches, in another order than any epoch's."""
        return (batch for number in count(2**30) for batch in self.epoch(number))

    def epoch(self, number: int) -> Iterator[object]:
        train = self._instance.train
        generator = np.random.default_rng([self._instance.seed, 4, number])
        return self.read(Subset(train.data, generator.permutation(train.rows)))

    def read(self, subset: Subset) -> Iterator[object]:
        return (self._take(subset, rows) for rows in self.parts(subset))

    def parts(self, subset: Subset) -> list[Integers]:
        """Batches of nearly equal size, so that none is left with a single row."""
        batches = -(-subset.rows.size // self._problem.batch_size)  # Rounded up.
        return np.array_split(subset.rows, batches)

    def _take(self, subset: Subset, rows: Integers) -> object:
        collate = self._problem.collate_fn
        if is_pair(subset.data):
            batch = tuple(part[torch.from_numpy(rows)] for part in subset.data)
            if collate:
                batch = collate(list(zip(*batch, strict=True)))
        else:
            collate = collate or default_collate
            batch = collate([subset.data[row] for row in rows.tolist()])
        return to_device(batch, self.device)
