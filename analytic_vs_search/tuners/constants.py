"""analytic-fixed: the constants that minimise the paper's mean error after many steps."""

from dataclasses import replace
from math import inf, log, sqrt

import numpy as np

from analytic_vs_search.arrays import Array
from analytic_vs_search.jit import kernel
from analytic_vs_search.training.protocol import Budget, Trainer
from analytic_vs_search.tuners.spectrum import Spectrum, lanczos, measure

_GRID = 13
_ZOOMS = 5
_BATCH_LANCZOS_STEPS = 10
_MIN_BATCH_DAMPING = 0.1
_NEGLIGIBLE = 1e-140


def fixed_constants(trainer: Trainer) -> tuple[dict[str, float], int]:
    """The constants for gd or momentum on a quadratic, and the passes spent on finding them."""
    penalty, spent = trainer.suggest("penalty") if trainer.supports("penalty") else ({}, 0)
    values, passes = _rate_and_momentum(trainer, spent)
    return values | penalty, passes


def _rate_and_momentum(trainer: Trainer, spent: int) -> tuple[dict[str, float], int]:
    momentum = trainer.optimizer == "momentum"
    batched = trainer.traits.batches > 1
    budget = trainer.budget
    # Under a budget in passes, measuring may take a quarter of it.
    most = max(budget.max_epochs // 4 - 1 - batched, 1) if budget.in_passes else inf
    if batched:
        spectrum = lanczos(trainer, int(min(_BATCH_LANCZOS_STEPS, most)))
    else:
        spectrum = measure(trainer, most)
    passes = spent + spectrum.passes + batched  # The rows' lengths take one more pass.
    if spectrum.eigenvalues.size == 0:
        return trainer.constants(), passes
    if batched:
        rate, alpha = _batch_constants(spectrum, trainer, momentum)
    else:
        left = max(budget.max_epochs - passes * budget.in_passes, 1)
        rate, alpha = best_constants(spectrum, replace(budget, max_epochs=left), momentum)
    return {"learning_rate": rate} | ({"alpha": alpha} if momentum else {}), passes


def _batch_constants(spectrum: Spectrum, trainer: Trainer, momentum: bool) -> tuple[float, float]:
    """η = 1/(λmax + R/B). Momentum magnifies the noise term R/B by 1/(1 − α), so α grows only
    until the two terms are equal."""
    facts, largest = trainer.traits.row_facts, float(spectrum.eigenvalues[-1])
    batch_size = facts["training_rows"] / trainer.traits.batches
    noise = facts["typical_row"] / batch_size
    damping = min(1.0, max(_MIN_BATCH_DAMPING, noise / largest)) if momentum else 1.0
    # A linear decay halves the mean step, which leaves room for a longer first one.
    gain = 1.5 if trainer.budget.schedule == "linear" else 1.0
    longest_row_limit = 2 * damping * batch_size / facts["longest_row"]
    return min(gain / (largest + noise / damping), longest_row_limit), 1 - damping


def best_constants(spectrum: Spectrum, budget: Budget, momentum: bool) -> tuple[float, float]:
    """(η, α) whose mean error meets the tolerance soonest, or else is least at the epoch budget.

    This minimises a formula in the eigenvalues. It takes seconds, but no pass over the data.
    """
    smallest, largest = float(spectrum.eigenvalues[0]), float(spectrum.eigenvalues[-1])
    decay = budget.schedule == "linear"
    work = np.empty((2, spectrum.eigenvalues.size))
    best = (np.inf, 0.0, 0.0)

    def attempt(rate: float, alpha: float) -> float:
        nonlocal best
        arguments = (budget.max_epochs, budget.tolerance, decay, best[0], work)
        steps = mean_steps(spectrum.eigenvalues, spectrum.shares, rate, alpha, *arguments)
        best = min(best, (steps, rate, alpha))
        return steps

    # The textbook constants are exact for a single eigenvalue, and bound the work for the rest.
    attempt(2 / (largest + smallest), 0.0)
    if momentum:
        low, high = sqrt(smallest), sqrt(largest)
        attempt(4 / (high + low) ** 2, ((high - low) / (high + low)) ** 2)

    # Both optima crowd against a limit, so the grid is in log(1 − α) and in the log of η's margin
    # below 2(1 + α)/λmax, where the error starts to grow.
    reach = log(10 * budget.max_epochs)
    bounds = np.array([[-2 * reach, log(0.7)], [-reach if momentum else 0.0, 0.0]])
    window = bounds
    for _ in range(_ZOOMS):
        margins, dampings = (np.unique(np.linspace(low, high, _GRID)) for low, high in window)
        tried = [
            (attempt(2 * (2 - damping) / largest * (1 - margin), 1 - damping), i, j)
            for j, damping in enumerate(np.exp(dampings).tolist())
            for i, margin in enumerate(np.exp(margins).tolist())
        ]
        _, i, j = min(tried)
        centre = np.array([[margins[i]], [dampings[j]]])
        half = np.diff(window) * 2 / (_GRID - 1)
        window = np.clip(np.hstack([centre - half, centre + half]), bounds[:, :1], bounds[:, 1:])
    return best[1], best[2]


@kernel
def mean_steps(
    eigenvalues: Array,
    shares: Array,
    rate: float,
    alpha: float,
    max_epochs: int,
    tolerance: float,
    decay: bool,
    to_beat: float,
    work: Array,
) -> float:
    """The steps, interpolated, until Σ shareᵢ·r_T(λᵢ)² meets the tolerance.

    A miss ranks behind every success, by its error. Work stops soon after `to_beat` steps.
    """
    for i in range(eigenvalues.size):
        work[0, i], work[1, i] = 1.0, 0.0
    error = 1.0
    for step in range(max_epochs):
        scheduled = rate * (1.0 - step / max_epochs) if decay else rate
        previous, error = error, 0.0
        for i in range(eigenvalues.size):
            velocity = alpha * work[1, i] - scheduled * eigenvalues[i] * work[0, i]
            value = work[0, i] + velocity
            # Subnormal numbers are slow.
            alive = 1.0 if abs(value) + abs(velocity) > _NEGLIGIBLE else 0.0
            work[0, i], work[1, i] = alive * value, alive * velocity
            error += shares[i] * value * value
        if error <= tolerance:
            return step + log(previous / tolerance) / log(previous / max(error, 1e-300))
        if step >= 2 * to_beat:
            break
    return max_epochs + log(error / tolerance)
