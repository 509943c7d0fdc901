"""Looking at a model without leaving a trace."""

import random
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.optim import Optimizer
from torch.optim.lr_scheduler import LRScheduler
from torch.utils.data import DataLoader, Dataset

from analytic_vs_search.training.pytorch.snapshot import GENERATORS, Snapshot

_MOST_BYTES = 2**24
"""Larger tensors are frozen weights, not state."""


@contextmanager
def random_stream(seed: int, device: torch.device) -> Iterator[None]:
    """Seed the global generators, and put them back afterwards."""
    restore = random_states(device)
    try:
        torch.default_generator.manual_seed(seed)
        if device.type != "cpu":
            state = torch.Generator(device).manual_seed(seed).get_state()
            torch.get_device_module(device).set_rng_state(state, device)
        random.seed(seed)
        np.random.seed(seed % 2**32)
        yield
    finally:
        restore()


def random_states(device: torch.device) -> Callable[[], None]:
    """A function that puts the global generators, and the device's, back to where they are now."""
    accelerator = None if device.type == "cpu" else torch.get_device_module(device)
    states = torch.get_rng_state(), random.getstate(), np.random.get_state(legacy=False)
    device_state = accelerator.get_rng_state(device) if accelerator else None

    def restore() -> None:
        torch.set_rng_state(states[0])
        random.setstate(states[1])
        np.random.set_state(states[2])
        if accelerator:
            accelerator.set_rng_state(device_state, device)

    return restore


@contextmanager
def state_kept(
    model: nn.Module, functions: Iterable[Any], weights: Iterable[Tensor]
) -> Iterator[Callable[[], None]]:
    """Undo what a forward pass changes: buffers, carried state, counters and random generators, in
    the model and in the functions that call it. It gives a function that does so at once. The
    caller looks after `weights`."""
    snapshot = Snapshot(
        [*model.modules(), *functions],
        outside=(nn.Module, Tensor, *GENERATORS),
        most_bytes=_MOST_BYTES,
        left_out=(Optimizer, LRScheduler, DataLoader, Dataset),
        kept_elsewhere=weights,
    )
    restore_generators = random_states(device_of(model))

    def restore() -> None:
        snapshot.restore()
        restore_generators()

    try:
        yield restore
    finally:
        restore()


def unwrapped(model: nn.Module) -> nn.Module:
    """The module inside DistributedDataParallel, which would communicate, or inside
    torch.compile, which would compile again."""
    while True:
        if isinstance(model, nn.parallel.DistributedDataParallel):
            model = model.module
        elif "_orig_mod" in model._modules:
            model = model.get_submodule("_orig_mod")
        else:
            return model


def device_of(model: nn.Module) -> torch.device:
    return next(model.parameters()).device
