"""The five principles of the paper's section 3.5, tried on random states."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from analytic_vs_search.paper import table_1
from analytic_vs_search.paper.table_1 import (
    State,
    optimal_alpha,
    optimal_beta,
    optimal_learning_rate,
)

SAMPLES = 2000
_NUDGE = 1.001


class Check(NamedTuple):
    claim: str
    where: str
    share: float
    """The share of the random states there in which the claim holds."""


_Test = Callable[[State, float], Any]


def principles() -> dict[str, list[Check]]:
    """Each principle, in our words, with its checks."""
    rng = np.random.default_rng(0)
    low = {"w": 0, "b": 0, "v_w": -1, "v_b": -1, "u_w": 0, "u_b": 0, "x": -2}
    high = {"w": 1, "b": 1, "v_w": 1, "v_b": 1, "u_w": 4, "u_b": 4, "x": 2}
    samples = [
        (State(**{name: rng.uniform(low[name], high[name]) for name in low}), rng.uniform(0, 1))
        for _ in range(SAMPLES)
    ]
    return {
        title: [
            Check(claim, where, float(np.mean([test(*s) for s in samples if applies(*s)])))
            for claim, where, applies, test in checks()
        ]
        for title, checks in _PRINCIPLES.items()
    }


_Checks = Iterator[tuple[str, str, _Test, _Test]]


def _always(state: State, rate: float) -> bool:
    return True


def _eta(function: str, optimizer: str, state: State) -> Any:
    return optimal_learning_rate(function, optimizer, state)


def _alpha(state: State, rate: float, function: str = "f3") -> Any:
    return optimal_alpha(function, state, rate)


def _beta(state: State, rate: float, function: str = "f1") -> Any:
    return optimal_beta(function, state, rate, as_printed=True)


def _larger_x(state: State) -> State:
    return replace(state, x=state.x + 1e-3)


def _both_ways(claim: str, sides: tuple[str, str], condition: _Test, test: _Test) -> _Checks:
    yield claim, sides[0], condition, test
    yield claim, sides[1], lambda *sample: not condition(*sample), test


def _inputs() -> _Checks:
    def falls_with_x(optimizer: str, state: State, rate: float) -> Any:
        return _eta("f3", optimizer, _larger_x(state)) < _eta("f3", optimizer, state)

    def falls_with_count(optimizer: str, state: State, rate: float) -> Any:
        return _eta("f2", optimizer, _with_f1_error(state)) < _eta("f1", optimizer, state)

    for optimizer in ("gd", "momentum", "adagrad", "rmsprop"):
        claim, test = f"η* falls as x grows (F3, {optimizer})", partial(falls_with_x, optimizer)
        yield from _both_ways(claim, ("x > 0", "x < 0"), lambda state, _: state.x > 0, test)
        claim = f"η* is smaller with two inputs than one (F2 against F1, {optimizer})"
        yield claim, "all states", _always, partial(falls_with_count, optimizer)


def _with_f1_error(state: State) -> State:
    """The state in which F2 has F1's error and velocity: only the number of inputs differs."""
    return replace(state, b=-0.5, v_b=0.0)


def _velocity() -> _Checks:
    def falls(state: State, rate: float) -> Any:
        faster = replace(state, v_w=state.v_w * _NUDGE, v_b=state.v_b * _NUDGE)
        return _alpha(faster, rate) < _alpha(state, rate)

    sides = ("α* > 0", "α* < 0")
    yield from _both_ways(
        "α* falls as the speed grows (F3)", sides, lambda *s: _alpha(*s) > 0, falls
    )


def _error_and_rate() -> _Checks:
    def rises_with_error(state: State, rate: float) -> Any:
        further = replace(state, w=0.5 + (state.w - 0.5) * _NUDGE)
        return _alpha(further, rate, "f1") > _alpha(state, rate, "f1")

    def uphill(state: State, rate: float) -> bool:
        return (state.w - 0.5) * state.v_w > 0

    yield from _both_ways(
        "α* rises with the error (F1)",
        ("α* > 0", "α* < 0"),
        lambda state, rate: _alpha(state, rate, "f1") > 0,
        rises_with_error,
    )
    sides = ("the velocity points uphill", "it points downhill")
    yield from _both_ways(
        "α* rises with η (F1)",
        sides,
        uphill,
        lambda state, rate: _alpha(state, rate * _NUDGE, "f1") > _alpha(state, rate, "f1"),
    )
    yield from _both_ways(
        "α* is larger with two inputs than one (F2 against F1)",
        sides,
        uphill,
        lambda state, rate: _alpha(_with_f1_error(state), rate, "f2") > _alpha(state, rate, "f1"),
    )
    yield (
        "α* rises with x (F3)",
        "x > 0",
        lambda state, _: state.x > 0,
        lambda state, rate: _alpha(_larger_x(state), rate) > _alpha(state, rate),
    )


def _accumulators() -> _Checks:
    def product_exceeds_sum(optimizer: str, state: State, rate: float) -> Any:
        root_w, root_b = table_1.accumulator_roots("f2", optimizer, state, 0.5)
        return root_w * root_b > root_w + root_b

    def follows(optimizer: str, limit: float, state: State, rate: float) -> Any:
        return (_eta("f2", optimizer, state) > limit) == product_exceeds_sum(optimizer, state, rate)

    for optimizer in ("adagrad", "rmsprop"):
        for than, limit in (("gd's 1/4", 0.25), ("1/2", 0.5)):
            yield from _both_ways(
                f"η* is above {than} just when the product exceeds the sum (F2, {optimizer})",
                ("product > sum", "product < sum"),
                partial(product_exceeds_sum, optimizer),
                partial(follows, optimizer, limit),
            )


def _beta_rises() -> _Checks:
    tests: dict[str, _Test] = {
        "β* rises with η (F1)": lambda s, rate: _beta(s, rate * _NUDGE) > _beta(s, rate),
        "β* is larger with two inputs than one (F2 against F1)": (
            lambda s, rate: _beta(_with_f1_error(s), rate, "f2") > _beta(s, rate)
        ),
    }
    for claim, test in tests.items():
        sides = ("u > g²", "u < g²")
        yield from _both_ways(claim, sides, lambda s, _: s.u_w > (2 * s.w - 1) ** 2, test)


_PRINCIPLES: dict[str, Callable[[], _Checks]] = {
    "Larger inputs, and more of them, call for a smaller η*": _inputs,
    "A larger velocity calls for a smaller α*": _velocity,
    "A larger error, η or input, or more inputs, call for a larger α*": _error_and_rate,
    "η* is large when the accumulators' roots have a product above their sum": _accumulators,
    "A larger η, or more inputs, call for a larger β*": _beta_rises,
}
