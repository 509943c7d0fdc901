"""Looking at a model without leaving a trace."""

import random
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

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
def random_stream(seed: int, *devices: torch.device) -> Iterator[None]:
    """Seed the global generators and those of the devices, and put them back afterwards."""
    restore = random_states(devices)
    try:
        torch.default_generator.manual_seed(seed)
        for device in _accelerators(devices):
            state = torch.Generator(device).manual_seed(seed).get_state()
            getattr(torch, device.type).set_rng_state(state, device)
        random.seed(seed)
        np.random.seed(seed % 2**32)
        yield
    finally:
        restore()


def random_states(devices: Iterable[torch.device]) -> Callable[[], None]:
    """A function that puts the global generators, and the devices', back to where they are now."""
    torch_state = torch.get_rng_state()
    python_state = random.getstate()
    numpy_state = np.random.get_state(legacy=False)
    device_states = {
        device: getattr(torch, device.type).get_rng_state(device)
        for device in _accelerators(devices)
    }

    def restore() -> None:
        torch.set_rng_state(torch_state)
        random.setstate(python_state)
        np.random.set_state(numpy_state)
        for device, state in device_states.items():
            getattr(torch, device.type).set_rng_state(state, device)

    return restore


def _accelerators(devices: Iterable[torch.device]) -> list[torch.device]:
    return [device for device in devices if device.type not in ("cpu", "meta")]


def uncompiled_passes() -> AbstractContextManager[object]:
    """Compiled code would compile again for passes without gradients."""
    is_recent = hasattr(torch.compiler, "set_stance")  # From PyTorch 2.6.
    return torch.compiler.set_stance("force_eager") if is_recent else nullcontext()


@contextmanager
def state_kept(
    model: nn.Module, functions: Iterable[object], weights: Iterable[Tensor]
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
    restore_generators = random_states(devices_of(model))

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


def devices_of(model: nn.Module) -> set[torch.device]:
    """The devices on which the model draws random numbers."""
    devices = {weight.device for weight in model.parameters()}
    if isinstance(model, nn.DataParallel):
        devices |= {torch.device(device_of(model).type, number) for number in model.device_ids}
    return devices
