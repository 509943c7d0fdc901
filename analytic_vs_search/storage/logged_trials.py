"""A run whose trials have named parameters, and are stored as a log, as an Optuna study."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from optuna.trial import TrialState

from analytic_vs_search.statuses import COMPLETE, PRUNED
from analytic_vs_search.storage.entries import finite, stamp_of
from analytic_vs_search.storage.published import RunView
from analytic_vs_search.tuners.objectives.resumable import SEARCH, allows, ranges_of

_STATES = {COMPLETE: TrialState.COMPLETE, PRUNED: TrialState.PRUNED}


class LoggedTrials(RunView):
    shown = "status message parameters scale"

    def attributes(self) -> dict[str, Any]:
        fresh = [None if np.isnan(x) else x for x in self.fields.get("fresh_values", ())]
        return super().attributes() | ({"fresh_values": fresh} if fresh else {})

    def result_names(self) -> list[str]:
        return ["value on fresh seeds", "trials"]

    def result(self) -> list[float] | None:
        if self.record.status != COMPLETE:
            return None
        return [
            float(np.nanmean(self.fields["fresh_values"])),
            float(max(self.fields["trials"], 1)),
        ]

    def trials(self) -> Iterator[dict[str, Any]]:
        """A search's own trials. A tuner that has none shows its fresh runs."""
        log = self.fields["log"]
        clock = self.fields["finished"] - sum(trial["seconds"] for trial in log)
        for trial in [trial for trial in log if trial["stage"] == SEARCH] or log:
            values, ranges = trial["parameters"], ranges_of(trial)
            # Optuna has no place for a value outside its range, which a user's formula may give.
            names = [name for name in ranges if allows(ranges[name], values[name])]
            places = {name: ranges[name].to_internal_repr(values[name]) for name in names}
            attributes = trial["attributes"] | {n: values[n] for n in values if n not in places}
            entry = self.entry(
                _STATES.get(trial["status"], TrialState.FAIL),
                trial["value"] if trial["status"] == COMPLETE else None,
                stamp_of(clock),
                stamp_of(clock := clock + trial["seconds"]),
                {name: trial["ranges"][name] for name in names},
                places,
                attributes | {"message": trial["message"] or None},
            )
            yield entry | {"intermediate_values": finite(dict(trial["reports"]))}


class FittedTrials(LoggedTrials):
    """The same for a model that is fitted as a whole, and judged on test rows."""

    shown = "status message parameters test_loss test_score fits"

    def score_name(self) -> str:
        return "validation score" if self.maximises else "validation loss"

    def result_names(self) -> list[str]:
        return ["test score" if self.maximises else "test loss", "fits"]

    def result(self) -> list[float] | None:
        result = self.fields.get("test_score" if self.maximises else "test_loss", np.nan)
        return [result, float(self.fields["fits"])] if np.isfinite(result) else None
