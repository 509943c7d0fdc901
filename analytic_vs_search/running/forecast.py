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
    """Estimates the seconds of each pending run, and calls `tell` with them at most once.

    That happens at once if every problem can estimate a trial's time. Otherwise it waits until
    `watch` has timed the first trials of those that cannot, such as a user's own code.
    """

    def __init__(
        self, plan: Plan[Kind], pending: Sequence[PlannedRun], tell: Callable[[Seconds], None]
    ) -> None:
        self._plan = plan
        self._pending = pending
        self._tell = tell
        self._began = time.monotonic()
        self._watched: list[float] = []
        """The seconds of the trials that were timed."""
        waiting = {run.problem for run in pending}
        estimates = {name: plan.problems[name].trial_seconds() for name in waiting}
        self._trial = {name: seconds for name, seconds in estimates.items() if seconds is not None}
        """The seconds of one trial, for each problem that can estimate them."""
        self._is_told = waiting <= self._trial.keys()
        if self._is_told:
            tell(self._seconds(0.0))

    def watch(self, run: PlannedRun, result: Record | Progress) -> None:
        if self._is_told:
            return
        if run.problem not in self._trial:
            seconds = _latest_trial(self._plan.problems[run.problem], result)
            if seconds:
                self._watched.append(seconds)
        if self._watched and time.monotonic() - self._began > _WATCHED_SECONDS:
            self._is_told = True
            self._tell(self._seconds(median(self._watched)))

    def _seconds(self, watched_trial: float) -> Seconds:
        """`watched_trial` is the seconds of a trial wherever there is no estimate."""
        seconds = {}
        for run in self._pending:
            trials = self._plan.problems[run.problem].trials_of(self._plan.tuners[run.tuner])
            seconds[run] = trials * self._trial.get(run.problem, watched_trial)
        return seconds


def _latest_trial(problem: Kind, result: Record | Progress) -> float:
    """The seconds of the latest trial, or 0 if there is none."""
    if isinstance(result, Record):
        return result.seconds / (result.trial_count or 1)
    return problem.seconds_of(result.trials[-1]) if result.trials else 0.0
