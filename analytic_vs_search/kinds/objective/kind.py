"""A user's own Optuna objective."""

import json
from collections.abc import Mapping, Sequence
from math import nan
from typing import ClassVar

import numpy as np

from analytic_vs_search.auditing.histories.history import History
from analytic_vs_search.errors import InputError
from analytic_vs_search.kinds.objective.contest import LEAST_CHOICES, best_choice, objective_contest
from analytic_vs_search.kinds.objective.dashboard import ObjectiveView
from analytic_vs_search.kinds.objective.new_rows import NewRows, new_rows
from analytic_vs_search.kinds.objective.report import ObjectiveReport
from analytic_vs_search.kinds.objective.run import ObjectiveRun, run_objective
from analytic_vs_search.kinds.objective.wording import ObjectiveWording
from analytic_vs_search.kinds.trials.kind import Tried
from analytic_vs_search.kinds.trials.strategies import HISTORY, strategy_for
from analytic_vs_search.metrics import Metric, checked_direction
from analytic_vs_search.parameters import Code
from analytic_vs_search.planning.fingerprint import identify
from analytic_vs_search.planning.options import Options
from analytic_vs_search.planning.plan import PlannedRun
from analytic_vs_search.planning.versions import version_of
from analytic_vs_search.problems.objective import Objective, ObjectiveSource, PastSearch
from analytic_vs_search.report.best import Recommendation
from analytic_vs_search.running.execute import Runner
from analytic_vs_search.scoring.columns import COLUMNS, NUMBER, TEXT
from analytic_vs_search.scoring.contests import Contest, Pair, Runs
from analytic_vs_search.scoring.verdict import Verdict
from analytic_vs_search.statuses import COMPLETE
from analytic_vs_search.storage.record import Record
from analytic_vs_search.tuners.base import Tuner
from analytic_vs_search.tuners.registry import TUNERS

_USUAL_TUNERS = ("default", "analytic-plus", "analytic-tpe", "tpe")


class OwnObjective(Tried[ObjectiveRun]):
    """Any function of an Optuna trial. A tuner's choice is judged by runs on fresh seeds."""

    source: ObjectiveSource
    report = ObjectiveReport
    noun = "Objective"
    least_seeds = LEAST_CHOICES
    ignores_because = "an Objective trains in its own way"
    columns = COLUMNS | {
        "fresh_value": NUMBER,
        "parameters": TEXT,
        "fresh_values": TEXT,
        "direction": TEXT,
        "change_on_new_rows": NUMBER,
        "error_of_rows": NUMBER,
    }
    descriptions: ClassVar = {
        "default": "your defaults",
        "analytic-plus": "your defaults with the formula's learning rate",
        "analytic-search": "your defaults with the formula's rate, tried at three to five scales",
        "tpe-warm": "a TPE search that starts from your defaults",
    }

    def __init__(self, item: object, options: Options) -> None:
        super().__init__(item, options)
        self.metric = Metric(self.source.metric, self.source.direction, perfect=None)

    @classmethod
    def takes(cls, item: object, options: Options) -> bool:
        return isinstance(item, Objective)

    def load(self, item: object) -> ObjectiveSource:
        assert isinstance(item, Objective)
        history = _history_of(item)
        return ObjectiveSource(
            item.name,
            item.function,
            checked_direction(item.direction),
            defaults=None if item.defaults is None else dict(item.defaults),
            learning_rate=item.learning_rate,
            past=None if history is None else _past(history),
            metric=item.metric,
            past_folds=None if history is None else history.scores.folds,
        )

    def key_parts(self, tuner: Tuner, optimizer: str) -> tuple[object, str]:
        source = self.source
        strategy = None if self.why_not(tuner) else strategy_for(tuner)
        trials = self.options.trials if tuner.family == "search" else 0
        budget = source.past if tuner is HISTORY else trials
        settings = (strategy and strategy.settings(source), budget, source.fresh_runs)
        return version_of(tuner.name, "objective"), identify(settings).digest

    def tuners(self, named: list[Tuner]) -> list[Tuner]:
        if "tuners" not in self.options.model_fields_set:
            named = [TUNERS[name] for name in _USUAL_TUNERS if not self.why_not(TUNERS[name])]
            if self.source.past:  # A history is there to spare the user a search.
                named = [tuner for tuner in named if tuner.family != "search"]
        return [*named, HISTORY] if self.source.past else named

    def why_not(self, tuner: Tuner) -> str | None:
        strategy = strategy_for(tuner)
        if strategy is None:
            return "it does not apply to an Objective"
        if strategy.uses_formula:
            if self.source.learning_rate is None:
                return "the Objective names no learning_rate= for the formula to replace"
            return None
        if tuner is HISTORY:
            return None if self.source.past else "it has no history"
        if tuner.family == "search" and self.source.past:
            return "the Objective's history stands in for the searches"
        return None

    def describe(self, tuner: Tuner) -> str:
        description = super().describe(tuner)
        if self.source.defaults is None:
            return description.replace("your defaults", "the midpoints of the ranges")
        return description

    def trials_of(self, tuner: Tuner) -> int:
        if self.why_not(tuner):
            return 1
        trials = super().trials_of(tuner)
        chooses = tuner is not HISTORY and trials > 1
        return (trials if chooses else 0) + self.source.fresh_runs

    def checks_input(self, tuner: Tuner) -> bool:
        """These show whether the defaults, learning rate or history fit the function."""
        return tuner.family in ("default", "formula") or tuner is HISTORY

    @property
    def runner(self) -> Runner:
        return run_objective

    def read_run(self, record: Record) -> ObjectiveRun:
        return ObjectiveRun.read(record)

    def view(self, run: PlannedRun, record: Record) -> ObjectiveView:
        return ObjectiveView(run, record, self.read_run(record))

    def cells(
        self, runs: Mapping[str, Sequence[ObjectiveRun]]
    ) -> dict[str, list[dict[str, object]]]:
        changes = new_rows(runs, self.source)
        return {tuner: list(map(_cells_of, runs[tuner], changes[tuner])) for tuner in runs}

    def contest(self, rows: list[Runs]) -> Contest:
        return objective_contest(rows, self.metric)

    def wording(
        self,
        verdict: Verdict,
        descriptions: Mapping[str, str],
        runs: Mapping[str, Sequence[ObjectiveRun]],
    ) -> ObjectiveWording:
        return ObjectiveWording(verdict, descriptions, runs, self.source)

    def recommendation(
        self, advised: Pair, runs: Mapping[str, Sequence[ObjectiveRun]]
    ) -> Recommendation:
        choice = best_choice(advised)
        return Recommendation(
            self.name,
            advised.optimizer,
            advised.tuner,
            choice.parameters,
            evidence={
                "seed": choice.seed,
                "fresh_value": advised.mean("fresh_value"),
                "trials": advised.cost,
            },
            assumes={"direction": self.metric.direction, "formula_scale": choice.scale},
        )

    def model(self, tuner: Tuner, optimizer: str, seed: int, record: Record) -> object:
        raise InputError(
            "An Objective returns a number, and no model. Train one with the parameters in the "
            "verdict, in best.json or in the column `parameters` of results.table."
        )


def _cells_of(run: ObjectiveRun, on_new_rows: NewRows) -> dict[str, object]:
    if not run.is_complete:
        return {}
    return {
        "kind": "constants" if run.scale is None else "per-step",
        "scale": run.scale,
        "objective": run.records[-1][1] if run.records else nan,
        "fresh_value": run.fresh_value,
        "fresh_values": json.dumps(run.fresh_values).replace("NaN", "null"),
        "change_on_new_rows": on_new_rows.change,
        "error_of_rows": on_new_rows.error,
    }


def _history_of(objective: Objective) -> History | None:
    if objective.history is None:
        return None
    from analytic_vs_search.auditing.histories.load import load_history

    try:
        history = load_history(objective.history, direction=objective.direction)
        if not (history.states == COMPLETE).any():
            raise InputError("It has no trial that is complete and feasible.")
    except InputError as error:
        cure = "Choose one with optuna.load_study()"
        message = str(error).replace("Choose one by its name (--name)", cure)
        raise objective.error(f"its history cannot be used. {message}") from None
    return history


def _past(history: History) -> PastSearch:
    best = history.best
    parameters = history.parameters_of(best)
    is_timed = np.isfinite(history.seconds).any()
    return PastSearch(
        {name: str(x) if isinstance(x, Code) else x for name, x in parameters.items()},
        trials=len(history),
        seconds=float(np.nanmean(history.seconds) * len(history)) if is_timed else nan,
        records=[(int(trial) + 1, float(history.values[trial])) for trial in history.records],
        at_edge=[parameter.name for parameter in history.parameters if parameter.edge_at(best)],
    )
