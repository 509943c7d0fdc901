"""One run on a model that is fitted as a whole: the tuner chooses on validation rows, its choice is
fitted again on all the training rows, and the test rows judge that."""

import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Protocol

from analytic_vs_search.auditing.histories.studies import parameter_of
from analytic_vs_search.parameters import literal, storable
from analytic_vs_search.problems.objective import ObjectiveSource
from analytic_vs_search.running.execute import RunTask
from analytic_vs_search.running.objectives import commonest_message
from analytic_vs_search.statuses import COMPLETE
from analytic_vs_search.storage.record import Record, failure
from analytic_vs_search.tuners.base import Tuner
from analytic_vs_search.tuners.log import StoredTrial
from analytic_vs_search.tuners.objectives.calling import seeded
from analytic_vs_search.tuners.objectives.resumable import SEARCH, ResumableTrials, frozen
from analytic_vs_search.tuners.objectives.strategies import strategy_for
from analytic_vs_search.tuners.search import quiet_optuna


class Fitting(Protocol):
    """A kind of model on one split. Its `fits` have `rows`, `refit` and `measures`."""

    fits: Any
    direction: str
    defaults: dict[str, Any] | None

    def value_of(self, trial: Any) -> float:
        """Validate the trial's parameters."""

    def tune(self, tuner: Tuner, resumable: ResumableTrials) -> StoredTrial | None:
        """Run a tuner that means something special here, and give its choice. For any other, run
        nothing."""

    def parameters_of(self, tuner: Tuner, trials: list[StoredTrial], number: int) -> dict[str, Any]:
        """What to refit the trial of this number with."""


def run_fits(make_fitting: Any, instance: Any, task: RunTask) -> Record:
    fitting: Fitting = make_fitting(instance)
    source = ObjectiveSource("", fitting.value_of, fitting.direction, fitting.defaults, None, None)
    resumable = ResumableTrials(source, task.seed, task.done or [], task.keep, shows_trials=False)
    with _quiet():
        chosen = fitting.tune(task.tuner, resumable)
        if not resumable.trials and (strategy := strategy_for(task.tuner)):
            choice = strategy.choose(resumable, task.settings.trials)
            if choice and not resumable.trials:
                resumable.run(*choice, SEARCH, 0)
            chosen = resumable.best()
    trials = resumable.trials
    shared = {"measure": "test", "direction": fitting.direction, "log": trials}
    if chosen is None or chosen["status"] != COMPLETE:
        return Record(failure(commonest_message(trials)).fields | shared)
    number = next(place for place, trial in enumerate(trials) if trial is chosen)
    parameters, began = fitting.parameters_of(task.tuner, trials, number), time.perf_counter()
    model = refit(fitting, parameters, task.seed)
    refitting, tuning = time.perf_counter() - began, sum(trial["seconds"] for trial in trials)
    best = frozen(chosen)
    searched = best.params if task.tuner.family == "search" else ()
    with _quiet():
        fields = fitting.fits.measures(model) | shared
    folds = len(fitting.fits.rows.folds)
    fields |= {
        "status": COMPLETE,
        "parameters": {name: _as_json(own) for name, own in parameters.items()},
        "spelt": {name: repr(literal(own))[:1000] for name, own in parameters.items()},
        "objective": chosen["value"],
        "best_trial": number,
        "trials": len(trials),
        "fits": 1 + sum(trial["attributes"].get("fits", folds) for trial in trials),
        "validation_rows": sum(fold.validated.size for fold in fitting.fits.rows.folds),
        "tuning_seconds": tuning,
        "total_seconds": tuning + refitting,
        "edges": [name for name in searched if parameter_of(name, [best]).edge_at(0)],
        "finished": time.time(),
    }
    return Record(fields)


def _as_json(value: Any) -> Any:
    """Lists and dicts stay what they are, as far as JSON can hold them."""
    if isinstance(value, dict):
        return {str(key): _as_json(own) for key, own in value.items()}
    return [_as_json(own) for own in value] if isinstance(value, list | tuple) else storable(value)


def refit(fitting: Fitting, parameters: dict[str, Any], seed: int) -> Any:
    with _quiet(), seeded(seed):
        return fitting.fits.refit(parameters)


@contextmanager
def _quiet() -> Iterator[None]:
    """Poor settings are expected, and each would warn that it has not converged."""
    with quiet_optuna(), warnings.catch_warnings(action="ignore"):
        yield
