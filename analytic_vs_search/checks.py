"""Checks for a problem or a tuner, to run before trusting a study of it."""

from collections.abc import Callable
from functools import partial
from typing import Any, cast

import numpy as np

from analytic_vs_search.arrays import Array
from analytic_vs_search.errors import InputError
from analytic_vs_search.planning.options import SearchSpace, parse_options
from analytic_vs_search.planning.plugins import resolve_tuner
from analytic_vs_search.planning.sources import load_sources
from analytic_vs_search.problems.custom import CustomSource, Problem
from analytic_vs_search.problems.instance import Instance, gradient_at
from analytic_vs_search.problems.torch_problem import TorchProblem
from analytic_vs_search.running.execute import execute
from analytic_vs_search.storage.record import Record
from analytic_vs_search.training.optimizers import OPTIMIZERS
from analytic_vs_search.training.protocol import Budget
from analytic_vs_search.tuners.base import Settings
from analytic_vs_search.tuners.registry import TUNERS

_AGREEMENT = 1e-4
_SETTINGS = Settings(Budget(max_epochs=30), 12, dict(SearchSpace()))


def check_problem(problem: Problem | TorchProblem | str, **options: Any) -> None:
    """Raise AssertionError unless the problem is deterministic, its gradient agrees with finite
    differences, and its curvature and optimum are consistent with them.

    `problem` is a `Problem` or a name; `options` are those of `Study`, such as `model="mlp"`.
    A `TorchProblem` must be deterministic. What a study would refuse raises `InputError` here too.
    """
    (source,) = load_sources(parse_options(options | {"problems": [problem]}), None)
    if source.kind == "objective":
        raise InputError(
            "An Objective needs no check: a study refuses what does not fit at its first trial."
        )
    instance = source.instance(0)
    if source.kind == "torch":
        from analytic_vs_search.training.pytorch.checks import is_repeatable

        _require(is_repeatable(instance), "the loss or gradient differs between two calls")
        return
    same_start = np.array_equal(instance.start, source.instance(0).start)
    _require(same_start, "the start differs between two calls with the same seed")
    rng = np.random.default_rng(0)
    sizes = np.maximum(np.abs(instance.start), 1e-2)
    for spread in (0.0, 0.01, 0.1):
        point = instance.start + spread * sizes * rng.normal(size=sizes.size)
        _check_point(instance, point, sizes * rng.normal(size=(3, sizes.size)))


def _check_point(instance: Instance, point: Array, directions: Array) -> None:
    loss = instance.problem
    gradient = partial(gradient_at, loss)
    value, slopes = loss.loss_at(point), gradient(point)
    _require(
        np.isfinite([value, *slopes]).all(), "the loss or gradient is not finite near the start"
    )
    _require(value == loss.loss_at(point), "the loss differs between two calls")
    _require(np.array_equal(slopes, gradient(point)), "the gradient differs between two calls")
    if instance.optimum is not None:
        above = instance.judge.loss_at(point) >= -instance.resolution
        _require(above, "the loss falls below the stated optimum")
    products = []
    for direction in directions:
        claimed = instance.slope * slopes @ direction
        _require(
            _agrees(loss.loss_at, point, direction, claimed),
            "the gradient does not agree with finite differences of the loss",
        )
        products.append(np.empty_like(point))
        gradient(point)
        loss.curvature_into(point, direction, products[-1])
        # Off a quadratic, a Gauss–Newton matrix is allowed, and that is not this derivative.
        if instance.quadratic:
            _require(
                _agrees(gradient, point, direction, products[-1]),
                "the curvature does not agree with finite differences of the gradient",
            )
            _require(
                _close(gradient(point + direction) - slopes, products[-1]),
                "the loss is declared quadratic, but its curvature changes",
            )
    form = directions @ np.transpose(products)
    _require(_close(form, form.T), "the curvature is not symmetric")


def _agrees(function: Callable[[Array], Any], point: Array, along: Array, claimed: Any) -> bool:
    """No one step suits every scale, so any of several may agree, up to its own rounding."""
    for step in (1e-3, 1e-5, 1e-7):
        ahead, behind = function(point + step * along), function(point - step * along)
        rounding = 1e-15 * np.abs(ahead).max() / step if step == 1e-3 else 0.0
        if _close((ahead - behind) / (2 * step), claimed, rounding):
            return True
    # At a stationary point, the differences must shrink with the step.
    return not np.any(claimed) and _close((ahead - behind) / (2 * step), 0.0, 1e-9)


def _close(a: Any, b: Any, slack: float = 0.0) -> bool:
    return bool(np.abs(a - b).max() <= _AGREEMENT * np.abs(b).max() + slack)


def check_tuner(tuner: Any) -> None:
    """Raise AssertionError unless the tuner runs with each optimizer it claims, repeats its
    results for a seed, and keeps to the trial budget and the search space.

    `tuner` is anything that `Study` takes as one.
    """
    resolved = resolve_tuner(tuner)
    curvatures = np.array([0.2, 1.0, 3.0])
    bowl = Problem(
        "bowl",
        lambda w: curvatures @ w**2 / 2,
        lambda w: curvatures * w,
        lambda rng: rng.random(3),
        curvature=lambda w, p: curvatures * p,
        optimum=0.0,
        quadratic=True,
    )
    statuses = set()
    for optimizer in OPTIMIZERS:
        first, second = (
            cast(Record, execute(CustomSource(bowl), resolved, optimizer, 0, _SETTINGS))
            for _ in range(2)
        )
        statuses.add(first.status)
        _require(first.status != "failed", f"with {optimizer}: {first.fields.get('message')}")
        _require(
            _without_seconds(first) == _without_seconds(second),
            f"with {optimizer}, two runs with the same seed differ",
        )
        _require(len(first.trials) <= _SETTINGS.trials, "it exceeds the trial budget")
        for name, (low, high) in first.fields.get("space", {}).items():
            inside = (low <= first.trials[name]) & (first.trials[name] <= high)
            _require(inside.all(), f"with {optimizer}, it leaves the range of {name}")
    built_in = resolved.name in TUNERS  # Some of those need rows or PyTorch, which the bowl lacks.
    _require(built_in or statuses != {"not-applicable"}, "it applies to no optimizer")


def _without_seconds(record: Record) -> bytes:
    trials = record.trials.copy()
    trials["seconds"] = 0
    return bytes(trials.tobytes())


def _require(condition: Any, fault: str) -> None:
    if not condition:
        raise AssertionError(f"Check failed: {fault}.")
