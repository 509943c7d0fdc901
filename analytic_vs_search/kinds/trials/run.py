"""The run loop: a tuner chooses by running trials, and then its choice is judged."""

import time
from collections import Counter
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Protocol, TypeVar

from analytic_vs_search.auditing.histories.studies import parameter_of
from analytic_vs_search.kinds.trials.guided import BadParameters
from analytic_vs_search.kinds.trials.record import LoggedTrial, TrialsRun
from analytic_vs_search.kinds.trials.resumable import ResumableTrials, frozen
from analytic_vs_search.problems.objective import ObjectiveSource
from analytic_vs_search.running.execute import RunTask
from analytic_vs_search.statuses import FAILED, PRUNED
from analytic_vs_search.storage.record import Record, failure, refusal
from analytic_vs_search.tuners.base import Tuner

Picked = TypeVar("Picked")


class Subject(Protocol[Picked]):
    """What is tuned, at one seed. `Picked` is its form of a tuner's choice."""

    objective: ObjectiveSource
    """What each trial calls."""
    title: str
    """What a message about bad input calls it."""
    measure: str
    """For the column of that name in results.csv."""
    shows_trials: bool
    """Whether the objective may ask `trial.study` for the trials so far."""

    def quiet(self) -> AbstractContextManager[None]:
        """Silence what the trials would print."""

    def choose(self, tuner: Tuner, trials: ResumableTrials, budget: int) -> Picked | None:
        """Let the tuner run its trials. It has no choice if none of them was complete."""

    def judge(self, tuner: Tuner, trials: ResumableTrials, choice: Picked) -> TrialsRun | None:
        """Measure the choice on what the tuner has not seen, or give None if it fails there."""


def run_trials(subject: Subject[Picked], task: RunTask) -> Record:
    objective = subject.objective
    trials = ResumableTrials(objective, task.seed, task.done or [], task.keep, subject.shows_trials)
    try:
        with subject.quiet():
            choice = subject.choose(task.tuner, trials, task.settings.trials)
            run = None if choice is None else subject.judge(task.tuner, trials, choice)
    except BadParameters as error:
        return refusal(f"{subject.title}: {error}") if error.is_input else failure(str(error))
    run = replace(
        run or TrialsRun(FAILED, why_none_completed(trials.log)),
        log=trials.log,
        direction=objective.direction,
        measure=subject.measure,
        finished=time.time(),
    )
    return run.stored()


def why_none_completed(log: list[LoggedTrial]) -> str:
    """The commonest message among the trials of the last stage."""
    last_stage = [trial for trial in log if trial.stage == log[-1].stage]
    messages = Counter(
        "The function pruned it." if trial.status == PRUNED else trial.message
        for trial in last_stage
    )
    return f"No trial was complete. {messages.most_common(1)[0][0]}"


def edges_of(tuner: Tuner, chosen: LoggedTrial) -> list[str]:
    """The parameters that a search chose at an end of their range."""
    if tuner.family != "search":
        return []
    trial = frozen(chosen)
    return [name for name in trial.params if parameter_of(name, [trial]).edge_at(0)]
