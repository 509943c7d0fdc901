"""What a study of a user's own objectives plans differently."""

from collections.abc import Sequence

import numpy as np

from analytic_vs_search.errors import InputError
from analytic_vs_search.histories.history import COMPLETE, Code, History
from analytic_vs_search.planning.options import Options, flag
from analytic_vs_search.planning.unused import no_effect
from analytic_vs_search.problems.instance import Source
from analytic_vs_search.problems.objective import Objective, ObjectiveSource, PastSearch
from analytic_vs_search.tuners.base import Tuner
from analytic_vs_search.tuners.objectives.strategies import HISTORY, strategy_for
from analytic_vs_search.tuners.registry import TUNERS

OWN_OPTIMIZER = "own"
"""It stands where other runs name their optimizer."""
_USUAL_TUNERS = ("default", "analytic-plus", "analytic-tpe", "tpe")
_USED_OPTIONS = {"name", "problems", "data", "tuners", "seeds", "trials", "figures"}
_USED_OPTIONS |= {"jobs", "scheduler", "storage", "out"}


def source_of(objective: Objective) -> ObjectiveSource:
    past = folds = None
    if objective.history is not None:
        from analytic_vs_search.histories.load import load_history

        try:
            history = load_history(objective.history, direction=objective.direction)
            past, folds = _past(history), history.scores.folds
        except InputError as error:
            cure = "Choose one with optuna.load_study()"
            message = str(error).replace("Choose one by its name (--name)", cure)
            raise objective.error(f"its history cannot be used. {message}") from None
    defaults = None if objective.defaults is None else dict(objective.defaults)
    return ObjectiveSource(
        objective.name,
        objective.function,
        objective.direction,
        defaults,
        objective.learning_rate,
        past,
        objective.metric,
        folds,
    )


def objectives_among(sources: Sequence[Source]) -> list[ObjectiveSource]:
    found = [source for source in sources if isinstance(source, ObjectiveSource)]
    if found and len(found) < len(sources):
        raise InputError(
            f"The Objective {found[0].name!r} has its own units and parameters, so it cannot share "
            "a verdict with other kinds of problem. Give it a study of its own."
        )
    return found


def tuners_for(
    objectives: list[ObjectiveSource], options: Options, named: list[Tuner]
) -> list[Tuner]:
    has_past = [source.past is not None for source in objectives]
    if "tuners" not in options.model_fields_set:
        # A history is there to spare the user a search.
        usual = [TUNERS[name] for name in _USUAL_TUNERS]
        usual = [tuner for tuner in usual if tuner.family != "search" or not all(has_past)]
        named = [t for t in usual if any(strategy_for(t, source) for source in objectives)]
    return named + [HISTORY] * any(has_past)


def objective_warnings(
    objectives: list[ObjectiveSource], options: Options, tuners: Sequence[Tuner]
) -> list[str]:
    idle = sorted(options.model_fields_set - _USED_OPTIONS)
    flags = ["space" if name == "space" else flag(name, switch=True) for name in idle]
    notes = [no_effect(flags, "an Objective trains in its own way")] if flags else []
    for tuner in tuners:
        if not any(strategy_for(tuner, source) for source in objectives):
            notes.append(f"{tuner.name} does not run, because {_why_not(tuner, objectives[0])}.")
    return notes


def _why_not(tuner: Tuner, source: ObjectiveSource) -> str:
    if tuner.name in ("analytic-plus", "analytic-search", "analytic-tpe"):
        return "the Objective names no learning_rate= for the formula to replace"
    if tuner.family == "search" and source.past:
        return "the Objective's history stands in for the searches"
    return "it does not apply to an Objective"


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
