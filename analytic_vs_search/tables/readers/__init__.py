"""Deciding what a column holds. The first reader that recognises it gives its `Form`."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from analytic_vs_search.errors import InputError
from analytic_vs_search.tables.column import Column, Form, Neighbours
from analytic_vs_search.tables.readers import clocks, dates, labels, numbers, periods, qualified
from analytic_vs_search.tables.readers.ranges import find_ranges, numbers_among_ranges
from analytic_vs_search.tables.spec import advice, settled

READERS = (
    dates.stored_dates,
    dates.compact_dates,
    numbers.plain_numbers,
    labels.open_ended_levels,
    qualified.qualified_numbers,
    labels.mixed_codes,
    periods.months_and_quarters,
    numbers.numbers_among_codes,
    numbers.written_numbers,
    clocks.times_and_durations,
    dates.written_dates,
    numbers.measurements,
    labels.truth_values,
)
"""A column that none of them recognises holds labels."""
_NOT_FOR_TARGETS = (dates.compact_dates, periods.months_and_quarters, numbers.numbers_among_codes)
"""In a target, 20190708 is a number, 2010-Q1 a label, and 136A too odd to be left out."""
_LARGEST = 1e100
"""Squares of anything larger overflow on the way to a loss."""


def recognise(column: Column, neighbours: Neighbours, is_target: bool = False) -> Form:
    form_of = partial(_first_form, neighbours=neighbours, is_target=is_target)
    with column.named_errors():
        ranges = find_ranges(column)
        # Ranges are the last resort, since dates, codes and bands of age look like them.
        if ranges.empty or _is_readable(column, form_of):
            return form_of(column)
        return numbers_among_ranges(column, ranges, form_of) or form_of(column)


def _first_form(column: Column, neighbours: Neighbours, is_target: bool) -> Form:
    for reader in READERS:
        if is_target and reader in _NOT_FOR_TARGETS:
            continue
        if form := reader(column, neighbours):
            return form
    return labels.labels(column)


def _is_readable(column: Column, form_of: Callable[[Column], Form]) -> bool:
    try:
        form_of(column).read(column)
    except InputError:
        return False
    return True


def read(column: Column, form: Form) -> pd.Series:
    """A value for every row, with NaN for gaps."""
    with column.named_errors():
        values = form.read(column)
        if len(values) < len(column.cells):
            values = values.reindex(column.cells.index)
        if form.kind != "number":
            return values
        if codes := column.gap_codes():
            values = values.mask(values.isin(codes))
        too_large = np.abs(values.to_numpy()) > _LARGEST
        if too_large.any():
            row = values.index[too_large.argmax()]
            cure = advice(
                column.reading,
                f"Correct it, or make it a gap with --na-values={values[row]}",
                for_new_rows="Correct it, or leave the cell empty.",
            )
            raise InputError(f"row {row}: {values[row]} is infinite or too large to square. {cure}")
    return values


def read_new(column: Column, form: Form) -> pd.Series:
    """`read` for new rows."""
    column = Column(column.name, column.cells, settled(column.reading))
    if _holds_truth_values(column, form):
        form = labels.NewTruthValues()
    return read(column, form)


def _holds_truth_values(column: Column, form: Form) -> bool:
    if isinstance(form, labels.TruthValues | numbers.Booleans):
        return True
    if form.kind != "number" or not column.stored_as_text or column.plain_numbers is not None:
        return False
    # Truth values that a study had as numbers come from a file as words.
    words = set(column.text.str.lower().unique())
    return bool(words) and words <= {"true", "false"}
