"""From the records of runs on objectives to tables."""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from analytic_vs_search.planning.plan import Plan
from analytic_vs_search.scoring.contests import Pair
from analytic_vs_search.scoring.objectives.new_rows import Fields, new_rows
from analytic_vs_search.scoring.table import COLUMNS, typed_table
from analytic_vs_search.statuses import COMPLETE
from analytic_vs_search.storage.record import Records

_COLUMNS = COLUMNS | {"fresh_value": "float64", "parameters": "str"}
_COLUMNS |= {"fresh_values": "str", "direction": "str", "change_on_new_rows": "float64"}
_COLUMNS |= {"error_of_rows": "float64"}


def results_table(plan: Plan, records: Records) -> pd.DataFrame:
    rows = []
    changes = {
        name: new_rows(runs_by_tuner(plan, records, name), problem.source)
        for name, problem in plan.problems.items()
    }
    for run in plan.runs:
        fields = records[run.key].fields
        row = fields | run._asdict() | {"family": plan.tuners[run.tuner].family}
        if fields["status"] == COMPLETE:
            row |= {
                "kind": "constants" if fields["scale"] is None else "per-step",
                "objective": fields["records"][-1][1] if "records" in fields else np.nan,
                "at_edge": " ".join(fields.get("edges", ())) or None,
                "fresh_value": np.nanmean(fields["fresh_values"]),
                "change_on_new_rows": changes[run.problem][run.tuner][run.seed].change,
                "error_of_rows": changes[run.problem][run.tuner][run.seed].error,
                "parameters": as_json(fields["parameters"]),
                "fresh_values": json.dumps(fields["fresh_values"]).replace("NaN", "null"),
            }
        rows.append(tuple(row.get(name) for name in _COLUMNS))
    return typed_table(rows, _COLUMNS)


def trial_rows(plan: Plan, records: Records, columns: Sequence[str]) -> Iterator[tuple[Any, ...]]:
    """The rows of trials.csv, for runs whose trials are stored as a log."""
    for run in plan.runs:
        for number, trial in enumerate(records[run.key].fields.get("log", ())):
            row = run._asdict() | trial | {"trial": number, "objective": trial["value"]}
            row |= {
                "seed": run.seed,
                "trial_seed": trial["seed"],
                "message": trial["message"] or None,
            }
            row["parameters"] = as_json(trial["parameters"])
            yield tuple(np.nan if row.get(name) is None else row[name] for name in columns)


def as_json(parameters: dict[str, Any]) -> str:
    return json.dumps(parameters, ensure_ascii=False)


def runs_by_tuner(plan: Plan, records: Records, problem: str) -> dict[str, list[Fields]]:
    """The runs of each tuner that applies to the problem, in the order of the seeds."""
    found = defaultdict(list)
    for run in plan.runs:
        if run.problem == problem and (record := records[run.key]).status != "not-applicable":
            found[run.tuner].append(record.fields)
    return dict(found)


def best_choice(pair: Pair) -> tuple[int, dict[str, Any], float | None]:
    """The seed whose choice did best on fresh seeds, with its parameters and formula's scale."""
    runs = pair.runs
    failures = [values.count("null") for values in runs["fresh_values"]]
    changes = np.nan_to_num(runs["change_on_new_rows"])
    seed = int(np.lexsort([pair.scale.sign * (runs["fresh_value"] + changes), failures])[0])
    scale = float(runs["scale"][seed])
    return seed, json.loads(runs["parameters"][seed]), None if np.isnan(scale) else scale
