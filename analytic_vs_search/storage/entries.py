"""Values in the plain form that an Optuna journal stores."""

from datetime import UTC, datetime
from functools import cache
from math import isfinite
from typing import Any

from optuna.distributions import CategoricalDistribution, distribution_to_json


@cache
def choices(*names: str) -> str:
    return distribution_to_json(CategoricalDistribution(names))


def stamp_of(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="microseconds")


def finite(values: dict[Any, Any]) -> dict[Any, Any]:
    """JSON has no infinity or NaN, and the dashboard's pages break on them."""
    return {
        key: value
        for key, value in values.items()
        if value is not None and (not isinstance(value, float) or isfinite(value))
    }
