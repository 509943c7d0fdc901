"""The trial that a user's objective gets: Optuna's own, with some or all of its values given."""

import sys
from collections.abc import Callable, Collection, Mapping, Sequence
from difflib import get_close_matches
from math import isfinite, sqrt
from numbers import Real
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
import optuna
import pandas as pd
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution

from analytic_vs_search.parameters import labels_of, sample, storable

Distribution = Any
"""One of Optuna's three kinds."""
_PATIENCE = 3.0
"""The seconds that a function with bad values may run without asking for another."""
_LONGEST_LIST = 1000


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
    as_given: Collection[str] = ()
    """The names whose values reach the objective even if they fit no range, as 0 and None may."""
    is_input: bool = False
    """Whether a mistake in them is bad input, which ends the study."""


class BadParameters(Exception):
    """Given values do not fit the objective."""

    def __init__(self, message: str, is_input: bool) -> None:
        super().__init__(message)
        self.is_input = is_input


class Stopped(BaseException):
    """Ends an objective that runs on stand-ins. It passes through `except Exception`."""


class GuidedTrial(optuna.Trial):
    """Without `given` values, the study's sampler chooses. The parameter named `replaced` is
    the formula's, and is kept from the sampler and the record."""

    def __init__(
        self,
        trial: optuna.Trial,
        number: int,
        given: Given | None,
        replaced: str | None,
        stand_in: Any,
    ) -> None:
        vars(self).update(vars(trial))
        self._number, self._ranges = number, dict[str, Distribution]()
        self._plain, self._given, self._replaced, self._stand_in = trial, given, replaced, stand_in
        self._answers: dict[str, Any] = {}
        self.asked: dict[str, tuple[Distribution, Any]] = {}
        """By name, the range and the value, both with storable choices."""
        self.mistakes: list[str] = []
        """In the given values. They are kept, since the objective may catch exceptions."""

    @property
    def number(self) -> int:
        return self._number

    @property
    def distributions(self) -> dict[str, Distribution]:
        return dict(self._ranges)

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
        return self._answer(name, CategoricalDistribution(labels_of(choices)), list(choices))

    def check_expected(self) -> None:
        """Call this once the objective has asked for all that it needs."""
        given = self._given
        for name in given.expected if given else ():
            if given and name not in self._answers and name != self._replaced:
                self.mistakes.append(
                    f"{given.origin} sets {name!r}, which the function never asked for with these "
                    f"values.{_hint(name, self._answers)} Correct the name, or leave it out."
                )

    def _answer(self, name: str, allowed: Distribution, choices: list[Any] | None = None) -> Any:
        if name in self._answers:
            return self._answers[name]
        self._ranges[name] = allowed
        if name == self._replaced and self._stand_in is not None:
            return self._answers.setdefault(name, self._stand_in)
        if name == self._replaced:
            value = middle(allowed)
        elif self._given is not None:
            value = self._look_up(self._given, name, allowed, choices)
        else:
            value = sample(self._plain, name, allowed)
            value = value if choices is None else Place(int(allowed.to_internal_repr(value)))
        if choices is not None and isinstance(value, Place):
            value, self._answers[name] = allowed.choices[value.position], choices[value.position]
        if name != self._replaced:
            self.asked[name] = allowed, storable(value)
        return self._answers.setdefault(name, value)

    def _look_up(self, given: Given, name: str, allowed: Distribution, choices: Any) -> Any:
        if name not in given.values:
            if given.otherwise:
                return given.otherwise(allowed)
            if given.expected and None in (choices or ()):  # A table has a gap for None.
                return Place(choices.index(None))
            hint = _hint(name, set(given.values) - set(self._answers))
            return self._mistake(f"{given.origin} has no value for {name!r}.{hint}", allowed)
        value, is_free = given.values[name], name in given.as_given
        start = f"{given.origin} sets {name} = {value!r:.60}"
        if choices is not None:
            place = (
                value if isinstance(value, Place) else _place_of(value, choices, allowed.choices)
            )
            if place is None and not is_free:
                listed = f"{list(allowed.choices)!r:.200}"
                return self._mistake(f"{start}, which is none of its choices: {listed}.", allowed)
            return value if place is None else place
        is_whole = isinstance(allowed, IntDistribution)
        if not (isinstance(value, Real) and isfinite(value)) or (is_whole and float(value) % 1):
            what = "a whole number" if is_whole else "a number"
            return value if is_free else self._mistake(f"{start}, but it must be {what}.", allowed)
        # To scikit-learn, 1 is one row or column, and 1.0 is all of them.
        if is_free and (not allowed.low <= value <= allowed.high or (is_whole and value == 1)):
            return value
        return int(float(value)) if is_whole else float(value)

    def _mistake(self, message: str, allowed: Distribution) -> Any:
        """The objective goes on with a stand-in, so that all mistakes are found at once. It is
        stopped when it has asked for nothing for a while, since it is then training."""
        self.mistakes.append(message)
        last, asked = perf_counter(), len(self._ranges)

        def stop_if_idle(*_: Any) -> None:
            nonlocal last, asked
            if len(self._ranges) > asked:
                last, asked = perf_counter(), len(self._ranges)
            elif perf_counter() > last + _PATIENCE:
                raise Stopped

        sys.setprofile(stop_if_idle)
        return middle(allowed)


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


def storable_attribute(value: Any) -> Any:
    """A list of numbers stays one: it may be the scores by fold."""
    value = value.tolist() if isinstance(value, np.ndarray | pd.Series) else value
    is_list = isinstance(value, list | tuple) and len(value) <= _LONGEST_LIST
    if is_list and all(isinstance(own, Real) and isfinite(own) for own in value):
        return [storable(own) for own in value]
    return storable(value)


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
