"""Smith's learning-rate range test (arXiv:1506.01186), from the package torch-lr-finder."""

import io
import warnings
from contextlib import redirect_stderr, redirect_stdout

import numpy as np
from torch import Tensor, nn

from analytic_vs_search.arrays import Array
from analytic_vs_search.training.protocol import NotApplicable
from analytic_vs_search.training.pytorch import optimizers
from analytic_vs_search.training.pytorch.workload import Workload

_LOWEST_RATE = 1e-7
_SKIP_FIRST = 10
_SKIP_LAST = 5
"""What the package's plot leaves out before it suggests the rate of steepest descent."""


def range_test(work: Workload, optimizer: str) -> tuple[float, int]:
    """The suggested rate, and the steps that it took to find."""
    model = work.build()
    batches = iter(work.loader)
    built = optimizers.build(optimizer, model, {"learning_rate": _LOWEST_RATE})
    quiet = io.StringIO()
    with (
        work.seeded(1),
        redirect_stdout(quiet),
        redirect_stderr(quiet),
        warnings.catch_warnings(action="ignore"),
    ):
        from torch_lr_finder import LRFinder, TrainDataLoaderIter

        class Batches(TrainDataLoaderIter):  # type: ignore[misc]
            def __next__(self) -> tuple[object, None]:
                return next(batches), None

        finder = LRFinder(_WithLoss(work, model), built, lambda loss, _: loss)
        finder.range_test(Batches([]))
    rates = np.array(finder.history["lr"])
    losses = np.array(finder.history["loss"])
    if (losses < 0).any():  # The package stops at five times the best loss, which is then at once.
        raise NotApplicable
    return float(rates[_steepest_step(losses)]), rates.size


def _steepest_step(losses: Array) -> int:
    """The step at which the loss falls fastest, or 0 if too few losses are finite."""
    steps = np.flatnonzero(np.isfinite(losses))
    if steps.size < 2:
        return 0
    if steps.size >= _SKIP_FIRST + _SKIP_LAST + 2:
        steps = steps[_SKIP_FIRST:-_SKIP_LAST]
    # A drop after the loss has blown up is noise, which nobody who saw the plot would choose.
    lowest = int(losses[steps].argmin())
    steps = steps[: max(lowest + 1, 2)]
    return int(steps[np.gradient(losses[steps]).argmin()])


class _WithLoss(nn.Module):
    """Hands the package the loss as the output, so that any kind of batch will do."""

    def __init__(self, work: Workload, model: nn.Module) -> None:
        super().__init__()
        self.work = work
        self.model = model

    def forward(self, batch: object) -> Tensor:
        return self.work.loss_on(self.model, batch)
