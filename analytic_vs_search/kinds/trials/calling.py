"""One call of a user's objective: seeded, timed, and safe from its exceptions."""

import gc
import random
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from math import isfinite, nan
from time import perf_counter
from typing import NamedTuple

import numpy as np
import optuna
from optuna.distributions import distribution_to_json

from analytic_vs_search.auditing.histories.studies import constraints_of
from analytic_vs_search.errors import why_failed
from analytic_vs_search.kinds.trials.guided import (
    BadParameters,
    Given,
    GuidedTrial,
    Stopped,
    storable_attribute,
)
from analytic_vs_search.kinds.trials.record import LoggedTrial
from analytic_vs_search.parameters import literal
from analytic_vs_search.problems.objective import (
    SCALE_ATTRIBUTE,
    SEED_ATTRIBUTE,
    USED_ATTRIBUTE,
    ObjectiveSource,
)
from analytic_vs_search.statuses import COMPLETE, FAILED, PRUNED

_WORTH_COLLECTING = 2.0
"""After a trial of this many seconds, collecting garbage costs little."""


class Call(NamedTuple):
    """How to call the objective."""

    stage: str
    number: int
    """What the objective sees as `trial.number`."""
    seed: int
    given: Given | None
    """The values, unless the sampler is to choose them."""
    scale: float | None
    """With a scale, the formula sets the learning rate."""


def call(source: ObjectiveSource, plain: optuna.Trial, request: Call) -> LoggedTrial:
    plain.set_user_attr(SEED_ATTRIBUTE, request.seed)
    replaced = None
    if request.scale is not None:
        plain.set_user_attr(SCALE_ATTRIBUTE, request.scale)
        replaced = source.learning_rate
    stand_in = (source.defaults or {}).get(replaced or "")
    trial = GuidedTrial(plain, request.number, request.given, replaced, stand_in)
    had_torch = "torch" in sys.modules
    began = perf_counter()
    status, value, message = _outcome(source, trial, request.seed)
    if "torch" in sys.modules and not (had_torch or trial.mistakes):  # Too late to be seeded.
        began = perf_counter()
        status, value, message = _outcome(source, trial, request.seed)
    seconds = perf_counter() - began
    if seconds > _WORTH_COLLECTING:
        gc.collect()  # A worker seldom does, and a trial's model may be large.
    _check_values(trial, request.given, replaced, status == COMPLETE)
    frozen = plain.study.get_trials(deepcopy=False)[plain.number]
    logged = LoggedTrial(
        stage=request.stage,
        status=status,
        value=value,
        message=message,
        seconds=seconds,
        seed=request.seed,
        scale=request.scale,
        parameters={name: answer for name, (_, answer) in trial.asked.items()},
        ranges={name: distribution_to_json(allowed) for name, (allowed, _) in trial.asked.items()},
        reports=[(int(step), reported) for step, reported in frozen.intermediate_values.items()],
        attributes={str(n): storable_attribute(value) for n, value in plain.user_attrs.items()},
        spelt={name: repr(literal(trial.params[name])) for name in trial.asked},
    )
    return with_constraints(logged, constraints_of(frozen))


def with_constraints(trial: LoggedTrial, constraints: dict[str, float]) -> LoggedTrial:
    """An infeasible trial counts as failed, but keeps its value for the sampler to learn from."""
    broken = [name for name, violation in constraints.items() if violation > 0]
    if broken and trial.is_complete:
        trial = replace(trial, status=FAILED, message=f"It breaks the constraint {broken[0]!r}.")
    return replace(trial, constraints=constraints)


def _check_values(
    trial: GuidedTrial, given: Given | None, replaced: str | None, is_complete: bool
) -> None:
    """Raise `BadParameters` if the given values or the formula did not fit the objective."""
    is_input = bool(given and given.is_input)
    if is_complete and not trial.mistakes:
        trial.check_expected()
    if trial.mistakes:
        raise BadParameters(" ".join(trial.mistakes), is_input)
    if is_complete and replaced:
        _check_formula(trial, replaced, must_ask=is_input)


def _outcome(source: ObjectiveSource, trial: GuidedTrial, seed: int) -> tuple[str, float, str]:
    profiler = sys.getprofile()
    try:
        with seeded(seed):
            try:
                answer = source.function(trial)
            finally:
                if trial.mistakes:
                    sys.setprofile(profiler)
        if isinstance(answer, list | tuple):
            if len(answer) > 1:
                raise BadParameters(
                    f"the function returns several objectives ({len(answer)}), so no trial is "
                    "simply the best. Combine them into one number.",
                    is_input=True,
                )
            answer = answer[0]
        if answer is None:
            return FAILED, nan, "The function returned None."
        value = float(answer.detach() if hasattr(answer, "detach") else answer)
    except optuna.TrialPruned:
        return PRUNED, nan, ""
    except BadParameters:
        raise
    except (Exception, SystemExit, Stopped) as error:
        return FAILED, nan, why_failed(error)
    if not isfinite(value):
        return FAILED, value, f"The function returned {value}."
    return COMPLETE, value, ""


def _check_formula(trial: GuidedTrial, name: str, must_ask: bool) -> None:
    """Otherwise an arbitrary rate would pass for the formula's. A search may leave the branch that
    has a learning rate."""
    is_asked, is_used = name in trial.params, USED_ATTRIBUTE in trial.user_attrs
    if not is_asked and (is_used or must_ask):
        raise BadParameters(
            f"learning_rate={name!r} names no parameter that the function asked for "
            f"({', '.join(trial.params)}). Correct it, or give defaults that train with a rate.",
            is_input=True,
        )
    if is_asked and not is_used:
        raise BadParameters(
            f"the formula was to replace {name!r}, but never set a rate. In the function, call "
            "scheduler_for(trial, optimizer, model, loss, data, total_steps) with the optimizer "
            "that trains, or attach(trainer, trial=trial).",
            is_input=True,
        )


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """The caller's own random streams go on as they were."""
    with ExitStack() as stack:
        stack.callback(random.setstate, random.getstate())
        stack.callback(np.random.set_state, np.random.get_state())
        random.seed(seed)
        np.random.seed(seed)
        if torch := sys.modules.get("torch"):
            stack.callback(torch.set_rng_state, torch.get_rng_state())
            torch.manual_seed(seed)
        yield
