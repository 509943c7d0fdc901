"""The column to predict: a measurement, or a classifier's labels."""

import shlex
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from analytic_vs_search.arrays import Array
from analytic_vs_search.errors import InputError
from analytic_vs_search.tables.column import Column, Form, Neighbours
from analytic_vs_search.tables.readers import read, recognise
from analytic_vs_search.tables.readers.labels import TruthValues, labels
from analytic_vs_search.tables.readers.ranges import NumbersAmongRanges

_MANY_LABELS = 20


class TargetIsText(InputError):
    """A linear model was asked to predict labels."""


class Target(NamedTuple):
    rows: pd.Index
    """The rows that have a target."""
    values: Array
    classes: tuple[object, ...]
    treatment: str
    form: Form
    levels: tuple[object, ...] | None = None
    """The `classes` as the `form` reads them."""


def rows_with_target(column: Column, model: str) -> pd.Index:
    if not column.stored_as_text:
        return column.cells.dropna().index
    if (numbers := column.plain_numbers) is not None:
        return column.cells.index[~np.isnan(numbers)]
    # For a classifier, a word such as `none` may be a label.
    cells = column.text if model == "linear" else column.written
    return cells.index


def read_target(column: Column, neighbours: Neighbours, model: str, categorical: bool) -> Target:
    """Read the target as numbers or as labels. The model `logistic` always classifies, `mlp` does
    if the target is text or `categorical`, and `linear` never does."""
    name = column.name
    may_classify = model != "linear"
    form = _form_of(column, neighbours, may_classify, categorical)
    if model == "logistic" and isinstance(form, NumbersAmongRanges):
        form = labels(column)  # The label 3-5 must not be predicted as 4.
    values = read(column, form).dropna()
    distinct = values.unique()
    is_text = form.kind in ("text", "identifier")
    if len(values) < 2:
        raise InputError(f"There are too few rows: {len(values)} with a {name!r}. Add data.")
    if len(distinct) == 1:
        raise InputError(f"The target {name!r} is constant. Choose another with --target.")
    remarks = "".join(f"; {remark}" for remark in form.remarks(column))
    if is_text and not may_classify:
        raise TargetIsText(
            f"The target {name!r} is text, such as {distinct[0]!r:.40}. To classify it, use "
            "--model logistic or --model mlp."
        )
    if not is_text and model != "logistic":
        numbers = values.to_numpy(np.float64, copy=True)
        return Target(values.index, numbers, (), f"the target, a number{remarks}", form)
    if not categorical:
        _check_labels(name, distinct, len(values), is_text)
    ordered = sorted(distinct.tolist())
    codes = values.map({label: code for code, label in enumerate(ordered)}).to_numpy(np.float64)
    classes = _as_given(ordered, column, values)
    if len(classes) > 2:
        description = f"{len(classes):,} labels"
    else:
        description = f"the labels {classes[0]} and {classes[1]}"
    treatment = f"the target, with {description}{remarks}"
    return Target(values.index, codes, classes, treatment, form, tuple(ordered))


def looks_like_labels(name: str, target: Target, model: str) -> list[str]:
    """A warning for a target of two values that is fitted as a number."""
    if target.classes:
        return []
    values = pd.unique(target.values)
    if len(values) != 2:
        return []
    cure = f"add --categorical {shlex.quote(name)}" if model == "mlp" else "use --model logistic"
    return [
        f"the target is only ever {values.min():g} or {values.max():g}, but is fitted as a number; "
        f"to classify it, {cure}"
    ]


def _form_of(column: Column, neighbours: Neighbours, may_classify: bool, categorical: bool) -> Form:
    form: Form
    if categorical and may_classify:
        form = labels(column)
    else:
        form = recognise(column, neighbours, is_target=True)
    has_two_words = (
        may_classify and column.stored_as_text and column.written.str.lower().nunique() == 2
    )
    if has_two_words and column.text.nunique() < 2:  # Of just two labels, neither is a gap.
        return replace(labels(column), gap_words=frozenset())
    if isinstance(form, TruthValues):
        return labels(column)
    return form


def _check_labels(name: str, distinct: np.ndarray, rows: int, is_text: bool) -> None:
    sparse = len(distinct) > _MANY_LABELS and len(distinct) > rows / 4
    fractions = (
        not is_text
        and (distinct % 1 != 0).any()
        and len(distinct) > min(_MANY_LABELS, max(rows / 2, 2))
    )
    if sparse or fractions:
        raise InputError(
            f"A classifier needs a target with two labels or a few more, but {name!r} has "
            f"{len(distinct):,} different values in {rows:,} rows. Choose another target or model, "
            "or insist by naming it in --categorical."
        )


def _as_given(ordered: list[str | float], column: Column, values: pd.Series) -> tuple[object, ...]:
    """The labels in the type that their user has them in, so that predictions compare equal."""
    if not column.stored_as_text:
        first = values.drop_duplicates()
        given = dict(zip(first, column.cells[first.index].tolist(), strict=True))
        return tuple(given[label] for label in ordered)
    if column.plain_numbers is not None:
        numbers = [float(label) for label in ordered]
        if len(set(numbers)) == len(numbers):
            return tuple(int(number) if number.is_integer() else number for number in numbers)
    return tuple(ordered)
