"""One run on a user's objective: the tuner chooses, and its choice is run again on fresh seeds."""

import time
from collections import Counter
from typing import Any

import numpy as np

from analytic_vs_search.auditing.histories.studies import parameter_of
from analytic_vs_search.problems.objective import USED_ATTRIBUTE, ObjectiveSource
from analytic_vs_search.running.execute import RunTask
from analytic_vs_search.statuses import COMPLETE, PRUNED
from analytic_vs_search.storage.record import REFUSED, Record, failure
from analytic_vs_search.tuners.log import StoredTrial
from analytic_vs_search.tuners.objectives.guided import BadParameters
from analytic_vs_search.tuners.objectives.resumable import (
    FRESH,
    ResumableTrials,
    frozen,
    unusual_values,
)
from analytic_vs_search.tuners.objectives.strategies import FinishedSearch, strategy_for
from analytic_vs_search.tuners.search import quiet_optuna


def run_objective(source: ObjectiveSource, task: RunTask) -> Record:
    tuner, strategy = task.tuner, strategy_for(task.tuner)
    assert strategy is not None
    resumable = ResumableTrials(source, task.seed, task.done or [], task.keep)
    try:
        with quiet_optuna():
            choice = strategy.choose(resumable, task.settings.trials)
            searched, best = list(resumable.trials), resumable.best()
            runs = range(source.fresh_runs) if choice else ()
            fresh = [resumable.run(*choice, FRESH, number) for number in runs if choice]
    except BadParameters as error:
        if error.is_input:
            return _refusal(source, str(error))
        return failure(str(error))
    used = (USED_ATTRIBUTE in trial["attributes"] for trial in resumable.trials)
    if strategy.uses_formula and choice and resumable.best() and not any(used):
        return failure(f"No trial used the formula. Check learning_rate={source.learning_rate!r}.")
    shared = {"measure": "value", "direction": source.direction, "log": resumable.trials}
    if not (sound := [trial for trial in fresh if trial["status"] == COMPLETE]):
        message = commonest_message(fresh or searched)
        if tuner.name == "default" and (unusual := unusual_values(fresh[0])):
            named = ", ".join(f"{name} = {value!r}" for name, value in unusual.items())
            cure = f"Check the defaults that lie outside their ranges: {named}."
            return _refusal(source, f"it fails with its defaults. {message.rstrip('.')}. {cure}")
        return Record(failure(message).fields | shared)
    one_run = float(np.mean([trial["seconds"] for trial in sound]))
    fields: dict[str, Any] = {
        "status": COMPLETE,
        "fresh_values": [t["value"] if t["status"] == COMPLETE else np.nan for t in fresh],
        "parameters": sound[0]["parameters"],
        "scale": sound[0]["scale"],
        "trials": 0,
        "total_seconds": one_run,
        "finished": time.time(),
    }
    if isinstance(tuner, FinishedSearch) and (past := source.past):
        fields |= {"trials": past.trials, "total_seconds": past.seconds, "records": past.records}
        fields["edges"] = past.at_edge
    elif best:
        fields |= {"trials": len(searched), "records": _records(resumable, searched)}
        fields["total_seconds"] = sum(trial["seconds"] for trial in searched)
        chosen = frozen(best)
        names = chosen.params if tuner.family == "search" else ()
        fields["edges"] = [name for name in names if parameter_of(name, [chosen]).edge_at(0)]
    return Record(fields | shared | {"tuning_seconds": max(fields["total_seconds"] - one_run, 0.0)})


def _refusal(source: ObjectiveSource, message: str) -> Record:
    return Record({"status": REFUSED, "message": f"Objective {source.name!r}: {message}"})


def _records(resumable: ResumableTrials, trials: list[StoredTrial]) -> list[tuple[int, float]]:
    found, lowest = [], np.inf
    for number, trial in enumerate(trials, start=1):
        if (loss := resumable.loss_of(trial)) < lowest:
            lowest = loss
            found.append((number, trial["value"]))
    return found


def commonest_message(trials: list[StoredTrial]) -> str:
    pruned = "The function pruned it."
    messages = Counter(pruned if t["status"] == PRUNED else t["message"] for t in trials)
    return f"No trial was complete. {messages.most_common(1)[0][0]}"
