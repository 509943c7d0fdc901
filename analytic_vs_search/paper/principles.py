"""The five principles of the paper's section 3.5, tried on random states."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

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
_RANGES = {
    "w": (0, 1),
    "b": (0, 1),
    "v_w": (-1, 1),
    "v_b": (-1, 1),
    "u_w": (0, 4),
    "u_b": (0, 4),
    "x": (-2, 2),
}


class Check(NamedTuple):
    claim: str
    where: str
    share: float
    """The share of the random states there in which the claim holds."""


_Test = Callable[[State, float], bool]
"""A question about a state and a learning rate."""


class _Claim(NamedTuple):
    text: str
    where: str
    applies: _Test
    holds: _Test


def principles() -> dict[str, list[Check]]:
    """Each principle, in our words, with its checks."""
    rng = np.random.default_rng(0)
    samples = [_draw(rng) for _ in range(SAMPLES)]
    return {
        title: [_check(claim, samples) for claim in claims()]
        for title, claims in _PRINCIPLES.items()
    }


def _draw(rng: np.random.Generator) -> tuple[State, float]:
    """A random state and learning rate."""
    values = {name: rng.uniform(low, high) for name, (low, high) in _RANGES.items()}
    return State(**values), rng.uniform(0, 1)


def _check(claim: _Claim, samples: list[tuple[State, float]]) -> Check:
    results = [claim.holds(state, rate) for state, rate in samples if claim.applies(state, rate)]
    return Check(claim.text, claim.where, float(np.mean(results)))


def _both_ways(
    text: str, sides: tuple[str, str], condition: _Test, holds: _Test
) -> Iterator[_Claim]:
    """A claim where the condition is met, and the same claim where it is not."""
    yield _Claim(text, sides[0], condition, holds)
    yield _Claim(text, sides[1], lambda state, rate: not condition(state, rate), holds)


def _always(state: State, rate: float) -> bool:
    return True


def _has_positive_x(state: State, rate: float) -> bool:
    return state.x > 0


def _defined(value: float | None) -> float:
    """A formula is undefined only at single points, which no random state hits."""
    assert value is not None
    return value


def _eta(function: str, optimizer: str, state: State) -> float:
    return _defined(optimal_learning_rate(function, optimizer, state))


def _alpha(function: str, state: State, rate: float) -> float:
    return _defined(optimal_alpha(function, state, rate))


def _beta(function: str, state: State, rate: float) -> float:
    return _defined(optimal_beta(function, state, rate, as_printed=True))


def _larger_x(state: State) -> State:
    return replace(state, x=state.x + 1e-3)


def _with_f1_error(state: State) -> State:
    """The state in which F2 has F1's error and velocity: only the number of inputs differs."""
    return replace(state, b=-0.5, v_b=0.0)


def _inputs() -> Iterator[_Claim]:
    def falls_with_x(optimizer: str, state: State, rate: float) -> bool:
        return _eta("f3", optimizer, _larger_x(state)) < _eta("f3", optimizer, state)

    def falls_with_count(optimizer: str, state: State, rate: float) -> bool:
        return _eta("f2", optimizer, _with_f1_error(state)) < _eta("f1", optimizer, state)

    for optimizer in ("gd", "momentum", "adagrad", "rmsprop"):
        yield from _both_ways(
            f"η* falls as x grows (F3, {optimizer})",
            ("x > 0", "x < 0"),
            _has_positive_x,
            partial(falls_with_x, optimizer),
        )
        yield _Claim(
            f"η* is smaller with two inputs than one (F2 against F1, {optimizer})",
            "all states",
            _always,
            partial(falls_with_count, optimizer),
        )


def _velocity() -> Iterator[_Claim]:
    def is_positive(state: State, rate: float) -> bool:
        return _alpha("f3", state, rate) > 0

    def falls_with_speed(state: State, rate: float) -> bool:
        faster = replace(state, v_w=state.v_w * _NUDGE, v_b=state.v_b * _NUDGE)
        return _alpha("f3", faster, rate) < _alpha("f3", state, rate)

    signs = ("α* > 0", "α* < 0")
    yield from _both_ways("α* falls as the speed grows (F3)", signs, is_positive, falls_with_speed)


def _error_and_rate() -> Iterator[_Claim]:
    def is_positive(state: State, rate: float) -> bool:
        return _alpha("f1", state, rate) > 0

    def points_uphill(state: State, rate: float) -> bool:
        return (state.w - 0.5) * state.v_w > 0

    def rises_with_error(state: State, rate: float) -> bool:
        further = replace(state, w=0.5 + (state.w - 0.5) * _NUDGE)
        return _alpha("f1", further, rate) > _alpha("f1", state, rate)

    def rises_with_rate(state: State, rate: float) -> bool:
        return _alpha("f1", state, rate * _NUDGE) > _alpha("f1", state, rate)

    def rises_with_count(state: State, rate: float) -> bool:
        return _alpha("f2", _with_f1_error(state), rate) > _alpha("f1", state, rate)

    def rises_with_x(state: State, rate: float) -> bool:
        return _alpha("f3", _larger_x(state), rate) > _alpha("f3", state, rate)

    signs = ("α* > 0", "α* < 0")
    slopes = ("the velocity points uphill", "it points downhill")
    yield from _both_ways("α* rises with the error (F1)", signs, is_positive, rises_with_error)
    yield from _both_ways("α* rises with η (F1)", slopes, points_uphill, rises_with_rate)
    yield from _both_ways(
        "α* is larger with two inputs than one (F2 against F1)",
        slopes,
        points_uphill,
        rises_with_count,
    )
    yield _Claim("α* rises with x (F3)", "x > 0", _has_positive_x, rises_with_x)


def _accumulators() -> Iterator[_Claim]:
    def product_exceeds_sum(optimizer: str, state: State, rate: float) -> bool:
        root_w, root_b = table_1.accumulator_roots("f2", optimizer, state, 0.5)
        return root_w * root_b > root_w + root_b

    def follows(optimizer: str, limit: float, state: State, rate: float) -> bool:
        is_large = _eta("f2", optimizer, state) > limit
        return is_large == product_exceeds_sum(optimizer, state, rate)

    for optimizer in ("adagrad", "rmsprop"):
        for in_words, limit in (("gd's 1/4", 0.25), ("1/2", 0.5)):
            yield from _both_ways(
                f"η* is above {in_words} just when the product exceeds the sum (F2, {optimizer})",
                ("product > sum", "product < sum"),
                partial(product_exceeds_sum, optimizer),
                partial(follows, optimizer, limit),
            )


def _beta_rises() -> Iterator[_Claim]:
    def exceeds_squared_gradient(state: State, rate: float) -> bool:
        return state.u_w > (2 * state.w - 1) ** 2

    def rises_with_rate(state: State, rate: float) -> bool:
        return _beta("f1", state, rate * _NUDGE) > _beta("f1", state, rate)

    def rises_with_count(state: State, rate: float) -> bool:
        return _beta("f2", _with_f1_error(state), rate) > _beta("f1", state, rate)

    sides = ("u > g²", "u < g²")
    yield from _both_ways("β* rises with η (F1)", sides, exceeds_squared_gradient, rises_with_rate)
    yield from _both_ways(
        "β* is larger with two inputs than one (F2 against F1)",
        sides,
        exceeds_squared_gradient,
        rises_with_count,
    )


_PRINCIPLES: dict[str, Callable[[], Iterator[_Claim]]] = {
    "Larger inputs, and more of them, call for a smaller η*": _inputs,
    "A larger velocity calls for a smaller α*": _velocity,
    "A larger error, η or input, or more inputs, call for a larger α*": _error_and_rate,
    "η* is large when the accumulators' roots have a product above their sum": _accumulators,
    "A larger η, or more inputs, call for a larger β*": _beta_rises,
}
