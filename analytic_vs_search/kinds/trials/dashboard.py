"""A run whose trials have named parameters, as an Optuna study."""

from collections.abc import Iterator
from typing import Any

from optuna.trial import TrialState

from analytic_vs_search.kinds.trials.record import SEARCH, LoggedTrial, TrialsRun
from analytic_vs_search.kinds.trials.resumable import allows, ranges_of
from analytic_vs_search.planning.plan import PlannedRun
from analytic_vs_search.statuses import COMPLETE, PRUNED
from analytic_vs_search.storage.entries import finite, stamp_of
from analytic_vs_search.storage.published import RunView
from analytic_vs_search.storage.record import Record

_STATES = {COMPLETE: TrialState.COMPLETE, PRUNED: TrialState.PRUNED}


class TrialsView(RunView):
    """A subclass says what a run's result is."""

    def __init__(self, planned: PlannedRun, record: Record, run: TrialsRun) -> None:
        super().__init__(planned, record)
        self.has_trials = bool(run.log)
        self.maximises = run.direction == "maximize"
        self._run = run

    def attributes(self) -> dict[str, object]:
        run = self._run
        parameters = run.parameters if run.is_complete else None
        return finite({"status": run.status, "message": run.message, "parameters": parameters})

    def trials(self) -> Iterator[dict[str, Any]]:
        """A search's own trials. A tuner that has none shows its fresh runs."""
        log = self._run.log
        clock = self.record.finished - sum(trial.seconds for trial in log)
        for trial in [trial for trial in log if trial.stage == SEARCH] or log:
            yield self._entry_of(trial, began=clock)
            clock += trial.seconds

    def _entry_of(self, trial: LoggedTrial, began: float) -> dict[str, Any]:
        values = trial.parameters
        ranges = ranges_of(trial)
        # Optuna has no place for a value outside its range, which a user's formula may give.
        inside = [name for name in ranges if allows(ranges[name], values[name])]
        outside = {name: value for name, value in values.items() if name not in inside}
        entry = self.entry(
            _STATES.get(trial.status, TrialState.FAIL),
            trial.value if trial.is_complete else None,
            stamp_of(began),
            stamp_of(began + trial.seconds),
            {name: trial.ranges[name] for name in inside},
            {name: ranges[name].to_internal_repr(values[name]) for name in inside},
            {**trial.attributes, **outside, "message": trial.message or None},
        )
        entry["intermediate_values"] = finite(dict(trial.reports))
        return entry
