"""From the records of runs of trials to the rows of results.csv and trials.csv."""

import json
from collections.abc import Iterator, Mapping, Sequence
from math import nan

from analytic_vs_search.kinds.trials.kind import Run, Tried
from analytic_vs_search.kinds.trials.record import TrialsRun
from analytic_vs_search.planning.plan import Plan, PlannedRun
from analytic_vs_search.report.exports import TRIAL_COLUMNS
from analytic_vs_search.statuses import NOT_APPLICABLE
from analytic_vs_search.storage.record import Records

LOGGED_COLUMNS = (*TRIAL_COLUMNS, "stage", "trial_seed", "scale", "parameters", "message")


def runs_by_tuner(plan: Plan[Tried[Run]], records: Records, problem: str) -> dict[str, list[Run]]:
    """The runs of each tuner that applies to the problem, in the order of the seeds."""
    read_run = plan.problems[problem].read_run
    by_tuner: dict[str, list[Run]] = {}
    for planned in plan.runs:
        if planned.problem != problem:
            continue
        record = records[planned.key]
        if record.status != NOT_APPLICABLE:
            by_tuner.setdefault(planned.tuner, []).append(read_run(record))
    return by_tuner


def result_rows(plan: Plan[Tried[Run]], records: Records) -> Iterator[dict[str, object]]:
    for name, problem in plan.problems.items():
        runs = runs_by_tuner(plan, records, name)
        judged = problem.cells(runs)
        for planned in plan.runs:
            if planned.problem != name:
                continue
            row = {**planned._asdict(), "family": plan.tuners[planned.tuner].family}
            if planned.tuner in runs:
                row |= _cells_of(runs[planned.tuner][planned.seed])
                row |= judged[planned.tuner][planned.seed]
            else:
                row["status"] = NOT_APPLICABLE
            yield row


def trial_rows(plan: Plan[Tried[Run]], records: Records) -> Iterator[Sequence[object]]:
    for planned in plan.runs:
        yield from _trial_rows(planned, TrialsRun.read(records[planned.key]))


def _cells_of(run: TrialsRun) -> dict[str, object]:
    cells: dict[str, object] = {
        "status": run.status,
        "message": run.message,
        "measure": run.measure,
        "direction": run.direction,
    }
    if run.is_complete:
        cells |= {
            "kind": "constants",
            "parameters": _as_json(run.parameters),
            "at_edge": " ".join(run.edges) or None,
            "trials": run.trials,
            "tuning_seconds": run.tuning_seconds,
            "total_seconds": run.total_seconds,
        }
    return cells


def _trial_rows(planned: PlannedRun, run: TrialsRun) -> Iterator[Sequence[object]]:
    for number, trial in enumerate(run.log):
        cells = {
            **planned._asdict(),
            "trial": number,
            "status": trial.status,
            "seconds": trial.seconds,
            "objective": trial.value,
            "stage": trial.stage,
            "trial_seed": trial.seed,
            "scale": nan if trial.scale is None else trial.scale,
            "parameters": _as_json(trial.parameters),
            "message": trial.message or nan,
        }
        yield tuple(cells.get(name, nan) for name in LOGGED_COLUMNS)


def _as_json(parameters: Mapping[str, object]) -> str:
    return json.dumps(parameters, ensure_ascii=False)
