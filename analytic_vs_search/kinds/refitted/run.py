"""One run: the tuner chooses on validation rows, its choice is fitted again on all the training
rows, and the test rows judge that model."""

import time
import warnings
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field, replace
from math import nan
from typing import Generic, NamedTuple, Self, cast

from analytic_vs_search.kinds.refitted.backend import (
    FITS_ATTRIBUTE,
    THRESHOLD,
    Backend,
    FittedModel,
    HeldOutMetrics,
)
from analytic_vs_search.kinds.trials.calling import seeded
from analytic_vs_search.kinds.trials.record import SEARCH, LoggedTrial, TrialsRun
from analytic_vs_search.kinds.trials.resumable import ResumableTrials
from analytic_vs_search.kinds.trials.run import edges_of, run_trials
from analytic_vs_search.kinds.trials.strategies import strategy_for
from analytic_vs_search.parameters import storable
from analytic_vs_search.problems.objective import ObjectiveSource
from analytic_vs_search.running.execute import RunTask
from analytic_vs_search.statuses import COMPLETE
from analytic_vs_search.storage.record import Record, from_fields, to_fields
from analytic_vs_search.tuners.base import Tuner
from analytic_vs_search.tuners.search import quiet_optuna


@dataclass(frozen=True)
class RefittedRun(TrialsRun):
    objective: float = nan
    """The chosen trial's value on the validation rows."""
    best_trial: int = 0
    fits: int | None = None
    validation_rows: int | None = None
    threshold: float | None = None
    metrics: HeldOutMetrics = field(default_factory=HeldOutMetrics)

    @classmethod
    def read(cls, record: Record) -> Self:
        return replace(super().read(record), metrics=from_fields(HeldOutMetrics, record.fields))

    def stored(self) -> Record:
        fields = super().stored().fields
        del fields["metrics"]
        return Record(fields | to_fields(self.metrics))


class _Choice(NamedTuple):
    parameters: dict[str, object]
    trial: LoggedTrial | None = None
    """The trial that validated them, if one did."""
    number: int = 0


def run_refitted(backend: Backend[FittedModel], task: RunTask) -> Record:
    return run_trials(RefittedSubject(backend), task)


class RefittedSubject(Generic[FittedModel]):
    title = "The model"
    measure = "test"
    shows_trials = False

    def __init__(self, backend: Backend[FittedModel]) -> None:
        self._backend = backend
        # To the tuners, validating the model is an objective like any other.
        self.objective = ObjectiveSource(
            name="",
            function=backend.validate,
            direction=backend.direction,
            defaults=backend.defaults,
            learning_rate=None,
            past=None,
        )

    def quiet(self) -> AbstractContextManager[None]:
        return _quiet()

    def choose(self, tuner: Tuner, trials: ResumableTrials, budget: int) -> _Choice | None:
        backend = self._backend
        if (parameters := backend.without_trials(tuner)) is not None:
            return _Choice(parameters)
        chosen = backend.tune(tuner, trials)
        strategy = strategy_for(tuner)
        if strategy and not trials.log:
            choice = strategy.choose(trials, budget)
            if choice and not trials.log:  # It chose without a trial, so validate its choice.
                trials.run(choice.given, choice.scale, SEARCH, 0)
            chosen = trials.best()
        if chosen is None or not chosen.is_complete:
            return None
        number = next(place for place, trial in enumerate(trials.log) if trial is chosen)
        return _Choice(backend.parameters_of(tuner, trials.log, number), chosen, number)

    def judge(self, tuner: Tuner, trials: ResumableTrials, choice: _Choice) -> RefittedRun:
        backend = self._backend
        log = trials.log
        began = time.perf_counter()
        model = refit(backend, choice.parameters, trials.seed)
        refitting_seconds = time.perf_counter() - began
        tuning_seconds = sum(trial.seconds for trial in log)
        folds = backend.rows.folds
        parameters = {name: _as_json(value) for name, value in choice.parameters.items()}
        threshold = cast(float | None, parameters.pop(THRESHOLD, None))
        return RefittedRun(
            COMPLETE,
            parameters=parameters,
            threshold=threshold,
            edges=edges_of(tuner, choice.trial) if choice.trial else [],
            trials=len(log),
            tuning_seconds=tuning_seconds,
            total_seconds=tuning_seconds + refitting_seconds,
            objective=choice.trial.value if choice.trial else nan,
            best_trial=choice.number,
            fits=1 + sum(_fits_of(trial, len(folds)) for trial in log),
            validation_rows=sum(fold.validated.size for fold in folds) if log else None,
            metrics=backend.test_metrics(model),
        )


def chosen_parameters(
    backend: Backend[FittedModel], tuner: Tuner, run: RefittedRun
) -> dict[str, object]:
    """What a finished run was refitted with. JSON could not hold all of it."""
    parameters = backend.without_trials(tuner)
    if parameters is not None:
        return parameters
    with _quiet():
        return backend.parameters_of(tuner, run.log, run.best_trial)


def refit(
    backend: Backend[FittedModel], parameters: Mapping[str, object], seed: int
) -> FittedModel:
    with _quiet(), seeded(seed):
        return backend.refit(parameters)


def _fits_of(trial: LoggedTrial, folds: int) -> int:
    fits = trial.attributes.get(FITS_ATTRIBUTE)
    return fits if isinstance(fits, int) else folds


def _as_json(value: object) -> object:
    """Lists and dicts stay what they are, as far as JSON can hold them."""
    if isinstance(value, dict):
        return {str(key): _as_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_as_json(item) for item in value]
    return storable(value)


@contextmanager
def _quiet() -> Iterator[None]:
    """Poor settings are expected, and each would warn that it has not converged."""
    with quiet_optuna(), warnings.catch_warnings(action="ignore"):
        yield
