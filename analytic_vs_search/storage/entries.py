"""Values in the plain form that an Optuna journal stores."""

from collections.abc import Mapping
from datetime import UTC, datetime
from functools import cache
from math import isfinite
from typing import TypeVar

from optuna.distributions import CategoricalDistribution, distribution_to_json

_Key = TypeVar("_Key")
_Value = TypeVar("_Value")


@cache
def choices(*names: str) -> str:
    """The range of a parameter that takes one of these names."""
    return distribution_to_json(CategoricalDistribution(names))


def stamp_of(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="microseconds")


def finite(values: Mapping[_Key, _Value | None]) -> dict[_Key, _Value]:
    """The values without None, infinity and NaN. JSON has no place for the last two, and the
    dashboard's pages break on them."""
    return {
        key: value
        for key, value in values.items()
        if value is not None and (not isinstance(value, float) or isfinite(value))
    }
