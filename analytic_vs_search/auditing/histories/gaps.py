"""A table has an empty cell both for the choice None and for a parameter that was not set."""

from collections.abc import Iterator

import numpy as np
from scipy.stats import hypergeom

from analytic_vs_search.auditing.histories.cells import parameter_from
from analytic_vs_search.auditing.histories.history import NONE_CHOICE, Mask, Parameter

_CHANCE = 0.001
"""How often a region may hold nothing but gaps by accident."""
_STRAY = 0.05
"""Up to this share of the cells may just not have been logged."""


def with_none_choices(
    parameters: list[Parameter], fully_set: Mask, may_have_grown: bool
) -> tuple[list[Parameter], list[str]]:
    """The parameters with None in the gaps that nothing else explains, and the names of those.
    `fully_set` marks the trials that did not end before they had all of their parameters.
    `may_have_grown` says that a parameter may have joined or left the search midway."""
    filled = []
    names = []
    for parameter in parameters:
        others = [other for other in parameters if other is not parameter]
        gaps = np.isnan(parameter.places()) & fully_set
        is_one_stretch = np.count_nonzero(np.diff(gaps[fully_set])) == 1
        if (
            not _could_be_none(parameter, gaps[fully_set])
            or _depends_on(others, gaps, fully_set)
            or (may_have_grown and is_one_stretch)
        ):
            filled.append(parameter)
            continue
        pairs = zip(parameter.values, gaps, strict=True)
        values = [NONE_CHOICE if is_gap else value for value, is_gap in pairs]
        filled.append(parameter_from(parameter.name, values))
        names.append(parameter.name)
    return filled, names


def _could_be_none(parameter: Parameter, gaps: Mask) -> bool:
    """None is one of a few choices, and never a point in a range of numbers."""
    if gaps.all() or gaps.sum() <= _STRAY * len(gaps):
        return False
    known = [repr(value) for value in parameter.values if value is not None]
    return not parameter.is_numeric or len(set(known)) <= len(known) / 2


def _depends_on(others: list[Parameter], gaps: Mask, fully_set: Mask) -> bool:
    """Whether some values of another parameter always leave a gap, as a linear kernel does for
    gamma."""
    for other in others:
        for region in _regions_of(other):
            inside = region & fully_set
            size = inside.sum()
            if not size or not gaps[inside].all():
                continue
            if (
                size == gaps.sum()
                or hypergeom.pmf(size, fully_set.sum(), gaps.sum(), size) < _CHANCE
            ):
                return True
    return False


def _regions_of(parameter: Parameter) -> Iterator[Mask]:
    places = parameter.places()
    is_absent = np.isnan(places)
    yield is_absent
    yield ~is_absent
    for place in np.unique(places[~is_absent]):
        yield places == place
        if parameter.is_numeric:
            yield places < place
            yield places > place
