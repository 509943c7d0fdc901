"""Batches to measure on, read without disturbing the training loop's own."""

from collections import deque
from collections.abc import Iterable, Iterator
from copy import copy, deepcopy
from functools import partial
from itertools import islice
from typing import Any

import torch
from torch.utils.data import DataLoader

from analytic_vs_search.errors import InputError
from analytic_vs_search.training.pytorch.batches import copy_of, tensors_in
from analytic_vs_search.training.pytorch.isolation import random_stream
from analytic_vs_search.training.pytorch.rewinding import rewound

_SEED = 1_000_003
_LEAST_BATCHES, _MOST_BYTES = 3, 2**27


class Sample:
    """The first batches of the data, read once and then taken in turn. The batch at any position
    depends on that position alone, so a resumed run sees the same."""

    def __init__(self, data: Any, count: int) -> None:
        if isinstance(data, Iterator) or not (
            hasattr(data, "__iter__") or hasattr(data, "__getitem__")
        ):
            raise InputError(
                "data must be re-iterable, such as a DataLoader or a list of batches. A one-shot "
                "iterator or generator would lose batches that your loop needs."
            )
        # A list is looked into each time, so that the loop may fill it.
        self._batches = data if isinstance(data, list | tuple | deque) else _read(data, count)
        self._unread = None if self._batches else (data, count)
        # In a fixed order, the first batch is the one that made the first step.
        self.passes, self.position = 0, 1

    @property
    def seed(self) -> int:
        """The seed for the dropout masks of the next batch."""
        return _SEED * (self.passes + 1) + self.position

    def __len__(self) -> int:
        return len(self._batches)

    def draw(self) -> Any:
        """The next batch, which the caller must not change."""
        if not self._batches and self._unread:
            self._batches, self._unread = _read(*self._unread), None
        if not self._batches:
            raise InputError("data gave no batch. It must be a non-empty, re-iterable collection.")
        if self.position >= len(self._batches):
            self.passes, self.position = self.passes + 1, 0
        self.position += 1
        return self._batches[self.position - 1]


def _read(data: Iterable[Any], count: int) -> list[Any]:
    """A loader with workers is read by new workers, so the parent never calls its dataset. Anything
    else is read here, and then put back as it was."""
    data = _private_loader(data) if isinstance(data, DataLoader) else data
    batches: list[Any] = []
    size = 0
    with rewound(data), random_stream(_SEED, torch.device("cpu")):
        for batch in islice(data, count):
            batches.append(copy_of(batch))
            size += sum(part.numel() * part.element_size() for part in tensors_in(batch))
            if size > _MOST_BYTES and len(batches) >= _LEAST_BATCHES:
                break
    return batches


def _private_loader(loader: DataLoader[Any]) -> DataLoader[Any]:
    """A copy with samplers of its own. Iterating the user's loader would restart its persistent
    workers' epoch, and one that accelerate has prepared would talk to the other processes."""
    loader = getattr(loader, "base_dataloader", loader)
    shared = {id(loader.dataset): loader.dataset}
    sampler, batch_sampler = deepcopy((loader.sampler, loader.batch_sampler), shared)
    parts: list[Any] = [sampler, batch_sampler]
    for part in parts:
        parts += [
            getattr(part, name) for name in ("sampler", "batch_sampler") if hasattr(part, name)
        ]
        if getattr(part, "generator", None) is not None:
            vars(part)["generator"] = None
        if hasattr(part, "set_epoch"):
            part.set_epoch(_SEED)
    private = copy(loader)
    vars(private).update(sampler=sampler, batch_sampler=batch_sampler, generator=None)
    vars(private).update(persistent_workers=False, pin_memory=False, _iterator=None)
    if not loader.num_workers:
        # A collate function may change its rows, which a dataset in memory hands out as they are.
        vars(private).update(collate_fn=partial(_collate_copies, loader.collate_fn))
    return private


def _collate_copies(collate: Any, rows: Any) -> Any:
    return collate(
        [copy(row) if isinstance(row, dict | list) else row for row in rows]
        if type(rows) is list
        else copy_of(rows)
    )
