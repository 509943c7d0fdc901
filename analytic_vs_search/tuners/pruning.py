"""Cutting hopeless trials short."""

from math import ceil, log

import optuna

from analytic_vs_search.training.protocol import Choice, Outcome, Trainer
from analytic_vs_search.tuners.log import TrialLog, score

_CHECKS = (0.25, 0.5)
"""The shares of the epoch budget at which the pruner is asked."""
_REDUCTION, _RUNGS = 3, 3
"""Hyperband keeps a third of the trials at each rung. Optuna advises four brackets or more."""


def make_pruner(trainer: Trainer) -> optuna.pruners.BasePruner:
    """Only the worst quarter goes. Good momentum and Adam settings start slowly, so pruning at the
    median finds clearly worse constants."""
    return optuna.pruners.PercentilePruner(75.0, n_startup_trials=10)


def train_with_pruning(
    trial: optuna.Trial, choice: Choice, trainer: Trainer, trial_log: TrialLog
) -> float:
    """Train until Optuna's pruner objects, or until the best trial so far had converged."""
    began, best, max_epochs = trainer.clock(), trial_log.best, trainer.budget.max_epochs
    converged = best is not None and best.outcome.status == "converged"
    limit = max(best.outcome.epochs - 1, 0) if best and converged else max_epochs
    trainer.begin(choice)
    for epoch in sorted({ceil(share * max_epochs) for share in _CHECKS}):
        if epoch >= limit:
            break
        outcome = trainer.proceed(epoch)
        if outcome.status != "pruned":
            break
        trial.report(score(outcome, trainer), epoch)
        if trial.should_prune():
            trial_log.record(choice, outcome, began)
            raise optuna.TrialPruned
    outcome = trainer.proceed(limit)
    value = trial_log.record(choice, outcome, began)
    return _projected_score(outcome, trainer) if outcome.status == "pruned" else value


def make_hyperband(trainer: Trainer) -> optuna.pruners.BasePruner:
    epochs = trainer.budget.max_epochs
    return optuna.pruners.HyperbandPruner(_first_rung(epochs), epochs, _REDUCTION)


def train_by_rungs(
    trial: optuna.Trial, choice: Choice, trainer: Trainer, trial_log: TrialLog
) -> float:
    """Ask Hyperband at each of its rungs, the only epochs at which it can object."""
    began, max_epochs = trainer.clock(), trainer.budget.max_epochs
    trainer.begin(choice)
    epoch = _first_rung(max_epochs)
    # A trial that is nearly done is worth finishing: only finished trials can win.
    while 2 * epoch <= max_epochs and (outcome := trainer.proceed(epoch)).status == "pruned":
        trial.report(score(outcome, trainer), epoch)
        if trial.should_prune():
            trial_log.record(choice, outcome, began)
            raise optuna.TrialPruned
        epoch *= _REDUCTION
    return trial_log.record(choice, trainer.proceed(), began)


def _first_rung(max_epochs: int) -> int:
    return max(1, max_epochs // _REDUCTION**_RUNGS)


def _projected_score(outcome: Outcome, trainer: Trainer) -> float:
    """The score a stopped trial was heading for, so that the sampler still learns from it."""
    budget = trainer.budget
    if not 0 < outcome.gap < 1:
        return score(outcome, trainer)
    epochs = outcome.epochs * log(budget.tolerance) / log(outcome.gap)
    if epochs <= budget.max_epochs:
        return max(epochs, outcome.epochs + 1)
    return score(outcome._replace(gap=outcome.gap ** (budget.max_epochs / outcome.epochs)), trainer)
