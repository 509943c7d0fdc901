from dataclasses import asdict, replace
from functools import cache

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

from analytic_vs_search import InputError
from analytic_vs_search.formulas import (
    State,
    mean_error,
    optimal_alpha,
    optimal_beta,
    optimal_learning_rate,
)
from analytic_vs_search.problems.functions import Function
from analytic_vs_search.training.protocol import Choice
from tests.helpers import trainer_of

pytestmark = pytest.mark.quick

FUNCTIONS = ("f1", "f2", "f3")
CELLS = [(f, o) for f in FUNCTIONS for o in ("gd", "momentum", "adagrad", "rmsprop")]
FIELDS = w, b, v_w, v_b, u_w, u_b, x, y, epsilon = sp.symbols(list(asdict(State())))
eta, alpha, beta = sp.symbols("eta alpha beta")
ERRORS = {"f1": w - sp.Rational(1, 2), "f2": w + b, "f3": w * x + b - y}
seeds = st.integers(0, 2**32)


def error_after_step(function, optimizer):
    """The paper's update rules, applied symbolically."""
    loss, moved = ERRORS[function] ** 2, {}
    for weight, velocity, squares in ((w, v_w, u_w), (b, v_b, u_b)):
        g = loss.diff(weight) / (2 if function == "f3" else 1)
        moved[weight] = (
            weight
            + {
                "gd": -eta * g,
                "momentum": alpha * velocity - eta * g,
                "adagrad": -eta * g / sp.sqrt(squares + g**2 + epsilon),
                "rmsprop": -eta * g / sp.sqrt(beta * squares + (1 - beta) * g**2 + epsilon),
            }[optimizer]
        )
    return ERRORS[function].subs(moved, simultaneous=True)


@cache
def derived(function, optimizer, unknown):
    """The value of `unknown` at which the next loss is stationary, as a numeric function."""
    error = error_after_step(function, optimizer)
    offset, slope = sp.symbols("offset slope")
    (root,) = sp.solve(((offset + slope * unknown) ** 2).diff(unknown), unknown)
    assert error.diff(unknown, 2) == 0
    solution = root.subs({offset: error.subs(unknown, 0), slope: error.diff(unknown)})
    return sp.lambdify([*FIELDS, eta, alpha, beta], solution)


@cache
def next_error(function):
    return sp.lambdify([*FIELDS, eta, beta], error_after_step(function, "rmsprop"))


def random_state(seed):
    values = np.random.default_rng(seed).uniform(0.05, 2, 8)
    return State(**dict(zip(asdict(State()), values, strict=False)))


@pytest.mark.parametrize(("function", "optimizer"), CELLS)
@given(seeds)
def test_table_1_equals_sympy_and_the_general_rule(function, optimizer, seed):
    state = random_state(seed)
    expected = derived(function, optimizer, eta)(*asdict(state).values(), None, 0.3, 0.6)
    table = optimal_learning_rate(function, optimizer, state, alpha=0.3, beta=0.6)
    assert table == pytest.approx(expected, rel=1e-9)

    instance = Function(function, state.x, state.y).instance(0)
    size = instance.start.size
    trainer = trainer_of(instance, optimizer, [state.w, state.b][:size], max_epochs=1)
    trainer.begin(Choice({"alpha": 0.3, "beta": 0.6}, "paper"))
    trainer._vectors.moment[:] = [state.v_w, state.v_b][:size]
    trainer._vectors.squares[:] = [state.u_w, state.u_b][:size]
    trainer.proceed()
    assert trainer._read("learning_rate") == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("function", FUNCTIONS)
@given(seeds)
def test_alpha_equals_sympy(function, seed):
    state = random_state(seed)
    expected = derived(function, "momentum", alpha)(*asdict(state).values(), 0.4, None, None)
    assert optimal_alpha(function, state, 0.4) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("function", FUNCTIONS)
def test_printed_beta_equals_sympy_under_the_papers_assumption(function):
    state, root = replace(random_state(1), u_w=0.7, u_b=0.7), sp.Symbol("root")
    g = (ERRORS[function] ** 2).diff(w) / (2 if function == "f3" else 1)
    moved = {w: w - eta * g / root, b: b - eta * g / root}
    (needed,) = sp.solve(ERRORS[function].subs(moved, simultaneous=True), root)
    (solution,) = sp.solve(beta * u_w + (1 - beta) * g**2 + epsilon - needed**2, beta)
    expected = float(
        solution.subs(dict(zip(FIELDS, asdict(state).values(), strict=True)) | {eta: 0.4})
    )
    assert optimal_beta(function, state, 0.4, as_printed=True) == pytest.approx(expected)


@pytest.mark.parametrize("function", FUNCTIONS)
@given(seeds, st.floats(0.05, 0.95))
def test_beta_zeroes_the_loss_wherever_a_root_exists(function, seed, known):
    state = random_state(seed)
    rate = optimal_learning_rate(function, "rmsprop", state, beta=known)
    found = optimal_beta(function, state, rate)
    assert next_error(function)(*asdict(state).values(), rate, found) == pytest.approx(0, abs=1e-9)


def test_undefined_cases_are_none():
    assert optimal_learning_rate("f1", "momentum", State(w=0.5, v_w=1)) is None
    assert optimal_learning_rate("f1", "adagrad", State(w=0.5, epsilon=0)) is None
    assert optimal_alpha("f2", State(v_w=1, v_b=-1), 0.1) is None
    assert optimal_beta("f1", State(w=1, u_w=1), 0.1) is None
    assert optimal_beta("f3", State(w=0, b=0.23), 0.1) is None
    assert optimal_beta("f3", State(u_w=1, u_b=2), 100.0) is None
    with pytest.raises(InputError, match="adagrad"):
        optimal_learning_rate("f1", "adagard", State())


@pytest.mark.parametrize(
    ("function", "optimizer"), [c for c in CELLS if c[1] in ("gd", "momentum")]
)
def test_mean_error_equals_the_definite_integral(function, optimizer):
    state = random_state(2)
    fixed = dict(list(zip(FIELDS, asdict(state).values(), strict=True))[2:])
    error = error_after_step(function, optimizer).subs(fixed | {eta: 0.2, alpha: 0.3})
    expected = float(sp.integrate(sp.expand(error**2), (w, 0, 1), (b, 0, 1)))
    assert mean_error(function, optimizer, 0.2, alpha=0.3, state=state) == pytest.approx(expected)


def test_mean_error_of_a_sign_step():
    # AdaGrad's first step moves w by η towards 0.5: the mean of (|w − 0.5| − η)².
    assert mean_error("f1", "adagrad", 0.1) == pytest.approx(1 / 12 - 0.05 + 0.01, rel=1e-4)
