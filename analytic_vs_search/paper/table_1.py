"""The paper's Table 1 and its mean error. `analytic_vs_search.formulas` is their public face."""

from dataclasses import dataclass, replace
from math import isfinite
from typing import Any

import numpy as np

from analytic_vs_search.errors import unknown

_FUNCTIONS = ("f1", "f2", "f3")
_OPTIMIZERS = ("gd", "momentum", "adagrad", "rmsprop")


@dataclass(frozen=True, kw_only=True)
class State:
    """Where an optimizer stands before a step.

    Args:
        w: The weight.
        b: The bias, which F1 does not have.
        v_w: Momentum's velocity for w.
        v_b: Momentum's velocity for b.
        u_w: AdaGrad's or RMSProp's accumulated squares for w, before this step's gradient is added.
        u_b: The same for b.
        x: The feature of F3's row.
        y: The target of F3's row.
        epsilon: What AdaGrad and RMSProp add under the root.

    Example:
        >>> from analytic_vs_search import formulas
        >>> formulas.State(w=0.8, v_w=0.1).b
        1.0
    """

    w: float = 1.0
    b: float = 1.0
    v_w: float = 0.0
    v_b: float = 0.0
    u_w: float = 0.0
    u_b: float = 0.0
    x: float = 0.3
    y: float = 0.23
    epsilon: float = 1e-8


def optimal_learning_rate(
    function: str, optimizer: str, state: State, *, alpha: float = 0.5, beta: float = 0.5
) -> float | None:
    """η*, given α for momentum and β for RMSProp. With δ the error inside the square, and s the
    root of the updated accumulator plus ε:

    | optimizer        | f1            | f2                      | f3 |
    |------------------|---------------|-------------------------|---|
    | gd               | 1/2           | 1/4                     | 1/(x² + 1) |
    | momentum         | (δ + αv)/(2δ) | (δ + α(v_w + v_b))/(4δ) | (δ + α(v_w·x + v_b))/(δ(x²+1)) |
    | adagrad, rmsprop | s/2           | s_w·s_b/(2(s_w + s_b))  | s_w·s_b/(x²·s_b + s_w) |

    For momentum it is undefined at δ = 0, where η has no effect.

    Args:
        function: `f1`, `f2` or `f3`.
        optimizer: `gd`, `momentum`, `adagrad` or `rmsprop`.
        state: Where the optimizer stands before the step.
        alpha: Momentum's α.
        beta: RMSProp's β.

    Example:
        >>> from analytic_vs_search import formulas
        >>> formulas.optimal_learning_rate("f2", "gd", formulas.State())
        0.25
    """
    error, (a_w, a_b), factor = _form(function, state)
    root_w, root_b = accumulator_roots(function, optimizer, state, beta)
    if root_w == 0 or (a_b and root_b == 0):
        return None
    reach = a_w**2 / root_w
    if a_b:
        reach += a_b**2 / root_b
    rate = 1 / (factor * reach)
    if optimizer != "momentum":
        return float(rate)
    return _quotient(rate * (error + alpha * (a_w * state.v_w + a_b * state.v_b)), error)


def optimal_alpha(function: str, state: State, learning_rate: float) -> float | None:
    """Momentum's α*, given η. It is undefined where the velocity does not move the error.

    f1: (2η − 1)δ/v;  f2: (4η − 1)δ/(v_w + v_b);  f3: (η(x² + 1) − 1)δ/(v_w·x + v_b).

    Args:
        function: `f1`, `f2` or `f3`.
        state: Where the optimizer stands before the step.
        learning_rate: The learning rate η.

    Example:
        >>> from analytic_vs_search import formulas
        >>> formulas.optimal_alpha("f1", formulas.State(w=1.0, v_w=0.5), learning_rate=0.75)
        0.5
    """
    error, (a_w, a_b), factor = _form(function, state)
    overshoot = learning_rate * factor * (a_w**2 + a_b**2) - 1
    return _quotient(overshoot * error, a_w * state.v_w + a_b * state.v_b)


def optimal_beta(
    function: str, state: State, learning_rate: float, *, as_printed: bool = False
) -> float | None:
    """RMSProp's β*, given η. It is undefined at u = g², where β has no effect.

    f1: (4η² − g² − ε)/(u − g²);  f2: (16η² − g² − ε)/(u − g²);
    f3: (η²g²(x + 1)² − g²δ² − εδ²)/((u − g²)δ²), with u = u_w and g = ∂F/∂w.

    The printed formulas assume that w and b have equal gradients and accumulators, which for F3
    needs x = 1. Where they do not, this returns the smallest β in [0, 1] that zeroes the loss, or
    None if there is none. `as_printed` gives the paper's value regardless.

    Args:
        function: `f1`, `f2` or `f3`.
        state: Where the optimizer stands before the step.
        learning_rate: The learning rate η.
        as_printed: Whether to give the paper's value even where it does not hold.

    Example:
        >>> from analytic_vs_search import formulas
        >>> round(formulas.optimal_beta("f1", formulas.State(w=1.0, u_w=0.0), 0.25), 3)
        0.75
    """
    error, (a_w, a_b), factor = _form(function, state)
    if as_printed or function == "f1" or (a_w == a_b and state.u_w == state.u_b):
        gradient = factor * a_w * error
        root = learning_rate * factor * a_w * (a_w + a_b)
        if function == "f3" and error == 0:
            return None
        return _quotient(root**2 - gradient**2 - state.epsilon, state.u_w - gradient**2)
    return _solve_beta(function, state, learning_rate)


def mean_error(
    function: str,
    optimizer: str,
    learning_rate: float,
    *,
    alpha: float = 0.5,
    beta: float = 0.5,
    state: State | None = None,
) -> float:
    """The paper's framework: the loss after one step, averaged over w and b from U(0, 1).

    `state` supplies all but w and b. The quadrature is exact for gd and momentum; with an empty
    accumulator, the other two step by the error's sign and are accurate to about four digits.

    Args:
        function: `f1`, `f2` or `f3`.
        optimizer: `gd`, `momentum`, `adagrad` or `rmsprop`.
        learning_rate: The learning rate η.
        alpha: Momentum's α.
        beta: RMSProp's β.
        state: Where the optimizer stands before the step.

    Example:
        >>> from analytic_vs_search import formulas
        >>> round(formulas.mean_error("f1", "gd", learning_rate=0.0), 4)
        0.0833
    """
    nodes, weights = np.polynomial.legendre.leggauss(4)
    panels = 64
    points = ((np.arange(panels)[:, None] + (nodes + 1) / 2) / panels).ravel()
    weights = np.tile(weights / 2 / panels, panels)
    # The formulas broadcast, so one state can hold the whole grid of starts.
    starts: list[Any] = list(np.meshgrid(points, points))
    everywhere = replace(state or State(), w=starts[0], b=starts[1])
    errors = np.asarray(
        error_after_step(function, optimizer, everywhere, learning_rate, alpha, beta)
    )
    return float(weights @ errors**2 @ weights)


def _form(function: str, state: State) -> tuple[float, tuple[float, float], float]:
    """δ, its derivatives, and the factor that makes them the paper's gradient."""
    if function not in _FUNCTIONS:
        raise unknown("function", function, _FUNCTIONS)
    if function == "f1":
        return state.w - 0.5, (1.0, 0.0), 2.0
    if function == "f2":
        return state.w + state.b, (1.0, 1.0), 2.0
    return state.w * state.x + state.b - state.y, (state.x, 1.0), 1.0


def accumulator_roots(
    function: str, optimizer: str, state: State, beta: float
) -> tuple[float, float]:
    """What this step's gradients for w and b are divided by."""
    if optimizer not in _OPTIMIZERS:
        raise unknown("optimizer", optimizer, _OPTIMIZERS)
    if optimizer in ("gd", "momentum"):
        return 1.0, 1.0
    error, (a_w, a_b), factor = _form(function, state)
    old_share = 1.0 if optimizer == "adagrad" else beta
    new_share = 1.0 if optimizer == "adagrad" else 1 - beta

    def root(squares: float, slope: float) -> float:
        gradient = factor * slope * error
        value: float = np.sqrt(old_share * squares + new_share * gradient**2 + state.epsilon)
        return value

    return root(state.u_w, a_w), root(state.u_b, a_b)


def error_after_step(
    function: str, optimizer: str, state: State, learning_rate: float, alpha: float, beta: float
) -> float:
    """δ after one step of the optimizer."""
    error, slopes, factor = _form(function, state)
    roots = accumulator_roots(function, optimizer, state, beta)
    reach = sum(slope**2 / root for slope, root in zip(slopes, roots, strict=True) if slope)
    carry = 0.0
    if optimizer == "momentum":
        carry = alpha * (slopes[0] * state.v_w + slopes[1] * state.v_b)
    return error * (1 - learning_rate * factor * reach) + carry


def _solve_beta(function: str, state: State, learning_rate: float) -> float | None:
    from scipy.optimize import brentq, minimize_scalar

    error = _form(function, state)[0]
    if error == 0:
        return None

    def overshoot(beta: float) -> float:
        with np.errstate(divide="ignore"):
            return -error_after_step(function, "rmsprop", state, learning_rate, 0.0, beta) / error

    # This is convex in β, so there is at most one root on each side of its lowest point.
    lowest = minimize_scalar(overshoot, bounds=(0, 1), options={"xatol": 1e-12}).x
    for low, high in ((0.0, lowest), (lowest, 1.0)):
        if overshoot(low) * overshoot(high) <= 0:
            return float(brentq(overshoot, low, high, xtol=1e-15))
    return None


def _quotient(numerator: float, denominator: float) -> float | None:
    if not denominator:
        return None
    value = float(numerator) / float(denominator)
    return value if isfinite(value) else None
