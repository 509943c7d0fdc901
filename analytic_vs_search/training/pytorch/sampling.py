"""Batches to measure on, drawn without disturbing the training loop's own."""

from collections.abc import Iterable, Iterator
from copy import copy, deepcopy
from typing import Any

import torch
from torch.utils.data import DataLoader

from analytic_vs_search.errors import InputError
from analytic_vs_search.training.pytorch.isolation import random_stream

_END = object()


class BatchStream:
    """The batch at any position depends on that position alone, so a resumed run sees the same."""

    def __init__(self, data: Iterable[Any]) -> None:
        if isinstance(data, Iterator) or not (
            hasattr(data, "__iter__") or hasattr(data, "__getitem__")
        ):
            raise InputError(
                "data must be re-iterable, such as a DataLoader or a list of batches. A one-shot "
                "iterator or generator would lose batches that your loop needs."
            )
        self._data = _private_loader(data) if isinstance(data, DataLoader) else data
        # In a fixed order, the first batch is the one that made the first step.
        self.seek(0, 1)

    def seek(self, passes: int, position: int) -> None:
        self.passes, self.position = passes, position
        self._iterator: Iterator[Any] | None = None

    @property
    def seed(self) -> int:
        return self._seed(self.position)

    def draw(self) -> Any:
        """The next batch. Call it inside a `random_stream` of this stream's `seed`."""
        if self._iterator is None:
            for position in range(self.position):
                with random_stream(self._seed(position), torch.device("cpu")):
                    self._next()
        if (batch := self._next()) is _END:
            self.seek(self.passes + 1, 0)
            with random_stream(self.seed, torch.device("cpu")):
                batch = self._next()
        if batch is _END:
            raise InputError("data gave no batch. It must be a non-empty, re-iterable collection.")
        self.position += 1
        return batch

    def _next(self) -> Any:
        if self._iterator is None:
            self._iterator = iter(self._data)
        return next(self._iterator, _END)

    def _seed(self, position: int) -> int:
        return 1_000_003 * (self.passes + 1) + position

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_iterator": None}


def _private_loader(loader: DataLoader[Any]) -> DataLoader[Any]:
    """A copy without workers and with samplers of its own. Iterating the user's loader would
    advance its generator, and with persistent workers would restart the user's epoch."""
    shared = {id(loader.dataset): loader.dataset}
    sampler, batch_sampler = deepcopy((loader.sampler, loader.batch_sampler), shared)
    for part in (
        sampler,
        getattr(batch_sampler, "sampler", None),
        getattr(sampler, "sampler", None),
    ):
        if getattr(part, "generator", None) is not None:
            vars(part)["generator"] = None
        if part is not None and hasattr(part, "set_epoch"):
            part.set_epoch(1_000_003)
    private = copy(loader)
    vars(private).update(sampler=sampler, batch_sampler=batch_sampler, generator=None)
    vars(private).update(num_workers=0, persistent_workers=False, timeout=0, _iterator=None)
    return private
