"""From a raw table to a data set: the target, the features, and what is left out."""

import re

import numpy as np
import pandas as pd

from analytic_vs_search.arrays import Array
from analytic_vs_search.errors import InputError
from analytic_vs_search.tables.cells import TRUTH_VALUES, Column, Typed
from analytic_vs_search.tables.dataset import Dataset, check_size
from analytic_vs_search.tables.raw import RawTable, find_column, fold
from analytic_vs_search.tables.spec import Reading

_UNNAMED = re.compile(r"|unnamed: \d+(\.\d+)?|__index_level_\d+__|\.\.\.1")
_INDEX_NAME = re.compile(r"index|idx|id|level_0|row ?_?(names?|id|number|no)?|no\.?|nr\.?|#")


def build_dataset(table: RawTable, target: int, reading: Reading, binary: bool) -> Dataset:
    check_size(len(table.columns[0]), len(table.columns))
    wanted, dropped, categorical = (
        {find_column(table.names, name, f"column in --{option}") for name in names}
        for option, names in (
            ("features", reading.features),
            ("drop", reading.drop),
            ("categorical", reading.categorical),
        )
    )
    categorical |= {i for i, cells in enumerate(table.columns) if _holds_codes(cells)}
    if target in wanted | dropped:
        raise InputError("The target is also in --features or --drop. Take it out of there.")
    used = [i for i in sorted(wanted or range(len(table.names))) if i not in dropped | {target}]

    # Rows without a target go first, so that footnotes and the like cannot confuse the typing.
    outcome = Column(table.names[target], table.columns[target], reading, binary)
    rows = outcome.present()
    columns = {i: Column(table.names[i], _only(table.columns[i], rows), reading) for i in used}
    numeric = [outcome, *(columns[i] for i in used if i not in categorical)]
    marks = {mark for column in numeric if (mark := column.decimal_mark())}
    labels = outcome.typed(marks, table.semicolons)
    rows = labels.values.dropna().index
    values, treatment = _target_values(outcome.name, labels, binary)

    missing = len(table.columns[0]) - len(rows)
    notes = [("", f"{len(rows):,} rows used, {missing:,} dropped for having no target")]
    notes += [("", note) for note in table.notes] + [(outcome.name, treatment)]
    numbers: list[Array] = []
    categories: list[Array] = []
    for i, name in enumerate(table.names):
        if i in columns:
            column = columns.pop(i)
            typed = column.as_text() if i in categorical else column.typed(marks, table.semicolons)
            typed = typed._replace(values=_only(typed.values, rows))
            treatment = _why_left_out(name, typed, i in wanted | categorical) or _use(
                typed, numbers, categories
            )
        elif i == target:
            continue
        else:
            treatment = "left out: " + ("--drop" if i in dropped else "not in --features")
        if name or "empty" not in treatment:
            notes.append((name or f"column {i + 1}", treatment))

    if not numbers and not categories:
        reasons = "; ".join(f"{name}: {note}" for name, note in notes if "left out" in note)
        cause = reasons[:300] or "the target is the only column"
        raise InputError(f"No usable feature is left ({cause}). Add or name one in --features.")
    width = len(numbers) + sum(int(codes.max()) + 1 for codes in categories)
    check_size(len(rows), width, "That is after one-hot encoding: --drop the widest categories.")
    blocks = (np.column_stack(c) if c else np.empty((len(rows), 0)) for c in (numbers, categories))
    return Dataset(next(blocks), next(blocks), values, binary, tuple(notes))


def _holds_codes(cells: pd.Series) -> bool:
    """Whole numbers that their owner stored as a category."""
    return isinstance(cells.dtype, pd.CategoricalDtype) and cells.cat.categories.dtype.kind in "iu"


def _only(cells: pd.Series, rows: pd.Index) -> pd.Series:
    return cells if len(rows) == len(cells) else cells.loc[rows]


def _target_values(name: str, labels: Typed, binary: bool) -> tuple[Array, str]:
    values = labels.values.dropna()
    distinct = values.unique()
    if len(values) < 2:
        raise InputError(f"There are too few rows: {len(values)} with a {name!r}. Add data.")
    if len(distinct) == 1:
        raise InputError(f"The target {name!r} is constant. Choose another with --target.")
    if binary:
        if len(distinct) != 2:
            raise InputError(
                f"--model logistic needs a target with two labels, but {name!r} has "
                f"{len(distinct):,}. Choose another target or model."
            )
        low, high = sorted(distinct)
        return (values == high).to_numpy(np.float64), f"target: {low} is 0, {high} is 1"
    if labels.kind == "text":
        cure = "Use --model logistic" if len(distinct) == 2 else "Choose a numeric --target"
        raise InputError(f"The target {name!r} is text, such as {distinct[0]!r:.40}. {cure}.")
    return values.to_numpy(np.float64, copy=True), "target"


def _why_left_out(name: str, typed: Typed, asked_for: bool) -> str | None:
    present = typed.values.dropna()
    if present.empty:
        return "left out: empty"
    if typed.kind == "text":
        distinct = present.nunique()
        if distinct == 1 and len(present) == len(typed.values):
            return "left out: constant"
        if not asked_for and distinct > max(len(present) / 2, 3):
            return f"left out: text that identifies rows ({distinct:,} different values)"
        return None
    if present.min() == present.max():
        return "left out: constant"
    named_so = _UNNAMED.fullmatch(fold(name)) or _INDEX_NAME.fullmatch(fold(name))
    if not asked_for and named_so and present.is_unique and (present % 1 == 0).all():
        return "left out: a row index"
    return None


def _use(typed: Typed, numbers: list[Array], categories: list[Array]) -> str:
    """Add a column to its block, and say how it is used."""
    gaps = int(typed.values.isna().sum())
    if typed.kind == "text" and typed.values.dropna().isin(TRUTH_VALUES.keys()).all():
        typed = Typed("number", typed.values.map(TRUTH_VALUES))  # As a stored boolean would be.
    if typed.kind == "text":
        codes, levels = pd.factorize(typed.values, use_na_sentinel=False)
        categories.append(codes.astype(np.float64))
        among = f", one of them for {gaps:,} empty" if gaps else ""
        return f"one-hot: {len(levels):,} categories{among}"
    numbers.append(typed.values.to_numpy(np.float64))
    kind = "numeric" if typed.kind == "number" else "date or time, as a number"
    return kind + (f", {gaps:,} missing, filled with the training median" if gaps else "")
