"""A run that trained by gradient, whose trials are stored as one array, as an Optuna study."""

from collections.abc import Iterator
from functools import cache
from math import isfinite
from typing import Any

from optuna.distributions import distribution_to_json
from optuna.trial import TrialState

from analytic_vs_search.storage.entries import finite, stamp_of
from analytic_vs_search.storage.published import RunView
from analytic_vs_search.training.protocol import STATUS_NAMES
from analytic_vs_search.tuners.log import TRIAL
from analytic_vs_search.tuners.search import distributions

_CURVE_POINTS = 64
_EPOCHS = "epochs (past the budget: missed)"


class PackedTrials(RunView):
    axes = "tuner", "optimizer"
    shown = "status epochs final_loss test_loss test_accuracy total_passes l2 message"

    def score_name(self) -> str:
        return _EPOCHS if self.record.has_optimum else "loss"

    def result_names(self) -> list[str]:
        names = {"epochs": _EPOCHS, "test": "test loss"}
        return [names.get(self.fields.get("measure", ""), "loss"), "total passes"]

    def result(self) -> list[float] | None:
        fields = self.fields
        if self.record.status not in ("converged", "budget"):
            return None
        result = fields["test_loss" if fields["measure"] == "test" else "objective"]
        if fields["measure"] == "epochs":
            result = float(self.record.trials["score"][fields["best_trial"]])
        return [result, float(fields["total_passes"])] if isfinite(result) else None

    def trials(self) -> Iterator[dict[str, Any]]:
        record, fields = self.record, self.fields
        space = fields.get("space") or {}
        ranges = {name: _range(name, *ends) for name, ends in space.items()}
        stamp = stamp_of(clock := fields["finished"] - fields.get("total_seconds", 0.0))
        for number, (row, l2) in enumerate(
            zip(record.trials.tolist(), record.penalties, strict=True)
        ):
            trial: dict[str, Any] = dict(zip(TRIAL.names or (), row, strict=True), l2=l2)
            began, stamp = stamp, stamp_of(clock := clock + trial.pop("seconds"))
            trial["status"] = STATUS_NAMES[trial["status"]]
            parameters = {name: trial.pop(name) for name in space}
            pruned, score = trial["status"] == "pruned", trial.pop("score")
            state, value = (TrialState.PRUNED, None) if pruned else (TrialState.COMPLETE, score)
            entry = self.entry(state, value, began, stamp, ranges, parameters, trial)
            if number == fields["best_trial"]:
                stride = -(-len(record.curve) // _CURVE_POINTS)
                points = [*record.curve[::stride].tolist(), record.curve[-1].tolist()]
                entry["intermediate_values"] = finite({int(p[0]): p[2] for p in points})
            yield entry


@cache
def _range(name: str, low: float, high: float) -> str:
    return distribution_to_json(distributions({name: (low, high)})[name])
