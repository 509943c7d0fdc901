"""A run on an objective, as an Optuna study."""

from math import isnan

from analytic_vs_search.kinds.objective.run import ObjectiveRun
from analytic_vs_search.kinds.trials.dashboard import TrialsView
from analytic_vs_search.storage.entries import finite


class ObjectiveView(TrialsView):
    _run: ObjectiveRun

    def attributes(self) -> dict[str, object]:
        fresh_values = [None if isnan(value) else value for value in self._run.fresh_values]
        judged = {"scale": self._run.scale, "fresh_values": fresh_values or None}
        return super().attributes() | finite(judged)

    def result_names(self) -> list[str]:
        return ["value on fresh seeds", "trials"]

    def result(self) -> list[float] | None:
        if not self._run.is_complete:
            return None
        return [self._run.fresh_value, float(self._run.trials or 1)]
