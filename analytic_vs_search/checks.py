"""Checks for a problem or a tuner, to run before trusting a study of it."""

import numpy as np

from analytic_vs_search.kinds.gradient.record import GradientRun
from analytic_vs_search.kinds.gradient.run import run_compiled
from analytic_vs_search.kinds.registry import KINDS
from analytic_vs_search.planning.options import SearchSpace
from analytic_vs_search.planning.plugins import resolve_tuner
from analytic_vs_search.planning.sources import load_problems, options_for
from analytic_vs_search.problems.checks import require
from analytic_vs_search.problems.custom import CustomSource, Problem
from analytic_vs_search.problems.torch_problem import TorchProblem
from analytic_vs_search.running.execute import RunTask, execute
from analytic_vs_search.storage.record import Record
from analytic_vs_search.training.optimizers import OPTIMIZERS
from analytic_vs_search.training.protocol import Budget
from analytic_vs_search.tuners.base import Settings, Tuner
from analytic_vs_search.tuners.registry import TUNERS

_SETTINGS = Settings(Budget(max_epochs=30), 12, dict(SearchSpace()))


def check_problem(problem: Problem | TorchProblem | str, **options: object) -> None:
    """Raise AssertionError unless the problem is deterministic, its gradient agrees with finite
    differences, and its curvature and optimum are consistent with them.

    A `TorchProblem` must be deterministic. What a study would refuse raises `InputError` here too.

    Args:
        problem: A `Problem`, a `TorchProblem` or a built-in name.
        **options: Any of `Study`'s, such as `model="mlp"`.

    Example:
        >>> from analytic_vs_search import Problem, check_problem
        >>> check_problem(Problem("wrong", lambda w: w @ w, lambda w: w, [1.0, 2.0]))
        Traceback (most recent call last):
        AssertionError: Check failed: the gradient does not agree with ...
    """
    checked_options = options_for(options | {"problems": [problem]}, KINDS)
    (loaded,) = load_problems(checked_options, None, KINDS)
    loaded.check()


def check_tuner(tuner: object) -> None:
    """Raise AssertionError unless the tuner runs with each optimizer it claims, repeats its
    results for a seed, and keeps to the trial budget and the search space.

    Args:
        tuner: objectthing that `Study` takes as a tuner.

    Example:
        >>> from analytic_vs_search import Constants, check_tuner
        >>> check_tuner(Constants(lambda probe: 0.1, "a tenth"))
    """
    resolved = resolve_tuner(tuner)
    bowl = _bowl()
    statuses = {_check_runs(resolved, optimizer, bowl) for optimizer in OPTIMIZERS}
    built_in = resolved.name in TUNERS  # Some of those need rows or PyTorch, which the bowl lacks.
    require(built_in or statuses != {"not-applicable"}, "it applies to no optimizer")


def _bowl() -> Problem:
    curvatures = np.array([0.2, 1.0, 3.0])
    return Problem(
        "bowl",
        lambda w: curvatures @ w**2 / 2,
        lambda w: curvatures * w,
        lambda rng: rng.random(3),
        curvature=lambda w, p: curvatures * p,
        optimum=0.0,
        quadratic=True,
    )


def _check_runs(tuner: Tuner, optimizer: str, problem: Problem) -> str:
    """Run the tuner twice with one optimizer, check the runs, and return their status."""
    task = RunTask(tuner, optimizer, 0, _SETTINGS)
    first = execute(CustomSource(problem), run_compiled, task)
    second = execute(CustomSource(problem), run_compiled, task)
    require(first.status != "failed", f"with {optimizer}: {first.message}")
    require(
        _without_seconds(first) == _without_seconds(second),
        f"with {optimizer}, two runs with the same seed differ",
    )
    require(len(first.trials) <= _SETTINGS.trials, "it exceeds the trial budget")
    run = GradientRun.read(first)
    if run:
        for name, (low, high) in run.space.items():
            inside = (low <= first.trials[name]) & (first.trials[name] <= high)
            require(inside.all(), f"with {optimizer}, it leaves the range of {name}")
    return first.status


def _without_seconds(record: Record) -> bytes:
    trials = record.trials.copy()
    trials["seconds"] = 0
    return bytes(trials.tobytes())
