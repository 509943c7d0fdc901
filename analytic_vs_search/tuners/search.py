"""Searches: a sampler proposes constants, and each proposal is trained in full."""

import logging
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from importlib.metadata import version
from math import asinh, log
from typing import TYPE_CHECKING, Protocol, TypedDict

import numpy as np
import optuna
from optuna.samplers import BaseSampler

from analytic_vs_search.training.protocol import Choice, Outcome, Trainer
from analytic_vs_search.tuners.base import Space, Task, Tuner, is_logarithmic
from analytic_vs_search.tuners.log import TrialLog
from analytic_vs_search.tuners.single import has_fixed_constants

if TYPE_CHECKING:
    import rustuna


class _TpeSettings(TypedDict):
    n_startup_trials: int
    n_ei_candidates: int
    multivariate: bool
    constant_liar: bool


class _SuggestsFloats(Protocol):
    """A trial of Optuna's or of Rustuna's."""

    def suggest_float(self, name: str, low: float, high: float, *, log: bool) -> float: ...


TPE_SETTINGS: _TpeSettings = {
    "n_startup_trials": 10,
    "n_ei_candidates": 24,
    "multivariate": True,
    "constant_liar": False,
}
"""Stated in full, because Optuna's defaults have changed between versions."""
_HARDLY_TRAINED = 0.5
"""The relative gap of a run that has hardly trained."""
_LEAST_LOSS = 1e-8
"""A share of the start's loss, below which the log scale ends."""


def distributions(space: Space) -> dict[str, optuna.distributions.BaseDistribution]:
    return {
        name: optuna.distributions.FloatDistribution(low, high, log=is_logarithmic(name))
        for name, (low, high) in space.items()
    }


def _suggest(trial: _SuggestsFloats, space: Space) -> Choice:
    values = {
        name: trial.suggest_float(name, low, high, log=is_logarithmic(name))
        for name, (low, high) in space.items()
    }
    return Choice(values)


@contextmanager
def quiet_optuna() -> Iterator[None]:
    """Silence Optuna's line per trial, and leave the caller's logging as it was."""
    level = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
            yield
    finally:
        optuna.logging.set_verbosity(level)


def tpe_sampler(seed: int) -> BaseSampler:
    return optuna.samplers.TPESampler(seed=seed, **TPE_SETTINGS)


def qmc_sampler(seed: int) -> BaseSampler:
    return optuna.samplers.QMCSampler(qmc_type="sobol", scramble=True, seed=seed)


def gp_sampler(seed: int) -> BaseSampler:
    import torch  # noqa: F401  The sampler would import it later, on the search's clock.

    return optuna.samplers.GPSampler(seed=seed)


def rust_sampler(seed: int) -> "rustuna.samplers.TPESampler":
    import rustuna

    return rustuna.samplers.TPESampler(
        seed=seed,
        n_startup_trials=TPE_SETTINGS["n_startup_trials"],
        multivariate=TPE_SETTINGS["multivariate"],
    )


def rust_sampler_for_optuna(seed: int) -> BaseSampler:
    from rustuna.converter import ToOptunaSampler

    return ToOptunaSampler(rust_sampler(seed))


def train_in_full(trial: optuna.Trial, choice: Choice, trainer: Trainer, log: TrialLog) -> float:
    return log.train(choice)


def train_for_gp(trial: optuna.Trial, choice: Choice, trainer: Trainer, log: TrialLog) -> float:
    began = trainer.clock()
    trainer.begin(choice)
    outcome = trainer.proceed()
    log.record(choice, outcome, began)
    return _smooth_score(outcome, trainer)


def _smooth_score(outcome: Outcome, trainer: Trainer) -> float:
    """The score on a log scale, and no worse than not training at all. TPE uses only ranks, but
    one diverged trial would flatten everything else for a Gaussian process."""
    budget = trainer.budget
    diverged = outcome.status == "diverged"
    if not trainer.traits.has_optimum:
        initial = outcome.initial_loss
        loss = initial if diverged else min(outcome.objective, initial)
        return asinh(loss / (_LEAST_LOSS * (abs(initial) or 1.0)))  # A log, for either sign.
    if outcome.status == "converged":
        return log(max(outcome.epochs, 1))
    gap = _HARDLY_TRAINED if diverged else min(outcome.gap, _HARDLY_TRAINED)
    return log(budget.max_epochs * log(budget.tolerance) / log(gap))  # The epochs it would need.


@dataclass(eq=False)
class OptunaSearch(Tuner):
    family: str = field(default="search", kw_only=True)
    make_sampler: Callable[[int], BaseSampler]
    train: Callable[[optuna.Trial, Choice, Trainer, TrialLog], float] = train_in_full
    make_pruner: Callable[[Trainer], optuna.pruners.BasePruner] | None = None
    objectives_pruner: Callable[[], optuna.pruners.BasePruner] = optuna.pruners.NopPruner
    """For a user's objective, whose steps are its own."""
    warm: bool = False
    uses_formula: bool = False
    """Whether the formula sets the rate, and the search an objective's other parameters."""

    def applies(self, trainer: Trainer) -> bool:
        return not self.warm or has_fixed_constants(trainer)

    def tune(self, task: Task, log: TrialLog) -> None:
        def objective(trial: optuna.Trial) -> float:
            return self.train(trial, _suggest(trial, task.space), task.trainer, log)

        seed = task.trainer.traits.seed
        make_pruner = self.make_pruner or _no_pruner
        with quiet_optuna():
            study = optuna.create_study(
                sampler=self.make_sampler(seed),
                pruner=make_pruner(task.trainer),
                # Hyperband deals trials to its brackets by the name, which is otherwise random.
                study_name=f"seed {seed}",
            )
            if self.warm:
                study.enqueue_trial(_warm_start(task, log))
            study.optimize(objective, n_trials=task.trials)


def _no_pruner(trainer: Trainer) -> optuna.pruners.BasePruner:
    return optuna.pruners.NopPruner()


def _warm_start(task: Task, log: TrialLog) -> dict[str, float]:
    """The constants of analytic-fixed, moved into the space. Finding them is charged."""
    from analytic_vs_search.tuners.constants import fixed_constants  # It loads the compiler.

    values, passes = fixed_constants(task.trainer)
    log.charge(passes)
    clipped = {}
    for name, value in values.items():
        low, high = task.space[name]
        clipped[name] = float(np.clip(value, low, high))
    return clipped


class RandomSearch(OptunaSearch):
    """Optuna's sampler, asked directly: a study around it would take longer than a small trial."""

    def tune(self, task: Task, log: TrialLog) -> None:
        sampler = self.make_sampler(task.trainer.traits.seed)
        # A random sampler reads neither the study nor the trial, so both can be None.
        draw: Callable[..., float] = sampler.sample_independent
        ranges = distributions(task.space)
        for _ in range(task.trials):
            values = {name: float(draw(None, None, name, ranges[name])) for name in ranges}
            log.train(Choice(values))


class RustSearch(OptunaSearch):
    def content(self) -> object:
        return self.name, version("rustuna")

    def packages(self) -> list[str]:
        return ["rustuna"]

    def tune(self, task: Task, log: TrialLog) -> None:
        import rustuna

        study = rustuna.create_study(sampler=rust_sampler(task.trainer.traits.seed))
        for _ in range(task.trials):
            trial = study.ask()
            score = log.train(_suggest(trial, task.space))
            study.tell(trial.number, score)
