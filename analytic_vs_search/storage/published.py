"""Runs as Optuna studies, in the plain form that a journal stores."""

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cache
from math import isfinite
from typing import Any, NamedTuple

from optuna.distributions import distribution_to_json
from optuna.study import StudyDirection
from optuna.trial import TrialState

from analytic_vs_search.planning.plan import PlannedRun
from analytic_vs_search.storage import published_objectives
from analytic_vs_search.storage.entries import choices, entry_of, finite, stamp_of
from analytic_vs_search.storage.record import Record, Records
from analytic_vs_search.training.protocol import STATUS_NAMES
from analytic_vs_search.tuners.log import TRIAL
from analytic_vs_search.tuners.search import distributions

KEY_ATTRIBUTE = "analytic_vs_search:key"
_CURVE_POINTS = 64


class Publication(NamedTuple):
    name: str
    key: str
    """Tells our study of these very results from an older one, or a user's renamed copy."""
    metrics: list[str]
    """What its trials' values are."""
    attributes: dict[str, Any]
    trials: Iterable[dict[str, Any]]
    is_overview: bool = False
    failed: bool = False
    maximises: bool = False
    """Whether the first value is to be high. Any other is minimised."""

    @property
    def directions(self) -> list[StudyDirection]:
        first = StudyDirection.MAXIMIZE if self.maximises else StudyDirection.MINIMIZE
        return [first, *[StudyDirection.MINIMIZE] * (len(self.metrics) - 1)]


def publications(runs: list[PlannedRun], records: Records) -> Iterator[Publication]:
    """A study per run, then one per problem. The dashboard lists the newest first."""
    by_problem: dict[str, list[PlannedRun]] = defaultdict(list)
    keys: dict[str, list[str]] = defaultdict(list)
    for run in runs:
        record = records[run.key]
        if record.status != "not-applicable":
            failed = record.status == "failed"
            key = f"{run.name} {run.key}" + " failed" * failed
            by_problem[run.problem].append(run)
            keys[run.problem].append(key)
            yield _of_run(run, record, key)._replace(failed=failed)
    for problem, own in reversed(by_problem.items()):
        name, digest = f"overview/{problem}", hashlib.sha256(ascii(keys[problem]).encode())
        yield _overview(name, f"{name} {digest.hexdigest()[:32]}", own, records)


def _of_run(run: PlannedRun, record: Record, key: str) -> Publication:
    if "log" not in record.fields:
        content = [_score_name(record)], study_attributes(record), trial_entries(run, record)
        return Publication(run.name, key, *content)
    attributes = published_objectives.study_attributes(record)
    trials = published_objectives.trial_entries(run, record)
    return Publication(run.name, key, ["value"], attributes, trials, maximises=_maximises(record))


def _overview(name: str, key: str, runs: list[PlannedRun], records: Records) -> Publication:
    first = next(
        (r for run in runs if len((r := records[run.key]).trials) or "log" in r.fields), None
    )
    if first and "log" in first.fields:
        trials = published_objectives.overview_entries(runs, records)
        metrics = ["value on fresh seeds", "trials"]
        return Publication(name, key, metrics, {}, trials, True, maximises=_maximises(first))
    metrics = [_result_name(first), "total passes"]
    return Publication(name, key, metrics, {}, _overview_entries(runs, records), is_overview=True)


def _maximises(record: Record) -> bool:
    return bool(record.fields["direction"] == "maximize")


def _score_name(record: Record) -> str:
    return "epochs (past the budget: missed)" if record.has_optimum else "loss"


def _result_name(record: Record | None) -> str:
    measure = record.fields["measure"] if record else "loss"
    return {"epochs": "epochs (past the budget: missed)", "test": "test loss"}.get(measure, "loss")


def _overview_entries(runs: list[PlannedRun], records: Records) -> Iterator[dict[str, Any]]:
    """A trial per run. One that failed or diverged has no result, and stays off the front."""
    levels = {
        n: list(dict.fromkeys(getattr(run, n) for run in runs)) for n in ("tuner", "optimizer")
    }
    ranges = {name: choices(*each) for name, each in levels.items()}
    for run in runs:
        record = records[run.key]
        fields, state, values = record.fields, TrialState.FAIL, None
        if record.status in ("converged", "budget"):
            result = fields["test_loss" if fields["measure"] == "test" else "objective"]
            if fields["measure"] == "epochs":
                result = float(record.trials["score"][fields["best_trial"]])
            if isfinite(result):
                state, values = TrialState.COMPLETE, [result, float(fields["total_passes"])]
        began, ended = (
            stamp_of(fields["finished"] - s) for s in (fields.get("total_seconds", 0), 0)
        )
        parameters = {name: each.index(getattr(run, name)) for name, each in levels.items()}
        attributes = {"seed": run.seed, "study": run.name, **study_attributes(record)}
        yield entry_of(state, None, began, ended, ranges, parameters, attributes) | {
            "values": values
        }


def study_attributes(record: Record) -> dict[str, Any]:
    names = ("status", "epochs", "final_loss", "test_loss", "test_accuracy", "total_passes")
    return finite({name: record.fields.get(name) for name in (*names, "l2", "message")})


def trial_entries(run: PlannedRun, record: Record) -> Iterator[dict[str, Any]]:
    fields = record.fields
    clock = fields["finished"] - fields.get("total_seconds", 0.0)
    space = fields.get("space") or {}
    # The dashboard cannot show a study without parameters, so a lone run names its tuner.
    ranges = {name: _range(name, *ends) for name, ends in space.items()}
    ranges = ranges or {"tuner": choices(run.tuner)}
    stamp = stamp_of(clock)
    if record.status == "failed":
        yield entry_of(
            TrialState.FAIL, None, stamp, stamp, ranges, {"tuner": 0}, study_attributes(record)
        )
    for number, (row, l2) in enumerate(zip(record.trials.tolist(), record.penalties, strict=True)):
        trial: dict[str, Any] = dict(zip(TRIAL.names or (), row, strict=True), l2=l2)
        began, stamp = stamp, stamp_of(clock := clock + trial.pop("seconds"))
        trial["status"] = STATUS_NAMES[trial["status"]]
        parameters = {name: trial.pop(name) for name in space} or {"tuner": 0}
        pruned, score = trial["status"] == "pruned", trial.pop("score")
        state, value = (TrialState.PRUNED, None) if pruned else (TrialState.COMPLETE, score)
        entry = entry_of(state, value, began, stamp, ranges, parameters, finite(trial))
        if number == fields["best_trial"]:
            stride = -(-len(record.curve) // _CURVE_POINTS)
            points = [*record.curve[::stride].tolist(), record.curve[-1].tolist()]
            entry["intermediate_values"] = finite({int(p[0]): p[2] for p in points})
        yield entry


@cache
def _range(name: str, low: float, high: float) -> str:
    return distribution_to_json(distributions({name: (low, high)})[name])
