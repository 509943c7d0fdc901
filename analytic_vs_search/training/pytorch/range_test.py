"""Smith's learning-rate range test (arXiv:1506.01186), from the package torch-lr-finder."""

import io
import warnings
from contextlib import redirect_stderr, redirect_stdout
from typing import Any

import numpy as np
from torch import nn

from analytic_vs_search.training.protocol import NotApplicable
from analytic_vs_search.training.pytorch import optimizers
from analytic_vs_search.training.pytorch.workload import Workload

_LOWEST_RATE = 1e-7
_SKIP_FIRST, _SKIP_LAST = 10, 5
"""What the package's plot leaves out before it suggests the rate of steepest descent."""


def range_test(work: Workload, optimizer: str) -> tuple[float, int]:
    """The suggested rate, and the steps that it took to find."""
    model, batches = work.build(), iter(work.loader)
    built = optimizers.build(optimizer, model, {"learning_rate": _LOWEST_RATE})
    quiet = io.StringIO()
    with (
        work.seeded(1),
        redirect_stdout(quiet),
        redirect_stderr(quiet),
        warnings.catch_warnings(action="ignore"),
    ):
        from torch_lr_finder import LRFinder, TrainDataLoaderIter

        class Batches(TrainDataLoaderIter):
            def __next__(self) -> tuple[Any, None]:
                return next(batches), None

        finder = LRFinder(_WithLoss(work, model), built, lambda loss, _: loss)
        finder.range_test(Batches([]))
    rates, losses = (np.array(finder.history[name]) for name in ("lr", "loss"))
    if (losses < 0).any():  # The package stops at five times the best loss, which is then at once.
        raise NotApplicable
    kept = np.flatnonzero(np.isfinite(losses))
    kept = kept[_SKIP_FIRST:-_SKIP_LAST] if kept.size >= _SKIP_FIRST + _SKIP_LAST + 2 else kept
    # A drop after the loss has blown up is noise, which nobody who saw the plot would choose.
    kept = kept[: max(losses[kept].argmin() + 1, 2)] if kept.size else kept
    steepest = kept[np.gradient(losses[kept]).argmin()] if kept.size > 1 else 0
    return float(rates[steepest]), rates.size


class _WithLoss(nn.Module):
    """Hands the package the loss as the output, so that any kind of batch will do."""

    def __init__(self, work: Workload, model: nn.Module) -> None:
        super().__init__()
        self.work, self.model = work, model

    def forward(self, batch: Any) -> Any:
        return self.work.loss_on(self.model, batch)
