"""Training until the loss stops falling."""

from math import inf

from analytic_vs_search.training.compiled.trainer import CompiledTrainer
from analytic_vs_search.training.penalty.formulas import Formula
from analytic_vs_search.training.protocol import Outcome

COSTLY_WORK = 1_000_000
"""Multiplications in an epoch. Below this, a few epochs or digits more cost nothing noticeable."""
_WINDOW = 10
_ROUNDING = 4e-16


def train(
    trainer: CompiledTrainer, tol: float, may_hurry: bool, formula: Formula | None
) -> tuple[Outcome, bool]:
    """Where a run that has begun ends, and whether it converged. A large convex problem
    `may_hurry`: it is judged by fewer epochs than ten."""
    epochs = trainer.budget.max_epochs
    if trainer.traits.has_optimum or trainer.instance.validator is not None:
        outcome = trainer.proceed()
        return outcome, outcome.epochs < epochs or outcome.gap < 1e-12
    if trainer.traits.batches > 1:
        # The rate decays over the whole budget, so only its end is looked at.
        before = trainer.proceed(max(epochs - _WINDOW, 0))
        outcome = trainer.proceed()
        return outcome, abs(before.objective - outcome.objective) <= tol * outcome.initial_loss
    return _train_by_epoch(trainer, tol, may_hurry, formula)


def _train_by_epoch(
    trainer: CompiledTrainer, tol: float, may_hurry: bool, formula: Formula | None
) -> tuple[Outcome, bool]:
    """Look at the loss after every epoch, and stop once the recent losses agree."""
    outcome = trainer.proceed(0)
    losses = [outcome.objective]
    squared_gradients = [inf]
    while outcome.status == "pruned":  # The status of a run that could go on.
        outcome = trainer.proceed(outcome.epochs + 1)
        losses.append(outcome.objective)
        squared_gradients.append(trainer.squared_gradient())
        # Past the optimum, rounding errors alone would move the weights of collinear columns.
        if trainer.traits.quadratic and _agree(losses[-2:], _ROUNDING, outcome):
            return outcome, True
        if may_hurry and outcome.epochs > 1:
            # A run that has come this far in a few epochs will not creep on.
            window = min(outcome.epochs // 6 + 1, _WINDOW)
            recent = [*losses[-window:], _next_loss(losses, squared_gradients)]
        elif outcome.epochs > _WINDOW:
            recent = losses[-_WINDOW - 1 :]
        else:
            recent = []
        is_on_a_plateau = formula is not None and formula.misses_a_pattern
        if recent and _agree(recent, tol, outcome) and not is_on_a_plateau:
            return outcome, True
    return outcome, False


def _next_loss(losses: list[float], squared_gradients: list[float]) -> float:
    """Foresee the next epoch without paying for it: gains shrink as the squared gradient does."""
    before, now = squared_gradients[-2:]
    shrinkage = now / before if before else 0.0
    last_gain = losses[-2] - losses[-1]
    return losses[-1] - last_gain * shrinkage


def _agree(losses: list[float], tol: float, outcome: Outcome) -> bool:
    """Plain gradient steps may raise the loss on the way, which is no sign of arrival."""
    size = max(abs(outcome.objective), max(tol, 1e-12) * outcome.initial_loss)
    return max(losses) - min(losses) <= tol * size
