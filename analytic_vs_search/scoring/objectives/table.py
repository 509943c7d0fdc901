"""From the records of runs on objectives to tables, and to what the verdict compares."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from analytic_vs_search.histories.history import COMPLETE, sign_of
from analytic_vs_search.planning.plan import Plan
from analytic_vs_search.problems.objective import ObjectiveSource
from analytic_vs_search.scoring.cases import mean
from analytic_vs_search.scoring.objectives.verdict import Entry
from analytic_vs_search.scoring.table import COLUMNS
from analytic_vs_search.storage.record import Records
from analytic_vs_search.tuners.objectives.strategies import HISTORY

_COLUMNS = COLUMNS | {"fresh_value": "float64", "parameters": "str"}
Fields = dict[str, Any]


def results_table(plan: Plan, records: Records) -> pd.DataFrame:
    rows = []
    for run in plan.runs:
        fields = records[run.key].fields
        row = fields | run._asdict() | {"family": plan.tuners[run.tuner].family}
        if fields["status"] == COMPLETE:
            row |= {
                "kind": "constants" if fields["scale"] is None else "per-step",
                "objective": _apparent(fields),
                "at_edge": " ".join(fields.get("edges", ())) or None,
                "fresh_value": np.nanmean(fields["fresh_values"]),
                "parameters": as_json(fields["parameters"]),
            }
        rows.append(tuple(row.get(name) for name in _COLUMNS))
    return pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)


def trial_rows(plan: Plan, records: Records) -> Iterator[dict[str, Any]]:
    for run in plan.runs:
        for number, trial in enumerate(records[run.key].fields.get("log", ())):
            own = {name: trial[name] for name in ("status", "seconds", "stage", "scale")}
            yield (
                run._asdict()
                | own
                | {
                    "trial": number,
                    "objective": trial["value"],
                    "trial_seed": trial["seed"],
                    "parameters": as_json(trial["parameters"]),
                    "message": trial["message"] or None,
                }
            )


def as_json(parameters: dict[str, Any]) -> str:
    return json.dumps(parameters, ensure_ascii=False)


def runs_by_tuner(plan: Plan, records: Records, problem: str) -> dict[str, list[Fields]]:
    """Of the tuners that apply to the problem, in the order of the seeds."""
    found = defaultdict(list)
    for run in plan.runs:
        if run.problem == problem and (record := records[run.key]).status != "not-applicable":
            found[run.tuner].append(record.fields)
    return dict(found)


def entries_of(plan: Plan, records: Records, source: ObjectiveSource) -> list[Entry]:
    sign, by_tuner = sign_of(source.direction), runs_by_tuner(plan, records, source.name)
    lost = [np.nan] * source.fresh_runs
    losses = {
        tuner: sign * np.array([fields.get("fresh_values", lost) for fields in runs])
        for tuner, runs in by_tuner.items()
    }
    worst = np.fmax.reduce([np.nan, *(x for own in losses.values() for x in own.ravel())])
    entries = []
    for tuner, runs in by_tuner.items():
        sound = [fields for fields in runs if fields["status"] == COMPLETE]
        filled = np.where(np.isnan(losses[tuner]), worst, losses[tuner])
        seed = int(np.lexsort([filled.mean(axis=1), np.isnan(losses[tuner]).sum(axis=1)])[0])
        edges = Counter(name for fields in sound for name in fields.get("edges", ()))
        trials = mean(np.array([max(fields["trials"], 1) for fields in sound], float))
        entry = Entry(
            tuner,
            is_search=plan.tuners[tuner].family == "search",
            losses=filled,
            failures=int(np.isnan(losses[tuner]).sum()),
            apparent=sign * mean(np.array([_apparent(fields) for fields in sound])),
            trials=trials,
            seconds=mean(np.array([fields["total_seconds"] for fields in sound])),
            varies_by_seed=trials > 1 and plan.tuners[tuner] != HISTORY,
            choice={name: runs[seed].get(name) for name in ("parameters", "scale")}
            | {"seed": seed},
            at_edge=[name for name, times in edges.items() if 2 * times > len(sound)],
        )
        entries.append(entry)
    return entries


def _apparent(fields: Fields) -> float:
    return float(fields["records"][-1][1]) if "records" in fields else np.nan
