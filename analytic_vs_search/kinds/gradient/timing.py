"""How long training on a table takes, from its size and this machine's speed."""

from collections.abc import Callable
from itertools import pairwise
from math import ceil
from timeit import repeat

import numpy as np

from analytic_vs_search.problems.supervised import Supervised
from analytic_vs_search.training.protocol import Budget

PROPOSAL_SECONDS = 1e-3
_TIMED_CELLS = 4_000_000
_TIMED_SIDE = 300
_PATIENCES = 6
"""How many times its patience a run with early stopping usually lasts."""


def preparation_seconds(table: Supervised) -> float:
    """The time that it takes to prepare one seed's rows. Nearly all of it goes into factorising the
    training rows."""
    rows = table.dataset.table_rows
    columns = table.dataset.width
    square = np.random.default_rng(0).random((_TIMED_SIDE, _TIMED_SIDE))
    least = min(rows, columns)
    work = rows * columns * least + 4 * least**3
    return _timed(lambda: np.linalg.qr(square, mode="r")) * work / _TIMED_SIDE**3


def trial_seconds(table: Supervised, budget: Budget) -> float:
    """NumPy's time for an epoch's products, on as many rows as it takes to measure them."""
    split = table.split
    model = table.model
    rows = ceil(table.dataset.table_rows * (1 - split.test_size) * (1 - split.validation_size))
    widths = [table.dataset.width, *model.hidden, table.dataset.outputs]
    if model.kind == "linear" and not (split.validation_size or model.batch_size):
        rows = min(rows, widths[0])  # Least squares trains on a triangular factor.
    timed_rows = min(rows, ceil(_TIMED_CELLS / sum(widths)))
    layers = [
        (np.ones((timed_rows, fan_in)), np.zeros((fan_in, fan_out)))
        for fan_in, fan_out in pairwise(widths)
    ]

    def epoch() -> None:
        for inputs, weights in layers:
            inputs.T @ np.tanh(inputs @ weights + 0.5)

    epochs = budget.max_epochs
    if split.validation_size:
        epochs = min(epochs, _PATIENCES * budget.patience)
    looks = 2 if model.batch_size else 1  # An epoch in batches ends with a look at all the rows.
    return looks * epochs * _timed(epoch) * rows / timed_rows + PROPOSAL_SECONDS


def _timed(work: Callable[[], object]) -> float:
    return min(repeat(work, number=1, repeat=3))
