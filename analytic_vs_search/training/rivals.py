"""Tuning-free rivals, written from their formulas, with their authors' default settings."""

from math import sqrt

from analytic_vs_search.jit import Array, kernel, portable
from analytic_vs_search.problems.instance import Loss
from analytic_vs_search.training.meter import loss_after_step
from analytic_vs_search.training.paper_rule import MAX_HALVINGS
from analytic_vs_search.training.state import Run, Vectors
from analytic_vs_search.vectors import combine, dot

_FIRST_DISTANCE = 1e-6
_AVERAGING_POWER = 8.0
_SUFFICIENT_DECREASE = 0.1
_LONGEST_RATE = 1e12


@portable
def dog_rule(run: Run, v: Vectors) -> None:
    """Distance over gradients: η = max‖w − w₀‖ / √Σ‖g‖² (Ivgi, Hinder and Carmon 2023)."""
    if run.step == 0:
        run.distance = _FIRST_DISTANCE * (1.0 + sqrt(dot(v.weights, v.weights)))
        run.denominator = run.epsilon
    combine(v.scratch, 1.0, v.weights, -1.0, v.start)
    run.distance = max(run.distance, sqrt(dot(v.scratch, v.scratch)))
    run.denominator += dot(v.gradient, v.gradient)
    run.learning_rate = run.distance / sqrt(run.denominator)


@portable
def average_iterates(run: Run, v: Vectors) -> None:
    """The polynomial-decay average that DoG's authors report."""
    share = (_AVERAGING_POWER + 1.0) / (_AVERAGING_POWER + run.step + 1.0)
    combine(v.reported, 1.0 - share, v.reported, share, v.weights)


@portable
def prodigy_step(run: Run, v: Vectors) -> None:
    """Adam on gradients weighted by d, a growing lower bound on the distance to a solution
    (Mishchenko and Defazio 2024)."""
    if run.step == 0:
        run.distance = _FIRST_DISTANCE
    distance, fading = run.distance, sqrt(run.beta)
    rate = distance * run.decay
    combine(v.scratch, 1.0, v.start, -1.0, v.weights)
    run.numerator = fading * run.numerator + distance * rate * dot(v.gradient, v.scratch)
    combine(v.memory, fading, v.memory, distance * rate, v.gradient)
    total = _absolute_sum(v.memory)
    if total > 0.0:
        run.distance = max(distance, run.numerator / total)
    combine(v.moment, run.alpha, v.moment, (1.0 - run.alpha) * distance, v.gradient)
    _prodigy_move(v, run.beta, distance, rate, run.distance * run.epsilon)


@kernel
def _absolute_sum(vector: Array) -> float:
    total = 0.0
    for i in range(vector.size):
        total += abs(vector[i])
    return total


@kernel
def _prodigy_move(v: Vectors, beta: float, distance: float, rate: float, epsilon: float) -> None:
    for i in range(v.weights.size):
        v.squares[i] = beta * v.squares[i] + (1.0 - beta) * (distance * v.gradient[i]) ** 2
        v.weights[i] -= rate * v.moment[i] / (sqrt(v.squares[i]) + epsilon)


@portable
def armijo_rule(problem: Loss, run: Run, v: Vectors, loss: float) -> None:
    """Halve η until the loss falls by a tenth of what the slope promises (Armijo 1966).

    The first try is 1, then the last η, grown so that it can double in an epoch. The schedule
    applies to the accepted η.
    """
    grown = min(run.learning_rate * 2.0 ** (1.0 / run.batches), _LONGEST_RATE)
    run.learning_rate = 1.0 if run.step == 0 else grown
    promise = _SUFFICIENT_DECREASE * run.slope * dot(v.gradient, v.gradient)
    decay, run.decay = run.decay, 1.0
    for _ in range(4 * MAX_HALVINGS):
        if loss_after_step(problem, run, v) <= loss - run.learning_rate * promise:
            break
        run.learning_rate *= 0.5
    run.decay = decay
