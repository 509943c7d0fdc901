"""analytic-fixed: the constants that minimise the paper's mean error after many steps."""

from collections.abc import Callable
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
    if not trainer.supports("penalty"):
        return _rate_and_momentum(trainer, 0)
    penalty, spent = trainer.suggest("penalty")
    values, passes = _rate_and_momentum(trainer, spent)
    return values | penalty, passes


def _rate_and_momentum(trainer: Trainer, spent: int) -> tuple[dict[str, float], int]:
    momentum = trainer.optimizer == "momentum"
    batched = trainer.traits.batches > 1
    budget = trainer.budget
    row_length_passes = 1 if batched else 0
    most_products = inf
    if budget.in_passes:  # Measuring may take a quarter of such a budget.
        most_products = max(budget.max_epochs // 4 - 1 - row_length_passes, 1)
    if batched:
        spectrum = lanczos(trainer, int(min(_BATCH_LANCZOS_STEPS, most_products)))
    else:
        spectrum = measure(trainer, most_products)
    passes = spent + spectrum.passes + row_length_passes
    if spectrum.eigenvalues.size == 0:
        return trainer.constants(), passes

    if batched:
        rate, alpha = _batch_constants(spectrum, trainer, momentum)
    else:
        epochs_left = budget.max_epochs - passes if budget.in_passes else budget.max_epochs
        budget_left = replace(budget, max_epochs=max(epochs_left, 1))
        rate, alpha = best_constants(spectrum, budget_left, momentum)
    if momentum:
        return {"learning_rate": rate, "alpha": alpha}, passes
    return {"learning_rate": rate}, passes


def _batch_constants(spectrum: Spectrum, trainer: Trainer, momentum: bool) -> tuple[float, float]:
    """η = 1/(λmax + R/B). Momentum magnifies the noise term R/B by 1/(1 − α), so α grows only
    until the two terms are equal."""
    facts = trainer.traits.row_facts
    largest = float(spectrum.eigenvalues[-1])
    batch_size = facts["training_rows"] / trainer.traits.batches
    noise = facts["typical_row"] / batch_size
    damping = min(1.0, max(_MIN_BATCH_DAMPING, noise / largest)) if momentum else 1.0
    # A linear decay halves the mean step, which leaves room for a longer first one.
    gain = 1.5 if trainer.budget.schedule == "linear" else 1.0
    longest_row_limit = 2 * damping * batch_size / facts["longest_row"]
    rate = min(gain / (largest + noise / damping), longest_row_limit)
    return rate, 1 - damping


def best_constants(spectrum: Spectrum, budget: Budget, momentum: bool) -> tuple[float, float]:
    """(η, α) whose mean error meets the tolerance soonest, or else is least at the epoch budget.

    This minimises a formula in the eigenvalues. It takes seconds, but no pass over the data.
    """
    smallest = float(spectrum.eigenvalues[0])
    largest = float(spectrum.eigenvalues[-1])
    attempts = _Attempts(spectrum, budget)
    # The textbook constants are exact for a single eigenvalue, and bound the work for the rest.
    attempts.steps_with(2 / (largest + smallest), 0.0)
    if momentum:
        low = sqrt(smallest)
        high = sqrt(largest)
        attempts.steps_with(4 / (high + low) ** 2, ((high - low) / (high + low)) ** 2)
    _zoom_in(attempts.steps_with, largest, budget.max_epochs, momentum)
    _, rate, alpha = attempts.best
    return rate, alpha


class _Attempts:
    """Scores constants on a spectrum, and remembers the best."""

    def __init__(self, spectrum: Spectrum, budget: Budget) -> None:
        self.best = (inf, 0.0, 0.0)
        """The fewest steps so far, with their η and α."""
        self._spectrum = spectrum
        self._budget = budget
        self._work = np.empty((2, spectrum.eigenvalues.size))

    def steps_with(self, rate: float, alpha: float) -> float:
        steps = mean_steps(
            self._spectrum.eigenvalues,
            self._spectrum.shares,
            rate,
            alpha,
            self._budget.max_epochs,
            self._budget.tolerance,
            decay=self._budget.schedule == "linear",
            to_beat=self.best[0],
            work=self._work,
        )
        self.best = min(self.best, (steps, rate, alpha))
        return steps


def _zoom_in(
    steps_with: Callable[[float, float], float], largest: float, max_epochs: int, momentum: bool
) -> None:
    """Try ever finer grids of η and α, each around the best point of the last.

    Both optima crowd against a limit, so a grid is in log(1 − α) and in the log of η's margin
    below 2(1 + α)/λmax, where the error starts to grow.
    """
    reach = log(10 * max_epochs)
    bounds = np.array([[-2 * reach, log(0.7)], [-reach if momentum else 0.0, 0.0]])
    window = bounds
    for _ in range(_ZOOMS):
        log_margins, log_dampings = (
            np.unique(np.linspace(low, high, _GRID)) for low, high in window
        )
        tried = []
        for j, damping in enumerate(np.exp(log_dampings).tolist()):
            for i, margin in enumerate(np.exp(log_margins).tolist()):
                rate = 2 * (2 - damping) / largest * (1 - margin)
                tried.append((steps_with(rate, 1 - damping), i, j))
        _, i, j = min(tried)
        centre = np.array([[log_margins[i]], [log_dampings[j]]])
        half = np.diff(window) * 2 / (_GRID - 1)
        window = np.clip(np.hstack([centre - half, centre + half]), bounds[:, :1], bounds[:, 1:])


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
        work[0, i] = 1.0
        work[1, i] = 0.0
    error = 1.0
    for step in range(max_epochs):
        scheduled = rate * (1.0 - step / max_epochs) if decay else rate
        previous = error
        error = 0.0
        for i in range(eigenvalues.size):
            velocity = alpha * work[1, i] - scheduled * eigenvalues[i] * work[0, i]
            value = work[0, i] + velocity
            # Subnormal numbers are slow.
            alive = 1.0 if abs(value) + abs(velocity) > _NEGLIGIBLE else 0.0
            work[0, i] = alive * value
            work[1, i] = alive * velocity
            error += shares[i] * value * value
        if error <= tolerance:
            return step + log(previous / tolerance) / log(previous / max(error, 1e-300))
        if step >= 2 * to_beat:
            break
    return max_epochs + log(error / tolerance)
