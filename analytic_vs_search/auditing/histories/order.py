"""Whether the order of a search's trials means anything, and whether it has tried everything."""

from dataclasses import replace
from math import prod

import numpy as np

from analytic_vs_search.auditing.histories.history import History, Order, Parameter

_LEAST_LEVELS = 5
"""Fewer distinct values can be in order by chance."""


def with_order(history: History, is_recorded: bool) -> History:
    """`is_recorded` says that the source numbers or dates the trials itself."""
    history = replace(history, is_exhausted=_is_exhausted(history))
    return replace(history, order=_order(history, is_recorded))


def _order(history: History, is_recorded: bool) -> Order:
    values = history.values[~np.isnan(history.values)]
    if history.is_exhausted and _distinct(history.parameters) == len(history):
        return "grid"
    # A table may have been numbered after it was sorted.
    if not history.knows_ranges and len(set(values)) >= _LEAST_LEVELS and _is_monotone(values):
        return "sorted"
    # Nested loops leave a parameter in order, and so does sorting by it.
    places = [own.places() for own in history.parameters if None not in own.values]
    changes = [np.flatnonzero(np.diff(own)) for own in places if _is_monotone(own)]
    middle = range(len(history) // 4, 3 * len(history) // 4)
    if not is_recorded and any(change in middle for own in changes for change in own):
        return "sorted" if len(history) >= 4 * _LEAST_LEVELS else history.order
    return history.order


def _is_exhausted(history: History) -> bool:
    """Whether every combination of the parameters' values was tried."""
    levels = [len(set(map(repr, own.values))) for own in history.parameters]
    varied = [own for own, size in zip(history.parameters, levels, strict=True) if size > 1]
    if len(varied) == 1:  # Any values of a single number are all of their combinations.
        places = varied[0].places()
        steps = np.diff(np.unique(places))
        return not varied[0].is_numeric or _is_monotone(places) or bool(np.ptp(steps) < 1e-6)
    return bool(varied) and _distinct(varied) == prod(levels)


def _distinct(parameters: list[Parameter]) -> int:
    return len(set(zip(*(map(repr, own.values) for own in parameters), strict=True)))


def _is_monotone(numbers: np.ndarray) -> bool:
    steps = np.diff(numbers)
    return bool((steps >= 0).all() or (steps <= 0).all())
