"""Checks of a loss against finite differences."""

from collections.abc import Callable
from functools import partial

import numpy as np

from analytic_vs_search.arrays import Array
from analytic_vs_search.problems.custom import CustomSource
from analytic_vs_search.problems.functions import Function
from analytic_vs_search.problems.instance import Instance, gradient_at
from analytic_vs_search.problems.supervised import Supervised

_AGREEMENT = 1e-4


def check_source(source: Function | CustomSource | Supervised) -> None:
    instance = source.instance(0)
    same_start = np.array_equal(instance.start, source.instance(0).start)
    require(same_start, "the start differs between two calls with the same seed")
    rng = np.random.default_rng(0)
    sizes = np.maximum(np.abs(instance.start), 1e-2)
    for spread in (0.0, 0.01, 0.1):
        point = instance.start + spread * sizes * rng.normal(size=sizes.size)
        _check_point(instance, point, sizes * rng.normal(size=(3, sizes.size)))


def _check_point(instance: Instance, point: Array, directions: Array) -> None:
    loss = instance.problem
    gradient = partial(gradient_at, loss)
    value = loss.loss_at(point)
    slopes = gradient(point)
    is_finite = np.isfinite([value, *slopes]).all()
    require(is_finite, "the loss or gradient is not finite near the start")
    require(value == loss.loss_at(point), "the loss differs between two calls")
    require(np.array_equal(slopes, gradient(point)), "the gradient differs between two calls")
    if instance.optimum is not None:
        above = instance.judge.loss_at(point) >= -instance.resolution
        require(above, "the loss falls below the stated optimum")
    products = []
    for direction in directions:
        claimed = instance.slope * slopes @ direction
        require(
            _agrees(loss.loss_at, point, direction, claimed),
            "the gradient does not agree with finite differences of the loss",
        )
        product = np.empty_like(point)
        gradient(point)  # A curvature product follows the gradient at the same point.
        loss.curvature_into(point, direction, product)
        products.append(product)
        # Off a quadratic, a Gauss–Newton matrix is allowed, and that is not this derivative.
        if instance.quadratic:
            require(
                _agrees(gradient, point, direction, product),
                "the curvature does not agree with finite differences of the gradient",
            )
            require(
                _close(gradient(point + direction) - slopes, product),
                "the loss is declared quadratic, but its curvature changes",
            )
    form = directions @ np.transpose(products)
    require(_close(form, form.T), "the curvature is not symmetric")


def _agrees(
    function: Callable[[Array], Array | float], point: Array, along: Array, claimed: Array | float
) -> bool:
    """Whether finite differences bear out a claimed derivative. No one step suits every scale, so
    any of several may agree, up to its own rounding."""
    for step in (1e-3, 1e-5, 1e-7):
        ahead = function(point + step * along)
        behind = function(point - step * along)
        derivative = (ahead - behind) / (2 * step)
        rounding = 1e-15 * np.abs(ahead).max() / step if step == 1e-3 else 0.0
        if _close(derivative, claimed, rounding):
            return True
    # At a stationary point, the differences must shrink with the step.
    return not np.any(claimed) and _close(derivative, 0.0, 1e-9)


def _close(actual: Array | float, expected: Array | float, slack: float = 0.0) -> bool:
    return bool(np.abs(actual - expected).max() <= _AGREEMENT * np.abs(expected).max() + slack)


def require(condition: object, fault: str) -> None:
    if not condition:
        raise AssertionError(f"Check failed: {fault}.")
