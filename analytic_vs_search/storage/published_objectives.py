"""Runs on a user's objective as Optuna studies."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from optuna.trial import TrialState

from analytic_vs_search.histories.history import COMPLETE, PRUNED
from analytic_vs_search.planning.plan import PlannedRun
from analytic_vs_search.storage.entries import choices, entry_of, finite, stamp_of
from analytic_vs_search.storage.record import Record, Records
from analytic_vs_search.tuners.objectives.resumable import SEARCH, allows, ranges_of

_STATES = {COMPLETE: TrialState.COMPLETE, PRUNED: TrialState.PRUNED}


def study_attributes(record: Record) -> dict[str, Any]:
    fields = record.fields
    found = {name: fields.get(name) for name in ("status", "message", "parameters", "scale")}
    if "fresh_values" in fields:
        found["fresh_values"] = [None if np.isnan(x) else x for x in fields["fresh_values"]]
    return finite(found)


def trial_entries(run: PlannedRun, record: Record) -> Iterator[dict[str, Any]]:
    """A search's own trials. A tuner that has none shows its fresh runs."""
    log = record.fields["log"]
    clock = record.fields["finished"] - sum(trial["seconds"] for trial in log)
    for trial in [trial for trial in log if trial["stage"] == SEARCH] or log:
        values, ranges = trial["parameters"], ranges_of(trial)
        # Optuna has no place for a value outside its range, which a user's formula may give.
        names = [name for name in ranges if allows(ranges[name], values[name])]
        places = {name: ranges[name].to_internal_repr(values[name]) for name in names}
        attributes = trial["attributes"] | {n: values[n] for n in ranges if n not in places}
        attributes |= {"message": trial["message"] or None}
        entry = entry_of(
            _STATES.get(trial["status"], TrialState.FAIL),
            trial["value"] if trial["status"] == COMPLETE else None,
            stamp_of(clock),
            stamp_of(clock := clock + trial["seconds"]),
            {name: trial["ranges"][name] for name in names} or {"tuner": choices(run.tuner)},
            places or {"tuner": 0},
            finite(attributes),
        )
        yield entry | {"intermediate_values": finite(dict(trial["reports"]))}


def overview_entries(runs: list[PlannedRun], records: Records) -> Iterator[dict[str, Any]]:
    tuners = list(dict.fromkeys(run.tuner for run in runs))
    for run in runs:
        record, state, values = records[run.key], TrialState.FAIL, None
        if record.status == COMPLETE:
            mean, trials = np.nanmean(record.fields["fresh_values"]), record.fields["trials"]
            state, values = TrialState.COMPLETE, [float(mean), float(max(trials, 1))]
        stamp = stamp_of(record.fields["finished"])
        attributes = {"seed": run.seed, "study": run.name, **study_attributes(record)}
        parameters = {"tuner": choices(*tuners)}, {"tuner": tuners.index(run.tuner)}
        yield entry_of(state, None, stamp, stamp, *parameters, attributes) | {"values": values}
