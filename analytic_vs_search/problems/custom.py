"""A user's own problem, in plain Python."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import ArrayLike

from analytic_vs_search.arrays import Array
from analytic_vs_search.errors import InputError
from analytic_vs_search.problems.instance import Instance, start_generators

_DIFFERENCE_STEP = float(np.sqrt(np.finfo(np.float64).eps))


@dataclass(frozen=True)
class Problem:
    """A loss to minimise over a vector of weights.

    Args:
        name: What the results call it.
        loss: `loss(w)`, a number.
        gradient: `gradient(w)`, the true gradient of `loss`.
        start: A vector, or `start(rng)` to draw one from a NumPy generator for each seed.
        curvature: `curvature(w, p)`, the Hessian (or a Gauss–Newton matrix) at w times p.
            Without it, a finite difference costs one more gradient per product.
        optimum: The lowest loss, if known, or the vector that reaches it.
        quadratic: Whether the loss is a convex quadratic. If so, steps need no loss checks and
            `analytic-fixed` applies.

    Example:
        >>> from analytic_vs_search import Problem, Study
        >>> bowl = Problem("bowl", lambda w: w @ w, lambda w: 2 * w, [1.0, 2.0], optimum=0)
        >>> study = Study(problems=[bowl], tuners="analytic", optimizers="gd", seeds=1)
        >>> study.run().table["status"].tolist()
        ['converged']
    """

    name: str
    loss: Callable[[Array], float]
    gradient: Callable[[Array], ArrayLike]
    start: ArrayLike | Callable[[np.random.Generator], ArrayLike]
    _: KW_ONLY
    curvature: Callable[[Array, Array], ArrayLike] | None = None
    optimum: ArrayLike | None = None
    quadratic: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            raise InputError("A Problem needs a name first: Problem(name, loss, gradient, start).")
        if not (callable(self.loss) and callable(self.gradient)):
            raise InputError(f"Problem {self.name!r}: loss and gradient must be functions of w.")
        if not callable(self.start):
            _finite_vector(self.start, f"The start of {self.name!r}")
        if self.optimum is not None:
            _finite_vector(self.optimum, f"The optimum of {self.name!r}")


def _finite_vector(value: ArrayLike, what: str) -> Array:
    try:
        vector = np.array(value, dtype=np.float64, ndmin=1)
    except (TypeError, ValueError):
        vector = np.empty(0)
    if vector.ndim != 1 or vector.size == 0 or not np.isfinite(vector).all():
        raise InputError(f"{what} must be a flat vector of finite numbers, not {value!r:.60}.")
    return vector


class PythonLoss:
    """A Problem as the loop calls it. User code gets copies, so it cannot disturb the run."""

    def __init__(self, problem: Problem, optimum: float) -> None:
        self._problem = problem
        self._optimum = optimum
        self._point: Array = np.empty(0)
        self._gradient: Array = np.empty(0)

    def loss_at(self, weights: Array) -> float:
        try:
            loss: float = np.asarray(self._problem.loss(weights.copy()), float).item()
            return loss - self._optimum
        except OverflowError:  # How plain Python arithmetic diverges.
            return np.inf

    def gradient_into(self, weights: Array, out: Array) -> None:
        self._point = weights.copy()
        gradient = _like(weights, self._problem.gradient(weights.copy()), "gradient")
        out[:] = gradient
        self._gradient = gradient

    def lacks_gradient_at(self, weights: Array) -> bool:
        """Whether a finite difference at `weights` needs two gradients instead of one."""
        known = np.array_equal(weights, self._point, equal_nan=True)
        return self._problem.curvature is None and not known

    def curvature_into(self, weights: Array, direction: Array, out: Array) -> None:
        if self._problem.curvature is not None:
            product = self._problem.curvature(weights.copy(), direction.copy())
            out[:] = _like(weights, product, "curvature")
            return
        if self.lacks_gradient_at(weights):
            self.gradient_into(weights, out)
        # On a quadratic any step is exact, and a long one rounds least.
        relative = 1.0 if self._problem.quadratic else _DIFFERENCE_STEP
        step = relative * (1 + np.linalg.norm(weights)) / (np.linalg.norm(direction) or 1.0)
        moved = _like(weights, self._problem.gradient(weights + step * direction), "gradient")
        out[:] = (moved - self._gradient) / step

    def select_batch(self, seed: int, epoch: int, batch: int, batches: int) -> None:
        return None


def _like(weights: Array, value: ArrayLike, what: str) -> Array:
    vector = np.array(value, dtype=np.float64, ndmin=1)
    if vector.shape != weights.shape:
        raise ValueError(f"the {what} has shape {vector.shape}, the weights {weights.shape}")
    return vector


@dataclass(frozen=True)
class CustomSource:
    problem: Problem

    @property
    def name(self) -> str:
        return self.problem.name

    def content(self) -> object:
        return {key: value for key, value in vars(self.problem).items() if key != "name"}

    def instance(self, seed: int) -> Instance:
        problem = self.problem
        start, fresh_start = self._starts(seed)
        optimum = self._lowest_loss()
        loss = PythonLoss(problem, optimum or 0.0)
        resolution = 4 * float(np.spacing(abs(optimum or 0.0)))
        initial = loss.loss_at(start)
        if not np.isfinite(initial):
            raise ValueError("the loss at the start is not finite")
        if optimum is not None and initial < -resolution:
            raise ValueError(f"the loss at the start is below the stated optimum, {optimum}")
        return Instance(
            loss,
            loss,
            start,
            fresh_start,
            seed,
            optimum=optimum,
            resolution=resolution,
            quadratic=problem.quadratic,
        )

    def _starts(self, seed: int) -> tuple[Array, Array | None]:
        """The seed's start, and a fresh one if starts are drawn."""
        start = self.problem.start
        if not callable(start):
            return _finite_vector(start, "The start"), None
        first, fresh = [start(rng) for rng in start_generators(seed)]
        return _finite_vector(first, "The start"), _finite_vector(fresh, "The start")

    def _lowest_loss(self) -> float | None:
        if self.problem.optimum is None:
            return None
        optimum = np.array(self.problem.optimum, dtype=np.float64)
        if optimum.ndim == 0:
            return float(optimum)
        return float(np.asarray(self.problem.loss(optimum), float).item())
