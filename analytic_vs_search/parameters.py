"""Parameters' values in the form that a trial can store, or that a user can paste."""

import ast
import re
from collections.abc import Sequence
from math import isfinite
from typing import Any

import numpy as np
import optuna
from optuna.distributions import CategoricalDistribution, IntDistribution

Storable = str | int | float | bool | None
"""A parameter's value as JSON holds it."""


def sample(trial: optuna.Trial, name: str, allowed: Any) -> Any:
    if isinstance(allowed, CategoricalDistribution):
        return trial.suggest_categorical(name, allowed.choices)
    suggest: Any = (
        trial.suggest_int if isinstance(allowed, IntDistribution) else trial.suggest_float
    )
    return suggest(name, allowed.low, allowed.high, step=allowed.step, log=allowed.log)


def storable(value: Any) -> Any:
    """A value that JSON can hold, and that is the same in every process."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, str | int | None) or (isinstance(value, float) and isfinite(value)):
        return value
    return getattr(value, "__name__", None) or re.sub(r" at 0x[0-9a-fA-F]+", "", repr(value))[:200]


def labels_of(choices: Sequence[Any]) -> list[Any]:
    """A different storable value for each choice."""
    labels: list[Any] = []
    for choice in map(storable, choices):
        labels.append(f"{choice} ({len(labels) + 1})" if choice in labels else choice)
    return labels


class Code(str):
    """A value that is known only by how Python spells it."""

    def __repr__(self) -> str:
        return " ".join(self.split())


def literal(value: Any) -> Any:
    """The value in plain Python, so that it can be pasted wherever that is possible."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float) and not np.isfinite(value):
        return Code(f"float('{value}')")
    if isinstance(value, list | tuple) and not hasattr(value, "_fields"):
        return type(value)(map(literal, value))
    if isinstance(value, dict):
        return {literal(key): literal(own) for key, own in value.items()}
    try:
        ast.literal_eval(repr(value))
    except (SyntaxError, ValueError):
        text = getattr(value, "__name__", None) or re.sub(r" at 0x[0-9a-fA-F]+", "", repr(value))
        return Code(repr(text) if text.startswith("<") else text)
    return value
