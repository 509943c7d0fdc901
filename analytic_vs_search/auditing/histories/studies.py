"""Reading a search from an Optuna study."""

from typing import cast

import numpy as np
import optuna
from optuna.distributions import CategoricalDistribution, IntDistribution
from optuna.trial import FrozenTrial, TrialState

from analytic_vs_search.auditing.histories.history import (
    INFEASIBLE,
    NONE_CHOICE,
    History,
    Parameter,
)
from analytic_vs_search.auditing.histories.order import with_order
from analytic_vs_search.auditing.histories.row_scores import row_scores
from analytic_vs_search.metrics import checked_direction, several_objectives
from analytic_vs_search.parameters import NumberRange
from analytic_vs_search.statuses import COMPLETE, FAILED, PRUNED

_STATES = {TrialState.COMPLETE: COMPLETE, TrialState.PRUNED: PRUNED, TrialState.FAIL: FAILED}


def from_study(study: optuna.Study) -> History:
    if len(study.directions) > 1:
        raise several_objectives(len(study.directions))
    all_trials = study.get_trials(deepcopy=False)
    trials = [trial for trial in all_trials if trial.state in _STATES]
    states = np.array([_state(trial) for trial in trials], object)
    values = np.array([trial.value for trial in trials], float)
    values[states != COMPLETE] = np.nan
    names = dict.fromkeys(name for trial in trials for name in trial.params)
    history = History(
        name=study.study_name,
        direction=checked_direction(study.direction),
        states=states,
        values=values,
        seconds=np.array([_seconds(trial) for trial in trials]),
        parameters=[parameter_of(name, trials) for name in names],
        unfinished=len(all_trials) - len(trials),
        scores=row_scores([trial.user_attrs for trial in trials], values),
        metric=study.metric_names[0] if study.metric_names else "value",
    )
    return with_order(history, is_recorded=True)


def constraints_of(trial: FrozenTrial | optuna.Trial) -> dict[str, float]:
    """A trial is feasible if none is above 0. Optuna 4 keeps them only as a system attribute."""
    if hasattr(trial, "constraints"):
        return dict(trial.constraints)
    if not isinstance(trial, FrozenTrial):
        return {}
    violations = trial.system_attrs.get("constraints") or ()
    return {str(place): float(violation) for place, violation in enumerate(violations)}


def parameter_of(name: str, trials: list[FrozenTrial]) -> Parameter:
    """One parameter's values in these trials, with the widest range that it had."""
    distributions = [trial.distributions[name] for trial in trials if name in trial.params]
    if isinstance(distributions[0], CategoricalDistribution):
        return Parameter(name, [_choice(trial, name) for trial in trials], is_numeric=False)
    # Optuna keeps a parameter to one kind of range, which its annotations do not say.
    ranges = cast(list[NumberRange], distributions)
    values = [trial.params.get(name) for trial in trials]
    low = min(allowed.low for allowed in ranges)
    high = max(allowed.high for allowed in ranges)
    return Parameter(
        name,
        list(values),
        is_numeric=True,
        is_logarithmic=ranges[0].log and all(value is None or value > 0 for value in values),
        is_whole=isinstance(ranges[0], IntDistribution),
        ends=(low, high),
    )


def _choice(trial: FrozenTrial, name: str) -> object:
    if name not in trial.params:
        return None
    choice = trial.params[name]
    return NONE_CHOICE if choice is None else choice


def _state(trial: FrozenTrial) -> str:
    is_broken = any(violation > 0 for violation in constraints_of(trial).values())
    if is_broken and trial.state == TrialState.COMPLETE:
        return INFEASIBLE
    return _STATES[trial.state]


def _seconds(trial: FrozenTrial) -> float:
    return np.nan if trial.duration is None else trial.duration.total_seconds()
