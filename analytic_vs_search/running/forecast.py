"""How long the runs that are left will take."""

import time
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from math import ceil
from statistics import median
from timeit import repeat

import numpy as np

from analytic_vs_search.planning.plan import Plan, PlannedRun
from analytic_vs_search.problems.supervised import Supervised
from analytic_vs_search.running.replay import Progress
from analytic_vs_search.storage.record import Record

Seconds = Mapping[PlannedRun, float]
"""Of one core, for each run."""
_TIMED_CELLS, _TIMED_SIDE = 4_000_000, 300
_PROPOSAL_SECONDS = 1e-3
_PATIENCES = 6
"""How many times its patience a run with early stopping usually lasts."""
_WATCHED_SECONDS = 5.0


class Forecast:
    """Tells the seconds once. A table's follow from its size, before anything is compiled or
    trained. A user's own code must be timed, so for it the first trials are watched."""

    def __init__(
        self, plan: Plan, pending: Sequence[PlannedRun], tell: Callable[[Seconds], None]
    ) -> None:
        self._plan, self._pending, self._tell = plan, pending, tell
        self._began, self._watched = time.monotonic(), list[float]()
        waiting = {run.problem for run in pending}
        tables = [table for table in plan.tables if table.name in waiting]
        self._trial = {table.name: _trial_seconds(table, plan) for table in tables}
        self._trial |= {n: _PROPOSAL_SECONDS for n in waiting if plan.sources[n].kind == "function"}
        self._is_told = waiting <= self._trial.keys()
        if self._is_told:
            tell(self._seconds(0.0))

    def watch(self, run: PlannedRun, result: Record | Progress) -> None:
        if self._is_told:
            return
        if run.problem not in self._trial and (seconds := _latest_trial(result)):
            self._watched.append(seconds)
        if self._watched and time.monotonic() - self._began > _WATCHED_SECONDS:
            self._is_told = True
            self._tell(self._seconds(median(self._watched)))

    def _seconds(self, watched: float) -> Seconds:
        plan, found = self._plan, {}
        for run in self._pending:
            trials = plan.options.trials if plan.tuners[run.tuner].family == "search" else 1
            trials += getattr(plan.sources[run.problem], "fresh_runs", 0)
            found[run] = trials * self._trial.get(run.problem, watched)
        return found


def preparation_seconds(table: Supervised) -> float:
    """For one seed. Nearly all of it goes into factorising the training rows."""
    rows, columns = table.dataset.target.size, table.dataset.width
    square = np.random.default_rng(0).random((_TIMED_SIDE, _TIMED_SIDE))
    least = min(rows, columns)
    work = rows * columns * least + 4 * least**3
    return _timed(lambda: np.linalg.qr(square, mode="r")) * work / _TIMED_SIDE**3


def _trial_seconds(table: Supervised, plan: Plan) -> float:
    """NumPy's time for an epoch's products, on as many rows as it takes to measure them."""
    split, model, budget = table.split, table.model, plan.settings.budget
    rows = ceil(table.dataset.target.size * (1 - split.test_size) * (1 - split.validation_size))
    widths = [table.dataset.width, *model.hidden, table.dataset.outputs]
    if model.kind == "linear" and not (split.validation_size or model.batch_size):
        rows = min(rows, widths[0])  # Least squares trains on a triangular factor.
    timed = min(rows, ceil(_TIMED_CELLS / sum(widths)))
    layers = [(np.ones((timed, a)), np.zeros((a, b))) for a, b in pairwise(widths)]

    def epoch() -> None:
        for inputs, weights in layers:
            inputs.T @ np.tanh(inputs @ weights + 0.5)

    epochs = budget.max_epochs
    if split.validation_size:
        epochs = min(epochs, _PATIENCES * budget.patience)
    looks = 2 if model.batch_size else 1  # An epoch in batches ends with a look at all the rows.
    return looks * epochs * _timed(epoch) * rows / timed + _PROPOSAL_SECONDS


def _timed(work: Callable[[], object]) -> float:
    return min(repeat(work, number=1, repeat=3))


def _latest_trial(result: Record | Progress) -> float:
    """Its seconds, or 0 if there is none."""
    if isinstance(result, Record):
        return float(result.fields.get("total_seconds", 0.0) / (result.fields.get("trials") or 1))
    latest = result.trials[-1] if result.trials else {}
    return float(latest.get("seconds") or sum(stage[0] for stage in latest.get("stages", ())))
