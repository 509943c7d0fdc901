"""The trial that a user's objective gets: Optuna's own, with some or all of its values given."""

import sys
from collections.abc import Callable, Collection, Mapping, Sequence
from difflib import get_close_matches
from math import isfinite, sqrt
from numbers import Real
from time import perf_counter
from types import FrameType
from typing import Any, NamedTuple

import numpy as np
import optuna
import pandas as pd
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

from analytic_vs_search.parameters import NumberRange, Storable, labels_of, sample, storable

_PATIENCE = 3.0
"""The seconds that a function with bad values may run without asking for another."""
_LONGEST_LIST = 1000


class Place(NamedTuple):
    """A choice by its position, since a choice itself need not be storable."""

    position: int


class Given(NamedTuple):
    """Values for a trial that no sampler chooses."""

    values: Mapping[str, object]
    origin: str
    """What a message calls them."""
    expected: Collection[str] = ()
    """The names that the objective must ask for, or they are mistakes."""
    otherwise: Callable[[BaseDistribution], Place | float] | None = None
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
        stand_in: object,
    ) -> None:
        # Optuna's constructor would announce the trial to the sampler a second time, and its
        # integrations read a trial's private attributes. So this shares the plain trial's state.
        vars(self).update(vars(trial))
        self._plain = trial
        self._number = number
        self._given = given
        self._replaced = replaced
        self._stand_in = stand_in
        self._ranges: dict[str, BaseDistribution] = {}
        self._answers: dict[str, object] = {}
        self.asked: dict[str, tuple[BaseDistribution, Storable]] = {}
        """By name, the range and the value, both with storable choices."""
        self.mistakes: list[str] = []
        """What is wrong with the given values. An exception might be caught by the objective."""

    @property
    def number(self) -> int:
        return self._number

    @property
    def distributions(self) -> dict[str, BaseDistribution]:
        return dict(self._ranges)

    @property
    def params(self) -> dict[str, Any]:
        return dict(self._answers)

    # These return `Any`, since a value that is passed on as given may be of any type.
    def suggest_float(
        self, name: str, low: float, high: float, *, step: float | None = None, log: bool = False
    ) -> Any:
        return self._answer(name, FloatDistribution(low, high, log=log, step=step))

    def suggest_int(self, name: str, low: int, high: int, step: int = 1, log: bool = False) -> Any:
        return self._answer(name, IntDistribution(low, high, log=log, step=step))

    def suggest_categorical(self, name: str, choices: Sequence[object]) -> Any:
        return self._answer(name, CategoricalDistribution(labels_of(choices)), list(choices))

    def check_expected(self) -> None:
        """Note a mistake for each expected name that the finished objective never asked for."""
        given = self._given
        if given is None:
            return
        for name in given.expected:
            if name not in self._answers and name != self._replaced:
                self.mistakes.append(
                    f"{given.origin} sets {name!r}, which the function never asked for with these "
                    f"values.{_hint(name, self._answers)} Correct the name, or leave it out."
                )

    def _answer(
        self, name: str, allowed: BaseDistribution, choices: Sequence[object] = ()
    ) -> object:
        """`choices` are the objective's own, for which a categorical range has only labels."""
        if name in self._answers:
            return self._answers[name]
        self._ranges[name] = allowed
        value = self._choose(name, allowed, choices)
        if isinstance(allowed, CategoricalDistribution) and isinstance(value, Place):
            recorded: object = allowed.choices[value.position]
            answer = choices[value.position]
        else:
            recorded = value
            answer = value
        if name != self._replaced:
            self.asked[name] = (allowed, storable(recorded))
        self._answers[name] = answer
        return answer

    def _choose(self, name: str, allowed: BaseDistribution, choices: Sequence[object]) -> object:
        """A parameter's value, or the `Place` of its choice."""
        if name == self._replaced:
            return middle(allowed) if self._stand_in is None else self._stand_in
        if self._given is not None:
            return self._look_up(self._given, name, allowed, choices)
        value = sample(self._plain, name, allowed)
        if isinstance(allowed, CategoricalDistribution):
            return Place(int(allowed.to_internal_repr(value)))
        return value

    def _look_up(
        self, given: Given, name: str, allowed: BaseDistribution, choices: Sequence[object]
    ) -> object:
        if name not in given.values:
            return self._fill_gap(given, name, allowed, choices)
        if isinstance(allowed, CategoricalDistribution):
            return self._given_choice(given, name, allowed, choices)
        assert isinstance(allowed, NumberRange)
        return self._given_number(given, name, allowed)

    def _fill_gap(
        self, given: Given, name: str, allowed: BaseDistribution, choices: Sequence[object]
    ) -> Place | float:
        if given.otherwise:
            return given.otherwise(allowed)
        if given.expected and None in choices:  # A table has a gap for None.
            return Place(choices.index(None))
        hint = _hint(name, set(given.values) - set(self._answers))
        return self._mistake(f"{given.origin} has no value for {name!r}.{hint}", allowed)

    def _given_choice(
        self, given: Given, name: str, allowed: CategoricalDistribution, choices: Sequence[object]
    ) -> object:
        value = given.values[name]
        if isinstance(value, Place):
            return value
        place = _place_of(value, choices, allowed.choices)
        if place is not None:
            return place
        if name in given.as_given:
            return value
        listed = f"{list(allowed.choices)!r:.200}"
        message = f"{_setting(given, name)}, which is none of its choices: {listed}."
        return self._mistake(message, allowed)

    def _given_number(self, given: Given, name: str, allowed: NumberRange) -> object:
        value = given.values[name]
        is_free = name in given.as_given
        is_whole = isinstance(allowed, IntDistribution)
        if not isinstance(value, Real) or not isfinite(value) or (is_whole and float(value) % 1):
            if is_free:
                return value
            kind = "a whole number" if is_whole else "a number"
            return self._mistake(f"{_setting(given, name)}, but it must be {kind}.", allowed)
        # The stubs of `Real` lack the reflected comparison.
        if is_free and not allowed.low <= value <= allowed.high:  # type: ignore[operator]
            return value
        # To scikit-learn, 1 is one row or column, and 1.0 is all of them.
        if is_free and is_whole and value == 1:
            return value
        return int(float(value)) if is_whole else float(value)

    def _mistake(self, message: str, allowed: BaseDistribution) -> Place | float:
        """The objective goes on with a stand-in, so that all mistakes are found at once. It is
        stopped when it has asked for nothing for a while, since it is then training."""
        self.mistakes.append(message)
        last_asked_at = perf_counter()
        asked_count = len(self._ranges)

        def stop_if_idle(frame: FrameType, event: str, argument: object) -> None:
            nonlocal last_asked_at, asked_count
            if len(self._ranges) > asked_count:
                last_asked_at = perf_counter()
                asked_count = len(self._ranges)
            elif perf_counter() > last_asked_at + _PATIENCE:
                raise Stopped

        sys.setprofile(stop_if_idle)
        return middle(allowed)


def middle(allowed: BaseDistribution) -> Place | float:
    """The middle of a range on its own scale, or the first choice."""
    if isinstance(allowed, CategoricalDistribution):
        return Place(0)
    assert isinstance(allowed, NumberRange)
    if allowed.log:
        return nearest(allowed, sqrt(allowed.low * allowed.high))
    return nearest(allowed, (allowed.low + allowed.high) / 2)


def nearest(allowed: NumberRange, value: float) -> float:
    """The nearest number that a range allows."""
    if allowed.step:
        steps = round((value - allowed.low) / allowed.step)
        value = allowed.low + steps * allowed.step
    clipped = min(max(value, allowed.low), allowed.high)
    return type(allowed.low)(clipped)


def storable_attribute(value: object) -> Storable | list[Storable]:
    """A user attribute as JSON holds it. A list of numbers stays one: it may be scores by fold."""
    if isinstance(value, np.ndarray | pd.Series):
        value = value.tolist()
    if (
        isinstance(value, list | tuple)
        and len(value) <= _LONGEST_LIST
        and all(isinstance(item, Real) and isfinite(item) for item in value)
    ):
        return [storable(item) for item in value]
    return storable(value)


def _place_of(value: object, choices: Sequence[object], labels: Sequence[Storable]) -> Place | None:
    """The choice that a value means, by the strictest reading that finds one."""
    # A table or a database gives a tuple back as text, or as a list.
    if isinstance(value, list) and value not in choices:
        value = tuple(value)
    readings = (
        [choice is value for choice in choices],
        [label == storable(value) for label in labels],
        [str(label) == str(value) for label in labels],
        [str(choice).lower() == str(value).lower() for choice in choices],
    )
    for matches in readings:
        if any(matches):
            return Place(matches.index(True))
    return None


def _setting(given: Given, name: str) -> str:
    """How a message about a given value begins."""
    return f"{given.origin} sets {name} = {given.values[name]!r:.60}"


def _hint(name: str, others: Collection[str]) -> str:
    near = get_close_matches(name, list(others), n=1, cutoff=0.6)
    return f" Is {near[0]!r} meant to be the same?" if near else ""
