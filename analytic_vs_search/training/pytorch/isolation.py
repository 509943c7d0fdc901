"""Looking at a model without leaving a trace."""

import random
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
import torch
from torch import nn


@contextmanager
def random_stream(seed: int, device: torch.device) -> Iterator[Callable[[], None]]:
    """Seed the global generators, and put them back afterwards. It gives a function that starts
    PyTorch's stream again, for the same dropout masks twice."""
    accelerator = None if device.type == "cpu" else torch.get_device_module(device)
    states = torch.get_rng_state(), random.getstate(), np.random.get_state(legacy=False)
    device_state = accelerator.get_rng_state(device) if accelerator else None

    def restart() -> None:
        torch.default_generator.manual_seed(seed)
        if accelerator:
            accelerator.set_rng_state(torch.Generator(device).manual_seed(seed).get_state(), device)

    try:
        restart()
        random.seed(seed)
        np.random.seed(seed % 2**32)
        yield restart
    finally:
        torch.set_rng_state(states[0])
        random.setstate(states[1])
        np.random.set_state(states[2])
        if accelerator:
            accelerator.set_rng_state(device_state, device)


@contextmanager
def buffers_kept(model: nn.Module) -> Iterator[Callable[[], None]]:
    """Undo changes to buffers, such as batch norm's statistics. It gives a function that does so
    at once."""
    saved = [
        (module._buffers, name, buffer, buffer.clone())
        for module in model.modules()
        for name, buffer in module._buffers.items()
        if buffer is not None
    ]

    def restore() -> None:
        for buffers, name, buffer, value in saved:
            buffers[name] = buffer.copy_(value)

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
