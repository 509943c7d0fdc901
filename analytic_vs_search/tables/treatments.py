"""Whether a column that has been read becomes a feature, and of which sort."""

import re

import numpy as np
import pandas as pd

from analytic_vs_search.tables.column import Form
from analytic_vs_search.tables.raw import fold
from analytic_vs_search.tables.recipe import Feature

EMPTY = "empty"
"""The reason to leave out a column that has only gaps."""
_UNNAMED = re.compile(r"|unnamed: \d+(\.\d+)?|__index_level_\d+__|\.\.\.1")
_INDEX_NAME = re.compile(r"index|idx|id|level_0|row ?_?(names?|id|number|no)?|no\.?|nr\.?|#")


def why_left_out(name: str, form: Form, cells: pd.Series, asked_for: bool) -> str | None:
    """The reason to leave a column out, or None if it is to be used."""
    values = cells.to_numpy()
    present = values[~pd.isna(values)]
    if not present.size:
        return EMPTY
    if present.size == values.size and (present == present[0]).all():
        return "constant"
    if asked_for:
        return None
    if form.kind in ("text", "identifier"):
        distinct = len(set(present))
        if form.kind == "identifier" or distinct > max(present.size / 2, 3):
            return f"text that identifies rows ({distinct:,} different values)"
    elif form.kind == "number" and _is_row_index(name, present):
        return "a row index"
    return None


def use_column(feature: Feature, cells: pd.Series, encodes: bool) -> tuple[Feature, str]:
    """The feature with its levels if it is a category, and a note on how it is used."""
    values = cells.to_numpy()
    empty = pd.isna(values)
    gaps = int(empty.sum())
    present = values[~empty]
    # Beside a single value, a gap is the other level: filling it in would erase the column.
    if feature.form.kind in ("text", "identifier") or (present == present[0]).all():
        pairs = zip(empty, values.tolist(), strict=True)
        levels = tuple(dict.fromkeys(None if is_gap else value for is_gap, value in pairs))
        among = f", one of them for {gaps:,} empty" if gaps else ""
        how = "one-hot" if encodes else "labels"
        return feature._replace(levels=levels), f"{how}: {len(levels):,} categories{among}"
    kind = "numeric" if feature.form.kind == "number" else "date or time, as a number"
    if not gaps:
        return feature, kind
    how = "filled with the training median" if encodes else "left as gaps"
    return feature, f"{kind}, {gaps:,} missing, {how}"


def _is_row_index(name: str, numbers: np.ndarray) -> bool:
    """Whether a column is named like an index, and holds whole numbers that all differ."""
    if not (_UNNAMED.fullmatch(fold(name)) or _INDEX_NAME.fullmatch(fold(name))):
        return False
    return np.unique(numbers).size == numbers.size and not (numbers % 1).any()
