"""Seeing an optimizer's steps, through whatever wraps it."""

import sys
import weakref
from collections.abc import Callable
from functools import wraps
from types import FrameType

import torch
from torch import Tensor
from torch.optim import Optimizer

from analytic_vs_search.errors import InputError

_MOST_SKIPPED = 20
"""GradScaler may skip its first steps, but not so many."""


def uncompiled(function: Callable[..., None]) -> Callable[..., None]:
    """Keep torch.compile out of a function, at next to no cost outside a compiled step."""
    disabled = torch.compiler.disable(function)  # type: ignore[no-untyped-call]

    @wraps(function)
    def call(*arguments: object, **keywords: object) -> None:
        if torch.compiler.is_compiling():
            disabled(*arguments, **keywords)
        else:
            function(*arguments, **keywords)

    return call


def innermost(optimizer: Optimizer) -> Optimizer:
    """The one that does the stepping for a wrapper, such as accelerate's, Lightning's or SAM."""
    for inner in vars(optimizer).values():
        if isinstance(inner, Optimizer) and inner.param_groups[0] is optimizer.param_groups[0]:
            return innermost(inner)
    return optimizer


class Watcher:
    """Counts an optimizer's steps, and calls a function before and after each."""

    def __init__(
        self, optimizer: Optimizer, before: Callable[[], None], after: Callable[[], None]
    ) -> None:
        self.count = 0
        self.was_reloaded = False
        self._optimizer = optimizer
        self._before = before
        self._after = after
        self._is_stepping = False
        optimizer.register_step_pre_hook(_WeakHook(self._begin))
        optimizer.register_step_post_hook(_WeakHook(self._end))
        optimizer.register_load_state_dict_post_hook(_WeakHook(self._reload))

    def take_count(self) -> int:
        """The steps since the last call."""
        count = self.count
        self.count = 0
        if count:
            self.was_reloaded = False
        return count

    def _begin(self) -> None:
        # GradScaler calls a fused optimizer even for a step that it skips.
        overflow = getattr(self._optimizer, "found_inf", None)
        # A subclass that calls its parent's step runs the hooks twice.
        if not self._is_stepping and (overflow is None or not overflow):
            self._before()
            self._is_stepping = True

    def _end(self) -> None:
        if self._is_stepping:
            self._is_stepping = False
            self.count += 1
            self._after()

    def _reload(self) -> None:
        self.was_reloaded = True


class _WeakHook:
    """A hook that does not keep a discarded scheduler alive."""

    def __init__(self, method: Callable[[], None]) -> None:
        self._method = weakref.WeakMethod(method)

    @uncompiled
    def __call__(self, *arguments: object) -> None:
        method = self._method()
        if method is not None:
            method()


class Silence:
    """Tells skipped steps from steps that happen unseen, until the first one is seen."""

    def __init__(self) -> None:
        self._calls = 0
        self._entries: list[Tensor] = []

    def is_suspicious(self, weights: list[Tensor]) -> bool:
        """Call it whenever the scheduler steps and the optimizer has not."""
        self._calls += 1
        before = self._entries
        self._entries = [weight.detach().flatten()[:1024].clone() for weight in weights]
        if not all(map(torch.equal, before, self._entries)):
            raise InputError(
                "The weights change, but AnalyticLR never sees optimizer.step(), which it must "
                "measure. Give it the optimizer whose own step() is called."
            )
        return self._calls >= _MOST_SKIPPED


def calls_per_step() -> int:
    """accelerate steps a prepared scheduler once for each process, and tells it nothing. Only the
    caller tells those calls from ones that follow a skipped step."""
    module = sys.modules.get("accelerate.scheduler")
    frame: FrameType | None = sys._getframe(1)
    while module and frame:
        if frame.f_code is module.AcceleratedScheduler.step.__code__:
            prepared = frame.f_locals["self"]
            repeats = prepared.step_with_optimizer and not prepared.split_batches
            if not repeats:
                return 1
            processes: int = module.AcceleratorState().num_processes
            return processes
        frame = frame.f_back
    return 1
