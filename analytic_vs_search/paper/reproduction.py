"""The paper's Table 2 and errata (arXiv:2212.12279), checked by computation."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from analytic_vs_search.paper import table_1
from analytic_vs_search.paper.table_1 import State, optimal_beta
from analytic_vs_search.problems.functions import Function
from analytic_vs_search.training.compiled.trainer import CompiledTrainer
from analytic_vs_search.training.protocol import Budget, Choice

STOP_LOSS = 2.5e-13
CLOSE = 0.05

TABLE_2: dict[str, dict[str, list[tuple[int, str]]]] = {
    "analytic": {
        "gd": [(2, "0"), (2, "0"), (2, "0")],
        "momentum": [(2, "0"), (2, "0"), (4, "4e-14")],
        "adagrad": [(2, "0"), (2, "0"), (2, "0")],
        "rmsprop": [(2, "0"), (2, "0"), (2, "6e-33")],
    },
    "default": {
        "gd": [(63, "2e-13"), (58, "2e-13"), (127, "0")],
        "momentum": [(32, "2e-13"), (26, "2e-13"), (205, "2e-13")],
        "adagrad": [(123, "2e-13"), (461, "2e-13"), (311, "2e-13")],
        "rmsprop": [(48, "2.5e-3"), (56, "1e-2"), (13, "5e-9")],
    },
}
"""(epoch, loss) for F1, F2 and F3, as the paper prints them. It counts the start as epoch 1."""


class Cell(NamedTuple):
    tuner: str
    optimizer: str
    function: str
    printed_epoch: int
    printed_loss: str
    epoch: int
    loss: float
    mark: str


def table_2() -> list[Cell]:
    return [
        check_cell(tuner, optimizer, function, epoch, loss)
        for tuner, rows in TABLE_2.items()
        for optimizer, row in rows.items()
        for function, (epoch, loss) in zip(("f1", "f2", "f3"), row, strict=True)
    ]


def check_cell(tuner: str, optimizer: str, function: str, epoch: int, loss: str) -> Cell:
    """Train from all ones. A cell that stops at the threshold is judged by its epoch; one that
    never gets there, by its loss at the printed epoch."""
    instance = Function(function).instance(0)
    start = np.ones_like(instance.start)
    budget = Budget(10_000, STOP_LOSS / instance.judge.loss_at(start))
    trainer = CompiledTrainer(replace(instance, start=start), optimizer, budget)
    trainer.begin(Choice(rule="paper" if tuner == "analytic" else "constant"))
    stops = float(loss) <= STOP_LOSS
    outcome = trainer.proceed(None if stops else epoch - 1)
    last_epoch = outcome.epochs + 1
    if stops:
        is_same = last_epoch == epoch
        relative_error = abs(last_epoch - epoch) / epoch
    else:
        is_same = _rounds_to(outcome.objective, loss)
        relative_error = abs(outcome.objective / float(loss) - 1)
    mark = _mark(is_same, relative_error)
    return Cell(tuner, optimizer, function, epoch, loss, last_epoch, outcome.objective, mark)


def _rounds_to(value: float, printed: str) -> bool:
    mantissa = printed.partition("e")[0]
    decimals = len(mantissa.partition(".")[2])
    return float(f"{value:.{decimals}e}") == float(printed)


def _mark(is_same: bool, relative_error: float) -> str:
    if is_same:
        return "reproduced"
    return "close" if relative_error <= CLOSE else "not reproduced"


def errata_figures() -> dict[str, float]:
    """The numbers that the errata quote."""
    rate = 0.3
    state = State(u_w=0.01, u_b=0.01)
    square = table_1.mean_error("f3", "gd", 0.0)
    closed_forms = {
        "f1": (1 - 2 * rate) ** 2 / 12,
        "f2": 7 * (1 - 4 * rate) ** 2 / 6,
        "f3": (1 - rate * (state.x**2 + 1)) ** 2 * square,
    }
    figures = {
        "integral_error": max(
            abs(table_1.mean_error(name, "gd", rate) - value)
            for name, value in closed_forms.items()
        ),
        "rate": rate,
    }
    for name, as_printed in (("printed", True), ("corrected", False)):
        beta = optimal_beta("f3", state, rate, as_printed=as_printed)
        assert beta is not None
        error = table_1.error_after_step("f3", "rmsprop", state, rate, 0.0, beta)
        figures[f"{name}_beta"] = beta or np.nan
        figures[f"{name}_loss"] = float(error**2)
    return figures
