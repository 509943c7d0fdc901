"""A user's own Optuna objective."""

from typing import Any, ClassVar

import numpy as np

from analytic_vs_search.auditing.histories.history import History
from analytic_vs_search.errors import InputError
from analytic_vs_search.parameters import Code
from analytic_vs_search.planning.fingerprint import identify
from analytic_vs_search.planning.kind import Kind
from analytic_vs_search.planning.options import Options
from analytic_vs_search.planning.versions import version_of
from analytic_vs_search.problems.objective import Objective, ObjectiveSource, PastSearch
from analytic_vs_search.report.objectives.report import ObjectiveReport
from analytic_vs_search.running.objectives import run_objective
from analytic_vs_search.statuses import COMPLETE
from analytic_vs_search.storage.logged_trials import LoggedTrials
from analytic_vs_search.training.optimizers import OWN_OPTIMIZER
from analytic_vs_search.tuners.base import Tuner
from analytic_vs_search.tuners.objectives.strategies import HISTORY, strategy_for
from analytic_vs_search.tuners.registry import TUNERS

_USUAL_TUNERS = ("default", "analytic-plus", "analytic-tpe", "tpe")


class OwnObjective(Kind):
    """Any function of an Optuna trial. A tuner's choice is judged by runs on fresh seeds."""

    source: ObjectiveSource
    report, publisher, run = ObjectiveReport, LoggedTrials, staticmethod(run_objective)
    stores_each_trial, ignores_because = True, "an Objective trains in its own way"
    descriptions: ClassVar = {
        "default": "your defaults",
        "analytic-plus": "your defaults with the formula's learning rate",
        "analytic-search": "your defaults with the formula's rate, tried at three to five scales",
        "tpe-warm": "a TPE search that starts from your defaults",
    }

    @classmethod
    def takes(cls, item: Any, options: Options) -> bool:
        return isinstance(item, Objective)

    def load(self, item: Objective) -> ObjectiveSource:
        past = folds = None
        if item.history is not None:
            from analytic_vs_search.auditing.histories.load import load_history

            try:
                history = load_history(item.history, direction=item.direction)
                past, folds = _past(history), history.scores.folds
            except InputError as error:
                cure = "Choose one with optuna.load_study()"
                message = str(error).replace("Choose one by its name (--name)", cure)
                raise item.error(f"its history cannot be used. {message}") from None
        defaults = None if item.defaults is None else dict(item.defaults)
        own = item.name, item.function, item.direction, defaults, item.learning_rate
        return ObjectiveSource(*own, past, item.metric, folds)

    def key_parts(self, tuner: Tuner, optimizer: str) -> tuple[object, str]:
        strategy, source = None if self.why_not(tuner) else strategy_for(tuner), self.source
        trials = self.options.trials if tuner.family == "search" else 0
        budget = source.past if tuner is HISTORY else trials
        settings = strategy and strategy.settings(source), budget, source.fresh_runs
        return version_of(tuner.name, "objective"), identify(settings).digest

    def tuners(self, named: list[Tuner]) -> list[Tuner]:
        past = self.source.past
        if "tuners" not in self.options.model_fields_set:
            usual = (TUNERS[name] for name in _USUAL_TUNERS)
            # A history is there to spare the user a search.
            named = [t for t in usual if not (self.why_not(t) or (past and t.family == "search"))]
        return [*named, HISTORY] if past else named

    def optimizers(self) -> list[str]:
        return [OWN_OPTIMIZER]

    def why_not(self, tuner: Tuner) -> str | None:
        if (strategy := strategy_for(tuner)) is None:
            return "it does not apply to an Objective"
        if strategy.uses_formula:
            is_named = self.source.learning_rate is not None
            return (
                None
                if is_named
                else "the Objective names no learning_rate= for the formula to replace"
            )
        if tuner.family != "search" or (tuner is HISTORY) == bool(self.source.past):
            return None
        return (
            "the Objective's history stands in for the searches"
            if self.source.past
            else "it has no history"
        )

    def describe(self, tuner: Tuner) -> str:
        description = super().describe(tuner)
        if self.source.defaults is None:
            return description.replace("your defaults", "the midpoints of the ranges")
        return description

    def trials_of(self, tuner: Tuner) -> int:
        chooses = tuner is not HISTORY and (trials := super().trials_of(tuner)) > 1
        return 1 if self.why_not(tuner) else (trials if chooses else 0) + self.source.fresh_runs

    def checks_input(self, tuner: Tuner) -> bool:
        """These show whether the defaults, learning rate or history fit the function."""
        return tuner.family in ("default", "formula") or tuner is HISTORY

    def model(self, tuner: Tuner, optimizer: str, seed: int, record: Any) -> Any:
        raise InputError(
            "An Objective returns a number, and no model. Train one with the parameters in the "
            "verdict, in best.json or in the column `parameters` of results.table."
        )


def _past(history: History) -> PastSearch:
    complete = np.flatnonzero(history.states == COMPLETE)
    if not complete.size:
        raise InputError("It has no trial that is complete and feasible.")
    best = history.best
    return PastSearch(
        {n: str(v) if isinstance(v, Code) else v for n, v in history.parameters_of(best).items()},
        trials=len(history),
        seconds=float(np.nanmean(history.seconds) * len(history))
        if np.isfinite(history.seconds).any()
        else np.nan,
        records=[(int(trial) + 1, float(history.values[trial])) for trial in history.records],
        at_edge=[parameter.name for parameter in history.parameters if parameter.edge_at(best)],
    )
