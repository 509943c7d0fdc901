"""Parameters' values in the form that a trial can store, or that a user can paste."""

import ast
import re
from collections.abc import Sequence
from math import isfinite

import numpy as np
import optuna
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

Storable = str | int | float | bool | None
"""A parameter's value as JSON holds it."""
NumberRange = FloatDistribution | IntDistribution
"""Any of Optuna's distributions that is not a list of choices."""
_LONGEST_TEXT = 200


def sample(trial: optuna.Trial, name: str, allowed: BaseDistribution) -> Storable:
    """Ask the trial for a value from a range."""
    if isinstance(allowed, CategoricalDistribution):
        return trial.suggest_categorical(name, allowed.choices)
    if isinstance(allowed, IntDistribution):
        return trial.suggest_int(
            name, allowed.low, allowed.high, step=allowed.step, log=allowed.log
        )
    assert isinstance(allowed, FloatDistribution)
    return trial.suggest_float(name, allowed.low, allowed.high, step=allowed.step, log=allowed.log)


def storable(value: object) -> Storable:
    """A value that JSON can hold, and that is the same in every process."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, str | int | None):
        return value
    if isinstance(value, float) and isfinite(value):
        return value
    return getattr(value, "__name__", None) or _repr_without_addresses(value)[:_LONGEST_TEXT]


def labels_of(choices: Sequence[object]) -> list[Storable]:
    """A different storable value for each choice."""
    labels: list[Storable] = []
    for number, choice in enumerate(choices, start=1):
        label = storable(choice)
        if label in labels:
            label = f"{label} ({number})"
        labels.append(label)
    return labels


class Code(str):
    """A value that is known only by how Python spells it."""

    def __repr__(self) -> str:
        return str(self)


def literal(value: object) -> object:
    """The value in plain Python, so that it can be pasted wherever that is possible."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not np.isfinite(value):
        return Code(f"float('{value}')")
    if isinstance(value, list | tuple) and not hasattr(value, "_fields"):
        return type(value)(map(literal, value))
    if isinstance(value, dict):
        return {literal(key): literal(item) for key, item in value.items()}
    try:
        ast.literal_eval(repr(value))
    except (SyntaxError, ValueError):
        text = getattr(value, "__name__", None) or _repr_without_addresses(value)
        one_line = re.sub(r"\n\s*", " ", text)
        return Code(repr(one_line) if text.startswith("<") else one_line)
    return value


def _repr_without_addresses(value: object) -> str:
    return re.sub(r" at 0x[0-9a-fA-F]+", "", repr(value))
