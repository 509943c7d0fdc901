"""One run on a user's objective: the tuner chooses, and its choice is run again on fresh seeds."""

from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from math import inf, nan

import numpy as np

from analytic_vs_search.kinds.trials.guided import BadParameters
from analytic_vs_search.kinds.trials.record import FRESH, LoggedTrial, TrialsRun
from analytic_vs_search.kinds.trials.resumable import ResumableTrials, unusual_values
from analytic_vs_search.kinds.trials.run import edges_of, run_trials, why_none_completed
from analytic_vs_search.kinds.trials.strategies import Chosen, FinishedSearch, strategy_for
from analytic_vs_search.problems.objective import USED_ATTRIBUTE, ObjectiveSource
from analytic_vs_search.running.execute import RunTask
from analytic_vs_search.statuses import COMPLETE
from analytic_vs_search.storage.record import Record
from analytic_vs_search.tuners.base import Tuner
from analytic_vs_search.tuners.search import quiet_optuna


@dataclass(frozen=True)
class ObjectiveRun(TrialsRun):
    fresh_values: list[float] = field(default_factory=list)
    """The choice's value on each fresh seed, or NaN where that run failed."""
    scale: float | None = None
    """The formula's scale, if that sets the learning rate."""
    records: list[tuple[int, float]] = field(default_factory=list)
    """Each trial that was the best so far, as its number from 1 and its value."""

    @property
    def fresh_value(self) -> float:
        return float(np.nanmean(self.fresh_values))


def run_objective(source: ObjectiveSource, task: RunTask) -> Record:
    return run_trials(ObjectiveSubject(source), task)


class ObjectiveSubject:
    measure = "value"
    shows_trials = True

    def __init__(self, objective: ObjectiveSource) -> None:
        self.objective = objective
        self.title = f"Objective {objective.name!r}"

    def quiet(self) -> AbstractContextManager[None]:
        return quiet_optuna()

    def choose(self, tuner: Tuner, trials: ResumableTrials, budget: int) -> Chosen | None:
        strategy = strategy_for(tuner)
        assert strategy is not None
        return strategy.choose(trials, budget)

    def judge(self, tuner: Tuner, trials: ResumableTrials, choice: Chosen) -> ObjectiveRun | None:
        searched = list(trials.log)
        best = trials.best()
        fresh = [
            trials.run(choice.given, choice.scale, FRESH, number)
            for number in range(self.objective.fresh_runs)
        ]
        if choice.scale is not None:
            self._check_formula_was_used(trials)
        sound = [trial for trial in fresh if trial.is_complete]
        if not sound:
            if tuner.name == "default":
                _refuse_unusual_defaults(fresh)
            return None
        one_run = float(np.mean([trial.seconds for trial in sound]))
        run = ObjectiveRun(
            COMPLETE,
            parameters=dict(sound[0].parameters),
            trials=0,
            total_seconds=one_run,
            fresh_values=[trial.value if trial.is_complete else nan for trial in fresh],
            scale=sound[0].scale,
        )
        if isinstance(tuner, FinishedSearch) and (past := self.objective.past):
            run = replace(
                run,
                trials=past.trials,
                total_seconds=past.seconds,
                records=past.records,
                edges=past.at_edge,
            )
        elif best:
            run = replace(
                run,
                trials=len(searched),
                total_seconds=sum(trial.seconds for trial in searched),
                records=_records(trials, searched),
                edges=edges_of(tuner, best),
            )
        return replace(run, tuning_seconds=max(run.total_seconds - one_run, 0.0))

    def _check_formula_was_used(self, trials: ResumableTrials) -> None:
        if trials.best() and not any(USED_ATTRIBUTE in trial.attributes for trial in trials.log):
            name = self.objective.learning_rate
            message = f"No trial used the formula. Check learning_rate={name!r}."
            raise BadParameters(message, is_input=False)


def _refuse_unusual_defaults(failed: list[LoggedTrial]) -> None:
    """Defaults outside their ranges are the likely reason why every run with them failed."""
    if unusual := unusual_values(failed[0]):
        reason = why_none_completed(failed).rstrip(".")
        named = ", ".join(f"{name} = {value!r}" for name, value in unusual.items())
        cure = f"Check the defaults that lie outside their ranges: {named}."
        raise BadParameters(f"it fails with its defaults. {reason}. {cure}", is_input=True)


def _records(trials: ResumableTrials, searched: list[LoggedTrial]) -> list[tuple[int, float]]:
    records = []
    lowest = inf
    for number, trial in enumerate(searched, start=1):
        if trials.loss_of(trial) < lowest:
            lowest = trials.loss_of(trial)
            records.append((number, trial.value))
    return records
