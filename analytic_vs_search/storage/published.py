"""A run as an Optuna study, in the plain form that a journal stores."""

from collections.abc import Iterator
from datetime import UTC, datetime
from functools import cache
from math import isfinite
from typing import Any

from optuna.distributions import CategoricalDistribution, distribution_to_json
from optuna.trial import TrialState

from analytic_vs_search.planning.plan import PlannedRun
from analytic_vs_search.storage.record import Record
from analytic_vs_search.training.protocol import STATUS_NAMES
from analytic_vs_search.tuners.log import TRIAL
from analytic_vs_search.tuners.search import distributions

KEY_ATTRIBUTE = "analytic_vs_search:key"
_CURVE_POINTS = 64


def published_key(run: PlannedRun, record: Record) -> str:
    """Tells our study of this very result from an older one, or a user's renamed copy."""
    return f"{run.name} {run.key}" + (" failed" if record.status == "failed" else "")


def score_name(record: Record) -> str:
    return "epochs (past the budget: missed)" if record.has_optimum else "loss"


def study_attributes(record: Record) -> dict[str, Any]:
    names = ("status", "epochs", "final_loss", "test_loss", "total_passes", "message")
    return _finite({name: record.fields.get(name) for name in names})


def trial_entries(run: PlannedRun, record: Record) -> Iterator[dict[str, Any]]:
    fields = record.fields
    clock = fields["finished"] - fields.get("total_seconds", 0.0)
    space = fields.get("space") or {}
    # The dashboard cannot show a study without parameters, so a lone run names its tuner.
    ranges = {name: _range(name, *ends) for name, ends in space.items()}
    ranges = ranges or {"tuner": distribution_to_json(CategoricalDistribution([run.tuner]))}
    stamp = _stamp(clock)
    if record.status == "failed":
        yield _entry(
            TrialState.FAIL, None, stamp, stamp, ranges, {"tuner": 0}, study_attributes(record)
        )
    for number, row in enumerate(record.trials.tolist()):
        trial = dict(zip(TRIAL.names or (), row, strict=True))
        began, stamp = stamp, _stamp(clock := clock + trial.pop("seconds"))
        trial["status"] = STATUS_NAMES[trial["status"]]
        parameters = {name: trial.pop(name) for name in space} or {"tuner": 0}
        pruned, score = trial["status"] == "pruned", trial.pop("score")
        state, value = (TrialState.PRUNED, None) if pruned else (TrialState.COMPLETE, score)
        entry = _entry(state, value, began, stamp, ranges, parameters, _finite(trial))
        if number == fields["best_trial"]:
            stride = -(-len(record.curve) // _CURVE_POINTS)
            points = [*record.curve[::stride].tolist(), record.curve[-1].tolist()]
            entry["intermediate_values"] = _finite({int(p[0]): p[2] for p in points})
        yield entry


def _entry(
    state: TrialState,
    value: float | None,
    began: str,
    ended: str,
    ranges: dict[str, str],
    parameters: dict[str, float],
    attributes: dict[str, Any],
) -> dict[str, Any]:
    return {
        "state": state.value,
        "value": value,
        "datetime_start": began,
        "datetime_complete": ended,
        "distributions": ranges,
        "params": parameters,
        "user_attrs": attributes,
    }


@cache
def _range(name: str, low: float, high: float) -> str:
    return distribution_to_json(distributions({name: (low, high)})[name])


def _stamp(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="microseconds")


def _finite(values: dict[Any, Any]) -> dict[Any, Any]:
    """JSON has no infinity or NaN, and the dashboard's pages break on them."""
    return {
        key: value
        for key, value in values.items()
        if value is not None and (not isinstance(value, float) or isfinite(value))
    }
