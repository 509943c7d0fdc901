"""Whether the order of a search's trials means anything, and whether it has tried everything."""

from dataclasses import replace
from math import prod

import numpy as np

from analytic_vs_search.arrays import Array
from analytic_vs_search.auditing.histories.history import History, Order, Parameter

_LEAST_LEVELS = 5
"""Fewer distinct values can be in order by chance."""


def with_order(history: History, is_recorded: bool) -> History:
    """`is_recorded` says that the source numbers or dates the trials itself."""
    history = replace(history, is_exhausted=_is_exhausted(history))
    return replace(history, order=_order(history, is_recorded))


def _order(history: History, is_recorded: bool) -> Order:
    values = history.values[~np.isnan(history.values)]
    if history.is_exhausted and _count_settings(history.parameters) == len(history):
        return "grid"
    # A table may have been numbered after it was sorted.
    if not history.knows_ranges and len(set(values)) >= _LEAST_LEVELS and _is_monotone(values):
        return "sorted"
    if not is_recorded and len(history) >= 4 * _LEAST_LEVELS and _has_sorted_parameter(history):
        return "sorted"
    return history.order


def _has_sorted_parameter(history: History) -> bool:
    """Nested loops leave a parameter in order, and so does sorting by it. It must change in the
    middle half of the trials."""
    middle = range(len(history) // 4, 3 * len(history) // 4)
    for parameter in history.parameters:
        if None in parameter.values:
            continue
        places = parameter.places()
        changes = np.flatnonzero(np.diff(places))
        if _is_monotone(places) and any(change in middle for change in changes):
            return True
    return False


def _is_exhausted(history: History) -> bool:
    """Whether every combination of the parameters' values was tried."""
    varied = [parameter for parameter in history.parameters if _count_levels(parameter) > 1]
    if not varied:
        return False
    if len(varied) == 1:  # Any values of a single number are all of their combinations.
        places = varied[0].places()
        steps = np.diff(np.unique(places))
        return not varied[0].is_numeric or _is_monotone(places) or bool(np.ptp(steps) < 1e-6)
    return _count_settings(varied) == prod(_count_levels(parameter) for parameter in varied)


def _count_levels(parameter: Parameter) -> int:
    return len({repr(value) for value in parameter.values})


def _count_settings(parameters: list[Parameter]) -> int:
    """How many different combinations of these parameters' values were tried."""
    columns = [map(repr, parameter.values) for parameter in parameters]
    return len(set(zip(*columns, strict=True)))


def _is_monotone(numbers: Array) -> bool:
    steps = np.diff(numbers)
    return bool((steps >= 0).all() or (steps <= 0).all())
