"""How long the runs that are left will take."""

import time
from collections.abc import Callable, Mapping, Sequence
from statistics import median

from analytic_vs_search.planning.kind import Kind
from analytic_vs_search.planning.plan import Plan, PlannedRun
from analytic_vs_search.running.execute import Progress
from analytic_vs_search.storage.record import Record

Seconds = Mapping[PlannedRun, float]
"""Each run's seconds on one core."""
_WATCHED_SECONDS = 5.0


class Forecast:
    """Tells the seconds once. A table's follow from its size, before anything is compiled or
    trained. A user's own code must be timed, so for it the first trials are watched."""

    def __init__(
        self, plan: Plan[Kind], pending: Sequence[PlannedRun], tell: Callable[[Seconds], None]
    ) -> None:
        self._plan, self._pending, self._tell = plan, pending, tell
        self._began, self._watched = time.monotonic(), list[float]()
        waiting = {run.problem for run in pending}
        known = {name: plan.problems[name].trial_seconds() for name in waiting}
        self._trial = {name: seconds for name, seconds in known.items() if seconds is not None}
        self._is_told = waiting <= self._trial.keys()
        if self._is_told:
            tell(self._seconds(0.0))

    def watch(self, run: PlannedRun, result: Record | Progress) -> None:
        if self._is_told:
            return
        if run.problem not in self._trial and (
            seconds := _latest_trial(self._plan.problems[run.problem], result)
        ):
            self._watched.append(seconds)
        if self._watched and time.monotonic() - self._began > _WATCHED_SECONDS:
            self._is_told = True
            self._tell(self._seconds(median(self._watched)))

    def _seconds(self, watched: float) -> Seconds:
        problems, tuners = self._plan.problems, self._plan.tuners
        trials = {run: problems[run.problem].trials_of(tuners[run.tuner]) for run in self._pending}
        return {run: own * self._trial.get(run.problem, watched) for run, own in trials.items()}


def _latest_trial(problem: Kind, result: Record | Progress) -> float:
    """The seconds of the latest trial, or 0 if there is none."""
    if isinstance(result, Record):
        return result.seconds / (result.trial_count or 1)
    return problem.seconds_of(result.trials[-1]) if result.trials else 0.0
