"""Cutting hopeless trials short."""

from math import ceil, log

import optuna

from analytic_vs_search.statuses import PRUNED
from analytic_vs_search.training.protocol import Choice, Outcome, Trainer
from analytic_vs_search.tuners.log import TrialLog, score

_CHECKS = (0.25, 0.5)
"""The shares of the epoch budget at which the pruner is asked."""
_REDUCTION = 3
"""Hyperband keeps a third of the trials at each rung."""
_RUNGS = 3
"""These make four brackets, the fewest that Optuna advises."""


def make_pruner(trainer: Trainer) -> optuna.pruners.BasePruner:
    """Only the worst quarter goes. Good momentum and Adam settings start slowly, so pruning at the
    median finds clearly worse constants."""
    return optuna.pruners.PercentilePruner(75.0, n_startup_trials=10)


def train_with_pruning(
    trial: optuna.Trial, choice: Choice, trainer: Trainer, trial_log: TrialLog
) -> float:
    """Train until Optuna's pruner objects, or until the best trial so far had converged."""
    began = trainer.clock()
    best = trial_log.best
    max_epochs = trainer.budget.max_epochs
    limit = max_epochs
    if best is not None and best.outcome.status == "converged":
        limit = max(best.outcome.epochs - 1, 0)
    trainer.begin(choice)
    for epoch in sorted({ceil(share * max_epochs) for share in _CHECKS}):
        if epoch >= limit:
            break
        outcome = trainer.proceed(epoch)
        if not _is_paused(outcome):
            break
        trial.report(score(outcome, trainer), epoch)
        if trial.should_prune():
            trial_log.record(choice, outcome, began)
            raise optuna.TrialPruned
    outcome = trainer.proceed(limit)
    value = trial_log.record(choice, outcome, began)
    return _projected_score(outcome, trainer) if _is_paused(outcome) else value


def make_hyperband(trainer: Trainer) -> optuna.pruners.BasePruner:
    epochs = trainer.budget.max_epochs
    return optuna.pruners.HyperbandPruner(_first_rung(epochs), epochs, _REDUCTION)


def train_by_rungs(
    trial: optuna.Trial, choice: Choice, trainer: Trainer, trial_log: TrialLog
) -> float:
    """Ask Hyperband at each of its rungs, the only epochs at which it can object."""
    began = trainer.clock()
    max_epochs = trainer.budget.max_epochs
    trainer.begin(choice)
    epoch = _first_rung(max_epochs)
    # A trial that is nearly done is worth finishing: only finished trials can win.
    while 2 * epoch <= max_epochs:
        outcome = trainer.proceed(epoch)
        if not _is_paused(outcome):
            break
        trial.report(score(outcome, trainer), epoch)
        if trial.should_prune():
            trial_log.record(choice, outcome, began)
            raise optuna.TrialPruned
        epoch *= _REDUCTION
    return trial_log.record(choice, trainer.proceed(), began)


def _is_paused(outcome: Outcome) -> bool:
    """Whether training stopped at the epoch asked for, and could go on. Its status is then the
    one that the trial keeps if it does not."""
    return outcome.status == PRUNED


def _first_rung(max_epochs: int) -> int:
    total_reduction: int = _REDUCTION**_RUNGS
    return max(1, max_epochs // total_reduction)


def _projected_score(outcome: Outcome, trainer: Trainer) -> float:
    """The score a stopped trial was heading for, so that the sampler still learns from it."""
    budget = trainer.budget
    if not 0 < outcome.gap < 1:
        return score(outcome, trainer)
    epochs = outcome.epochs * log(budget.tolerance) / log(outcome.gap)
    if epochs <= budget.max_epochs:
        return max(epochs, outcome.epochs + 1)
    final_gap = outcome.gap ** (budget.max_epochs / outcome.epochs)
    return score(outcome._replace(gap=final_gap), trainer)
