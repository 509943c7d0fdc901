"""The trial that a user's objective gets: Optuna's own, with some or all of its values given."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from difflib import get_close_matches
from math import isfinite, sqrt
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import optuna
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution

Distribution = Any
"""One of Optuna's three kinds."""


class Place(NamedTuple):
    """A choice by its position, since a choice itself need not be storable."""

    position: int


class Given(NamedTuple):
    """Values for a trial that no sampler chooses."""

    values: Mapping[str, Any]
    origin: str
    """What a message calls them."""
    expected: Collection[str] = ()
    """The names that the objective must ask for, or they are mistakes."""
    otherwise: Callable[[Distribution], Any] | None = None
    """For a parameter that has no value. Without it, that is a mistake too."""
    within_ranges: bool = False
    is_input: bool = False
    """Whether a mistake in them is bad input, which ends the study."""


class Mismatch(Exception):
    """Given values do not fit the objective."""

    def __init__(self, message: str, is_input: bool) -> None:
        super().__init__(message)
        self.is_input = is_input


class GuidedTrial(optuna.Trial):
    """Without `given` values, the study's sampler chooses. The parameter named `replaced` is
    the formula's, and is kept from the sampler and the record."""

    def __init__(
        self, trial: optuna.Trial, given: Given | None, replaced: str | None, stand_in: Any
    ) -> None:
        vars(self).update(vars(trial))
        self._plain, self._given, self._replaced, self._stand_in = trial, given, replaced, stand_in
        self._answers: dict[str, Any] = {}
        self.asked: dict[str, tuple[Distribution, Any]] = {}
        """By name, the range and the value, both with storable choices."""
        self.mismatch: Mismatch | None = None
        """It is kept, since the objective may catch exceptions."""

    @property
    def params(self) -> dict[str, Any]:
        return dict(self._answers)

    def suggest_float(
        self, name: str, low: float, high: float, *, step: float | None = None, log: bool = False
    ) -> Any:
        return self._answer(name, FloatDistribution(low, high, log=log, step=step))

    def suggest_int(self, name: str, low: int, high: int, step: int = 1, log: bool = False) -> Any:
        return self._answer(name, IntDistribution(low, high, log=log, step=step))

    def suggest_categorical(self, name: str, choices: Sequence[Any]) -> Any:
        return self._answer(name, CategoricalDistribution(_labels(choices)), list(choices))

    def check_expected(self) -> None:
        """Call this once the objective has asked for all that it needs."""
        given = self._given
        for name in given.expected if given else ():
            if given and name not in self._answers and name != self._replaced:
                self._refuse(
                    f"{given.origin} sets {name!r}, which the function never asked for with these "
                    f"values.{_hint(name, self._answers)} Correct the name, or leave it out."
                )

    def _answer(self, name: str, allowed: Distribution, choices: list[Any] | None = None) -> Any:
        if name in self._answers:
            return self._answers[name]
        if name == self._replaced and self._stand_in is not None:
            return self._answers.setdefault(name, self._stand_in)
        if name == self._replaced:
            value = middle(allowed)
        elif self._given is None:
            value = sample(self._plain, name, allowed)
        else:
            value = self._look_up(self._given, name, allowed, choices)
        if choices is not None:
            place = value.position if isinstance(value, Place) else allowed.to_internal_repr(value)
            value, self._answers[name] = allowed.choices[int(place)], choices[int(place)]
        if name != self._replaced:
            self.asked[name] = allowed, value
        return self._answers.setdefault(name, value)

    def _look_up(self, given: Given, name: str, allowed: Distribution, choices: Any) -> Any:
        if name not in given.values:
            if given.otherwise:
                return given.otherwise(allowed)
            if not given.within_ranges and None in (choices or ()):  # A table has a gap for None.
                return Place(choices.index(None))
            unused = set(given.values) - set(self._answers)
            self._refuse(f"{given.origin} has no value for {name!r}.{_hint(name, unused)} Add one.")
        value, start = (
            given.values[name],
            f"{given.origin} sets {name} = {given.values[name]!r:.60}",
        )
        if choices is not None:
            place = (
                value if isinstance(value, Place) else _place_of(value, choices, allowed.choices)
            )
            if place is None:
                self._refuse(
                    f"{start}, which is none of its choices: {list(allowed.choices)!r:.200}."
                )
            return place
        is_whole = isinstance(allowed, IntDistribution)
        if not (isinstance(value, Real) and isfinite(value)) or (is_whole and float(value) % 1):
            self._refuse(f"{start}, but it must be a {'whole ' * is_whole}number.")
        if given.within_ranges and not allowed.low <= value <= allowed.high:
            self._refuse(
                f"{start}, outside its range of {allowed.low:g} to {allowed.high:g}. A search must "
                "be able to find it, so widen the range or correct the value."
            )
        return int(value) if is_whole else float(value)

    def _refuse(self, message: str) -> None:
        self.mismatch = self.mismatch or Mismatch(
            message, bool(self._given and self._given.is_input)
        )
        raise self.mismatch


def sample(trial: optuna.Trial, name: str, allowed: Distribution) -> Any:
    if isinstance(allowed, CategoricalDistribution):
        return trial.suggest_categorical(name, allowed.choices)
    suggest: Any = (
        trial.suggest_int if isinstance(allowed, IntDistribution) else trial.suggest_float
    )
    return suggest(name, allowed.low, allowed.high, step=allowed.step, log=allowed.log)


def middle(allowed: Distribution) -> Any:
    if isinstance(allowed, CategoricalDistribution):
        return Place(0)
    low, high = allowed.low, allowed.high
    return nearest(allowed, sqrt(low * high) if allowed.log else (low + high) / 2)


def nearest(allowed: Distribution, value: float) -> Any:
    """The nearest number that a range allows."""
    if allowed.step:
        value = allowed.low + round((value - allowed.low) / allowed.step) * allowed.step
    return type(allowed.low)(min(max(value, allowed.low), allowed.high))


def storable(value: Any) -> Any:
    """A value that JSON can hold, and that is the same in every process."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, str | int | None) or (isinstance(value, float) and isfinite(value)):
        return value
    return getattr(value, "__name__", None) or re.sub(r" at 0x[0-9a-fA-F]+", "", repr(value))[:200]


def _labels(choices: Sequence[Any]) -> list[Any]:
    labels: list[Any] = []
    for choice in map(storable, choices):
        labels.append(f"{choice} ({len(labels) + 1})" if choice in labels else choice)
    return labels


def _place_of(value: Any, choices: list[Any], labels: Sequence[Any]) -> Place | None:
    """A table or a database gives a tuple back as text, or as a list."""
    value = tuple(value) if isinstance(value, list) and value not in choices else value
    readings = (
        [choice is value for choice in choices],
        [label == storable(value) for label in labels],
        [str(label) == str(value) for label in labels],
        [str(choice).lower() == str(value).lower() for choice in choices],
    )
    return next((Place(matches.index(True)) for matches in readings if any(matches)), None)


def _hint(name: str, others: Collection[str]) -> str:
    near = get_close_matches(name, list(others), n=1, cutoff=0.6)
    return f" Is {near[0]!r} meant to be the same?" if near else ""
