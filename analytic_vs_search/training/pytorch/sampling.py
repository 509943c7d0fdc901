"""Batches to measure on, read without disturbing the training loop's own."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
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
_LEAST_BATCHES = 3
_MOST_BYTES = 2**27


class Sample:
    """The first batches of the data, read once and then taken in turn. The batch at any position
    depends on that position alone, so a resumed run sees the same."""

    def __init__(self, data: Iterable[object], count: int) -> None:
        is_iterable = hasattr(data, "__iter__") or hasattr(data, "__getitem__")
        if isinstance(data, Iterator) or not is_iterable:
            raise InputError(
                "data must be re-iterable, such as a DataLoader or a list of batches. A one-shot "
                "iterator or generator would lose batches that your loop needs."
            )
        # A list is looked into each time, so that the loop may fill it.
        self._batches = data if isinstance(data, list | tuple | deque) else _read(data, count)
        self._unread = None if self._batches else (data, count)
        self.passes = 0
        # In a fixed order, the first batch is the one that made the first step.
        self.position = 1

    @property
    def seed(self) -> int:
        """The seed for the dropout masks of the next batch."""
        return _SEED * (self.passes + 1) + self.position

    def __len__(self) -> int:
        return len(self._batches)

    def draw(self) -> object:
        """The next batch, which the caller must not change."""
        if not self._batches and self._unread:
            data, count = self._unread
            self._batches = _read(data, count)
            self._unread = None
        if not self._batches:
            raise InputError("data gave no batch. It must be a non-empty, re-iterable collection.")
        if self.position >= len(self._batches):
            self.passes += 1
            self.position = 0
        self.position += 1
        return self._batches[self.position - 1]


def _read(data: Iterable[object], count: int) -> list[object]:
    """A loader with workers is read by new workers, so the parent never calls its dataset. Anything
    else is read here, and then put back as it was."""
    if isinstance(data, DataLoader):
        data = _private_loader(data)
    batches: list[object] = []
    size = 0
    with rewound(data), random_stream(_SEED, torch.device("cpu")):
        for batch in islice(data, count):
            batches.append(copy_of(batch))
            size += sum(part.numel() * part.element_size() for part in tensors_in(batch))
            if size > _MOST_BYTES and len(batches) >= _LEAST_BATCHES:
                break
    return batches


def _private_loader(loader: DataLoader[object]) -> DataLoader[object]:
    """A copy with samplers of its own. Iterating the user's loader would restart its persistent
    workers' epoch, and one that accelerate has prepared would talk to the other processes."""
    loader = getattr(loader, "base_dataloader", loader)
    shared = {id(loader.dataset): loader.dataset}
    sampler, batch_sampler = deepcopy((loader.sampler, loader.batch_sampler), shared)
    _make_independent([sampler, batch_sampler])
    private = copy(loader)
    # A DataLoader refuses to have its samplers assigned.
    vars(private).update(
        sampler=sampler,
        batch_sampler=batch_sampler,
        generator=None,
        persistent_workers=False,
        pin_memory=False,
        _iterator=None,
    )
    if not loader.num_workers:
        # A collate function may change its rows, which a dataset in memory hands out as they are.
        vars(private).update(collate_fn=partial(_collate_copies, loader.collate_fn))
    return private


def _make_independent(samplers: list[object]) -> None:
    """Give these samplers, and those inside them, an order that is not the training loop's."""
    waiting = deque(samplers)
    while waiting:
        sampler = waiting.popleft()
        for name in ("sampler", "batch_sampler"):
            if hasattr(sampler, name):
                waiting.append(getattr(sampler, name))
        if getattr(sampler, "generator", None) is not None:
            vars(sampler)["generator"] = None
        if hasattr(sampler, "set_epoch"):
            sampler.set_epoch(_SEED)


def _collate_copies(collate: Callable[[Any], object], rows: object) -> object:
    if type(rows) is not list:
        return collate(copy_of(rows))
    return collate([copy(row) if isinstance(row, dict | list) else row for row in rows])
