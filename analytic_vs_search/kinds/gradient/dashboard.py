"""A run that trained by gradient, as an Optuna study."""

from collections.abc import Iterator
from functools import cache
from math import isfinite
from typing import Any

from optuna.distributions import distribution_to_json
from optuna.trial import TrialState

from analytic_vs_search.kinds.gradient.record import EPOCH, HAS_MODEL, LOSS, GradientRun
from analytic_vs_search.planning.plan import PlannedRun
from analytic_vs_search.statuses import PRUNED
from analytic_vs_search.storage.entries import finite, stamp_of
from analytic_vs_search.storage.published import RunView
from analytic_vs_search.storage.record import Record
from analytic_vs_search.training.protocol import STATUS_NAMES
from analytic_vs_search.tuners.log import TRIAL
from analytic_vs_search.tuners.search import distributions

_CURVE_POINTS = 64
_EPOCHS = "epochs (past the budget: missed)"
_RESULT_NAMES = {"epochs": _EPOCHS, "test": "test loss", "loss": "loss"}


class GradientView(RunView):
    axes = ("tuner", "optimizer")

    def __init__(self, run: PlannedRun, record: Record) -> None:
        super().__init__(run, record)
        trained = GradientRun.read(record)
        self.has_trials = trained is not None
        self._run = trained or GradientRun(record.status)

    def attributes(self) -> dict[str, object]:
        run = self._run
        if not self.has_trials:
            return {"status": run.status, "message": self.record.message}
        shown = {
            "status": run.status,
            "epochs": run.epochs,
            "final_loss": run.measures.final_loss,
            "test_loss": run.measures.test_loss,
            "test_accuracy": run.measures.test_accuracy,
            "total_passes": run.total_passes,
            "l2": run.constants.get("l2"),
        }
        return finite(shown)

    def score_name(self) -> str:
        return _EPOCHS if self._run.has_optimum else "loss"

    def result_names(self) -> list[str]:
        return [_RESULT_NAMES[self._run.measure], "total passes"]

    def result(self) -> list[float] | None:
        run = self._run
        if run.status not in HAS_MODEL:
            return None
        result = run.compared_loss
        if run.measure == "epochs":
            result = float(run.trial_table["score"][run.best_trial])
        return [result, float(run.total_passes)] if isfinite(result) else None

    def trials(self) -> Iterator[dict[str, Any]]:
        run = self._run
        ranges = {name: _range(name, *ends) for name, ends in run.space.items()}
        clock = run.finished - run.total_seconds
        ended = stamp_of(clock)
        rows = zip(run.trial_table.tolist(), run.trial_penalties, strict=True)
        for number, (row, l2) in enumerate(rows):
            # What is not taken out of these becomes the trial's attributes.
            cells: dict[str, Any] = dict(zip(TRIAL.names or (), row, strict=True), l2=l2)
            cells["status"] = STATUS_NAMES[cells["status"]]
            parameters = {name: cells.pop(name) for name in run.space}
            score = cells.pop("score")
            clock += cells.pop("seconds")
            began = ended
            ended = stamp_of(clock)
            if cells["status"] == PRUNED:
                entry = self.entry(TrialState.PRUNED, None, began, ended, ranges, parameters, cells)
            else:
                state = TrialState.COMPLETE
                entry = self.entry(state, score, began, ended, ranges, parameters, cells)
            if number == run.best_trial:
                entry["intermediate_values"] = self._thinned_curve()
            yield entry

    def _thinned_curve(self) -> dict[int, float]:
        curve = self._run.curve
        stride = -(-len(curve) // _CURVE_POINTS)
        points = [*curve[::stride].tolist(), curve[-1].tolist()]
        return finite({int(point[EPOCH]): point[LOSS] for point in points})


@cache
def _range(name: str, low: float, high: float) -> str:
    return distribution_to_json(distributions({name: (low, high)})[name])
