"""A table as it was read: named columns whose cells may still be text."""

import unicodedata
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from analytic_vs_search.errors import InputError, unknown

TEXT = pd.StringDtype("pyarrow", na_value=np.nan)
"""Compact strings with NaN for gaps."""


@dataclass
class RawTable:
    names: list[str]
    columns: list[pd.Series]
    """Each indexed by the number under which the user finds the row."""
    semicolons: bool = False
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    options_read: set[str] = field(default_factory=set)
    """Which of the options about a file's layout its format has a use for."""


def fold(name: str) -> str:
    """A name without the differences that people do not see or mean."""
    visible = name.replace("\ufeff", "").replace("\u200b", "")
    return " ".join(unicodedata.normalize("NFKC", visible).casefold().split())


def find_column(names: Sequence[str], wanted: str, role: str) -> int:
    for same in (str.strip, fold):
        found = [i for i, name in enumerate(names) if same(name) == same(wanted)]
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(f"{len(found)} columns are named {wanted!r}. Rename all but one.")
    raise unknown(role, wanted, (name for name in names if name))


def as_pandas(table: Any) -> Any:
    """A table or column of Polars or Arrow as one of pandas, and anything else as it is."""
    if type(table).__module__.partition(".")[0] not in ("polars", "pyarrow"):
        return table
    return (table.collect() if hasattr(table, "collect") else table).to_pandas()


def from_frame(frame: pd.DataFrame, wanted: Collection[str] = ()) -> RawTable:
    """A level of the index becomes a column only if it is `wanted`."""
    asked, warnings = {fold(name) for name in wanted}, []
    for level in frame.index.names:
        if level is not None and level not in frame.columns:
            if fold(str(level)) in asked:
                frame = frame.reset_index(level)
            else:
                warnings.append(
                    f"the index {level!r} is left out; name it in --features, or reset the index, "
                    f"to use it"
                )
    numbered = frame.set_axis(pd.RangeIndex(1, len(frame) + 1))
    names = [str(name) for name in frame.columns]
    return RawTable(names, [cells for _, cells in numbered.items()], warnings=warnings)


def from_matrix(features: Any, wanted: Collection[str] = ()) -> RawTable:
    if hasattr(features, "toarray"):
        raise InputError("X is sparse. Pass X.toarray().")
    try:
        frame = pd.DataFrame(as_pandas(features))
    except (TypeError, ValueError):
        raise InputError("X must be a matrix or a DataFrame.") from None
    numbered = isinstance(frame.columns, pd.RangeIndex)
    return from_frame(frame.add_prefix("x") if numbered else frame, wanted)


def from_arrays(features: Any, target: Any, wanted: Collection[str] = ()) -> RawTable:
    """(X, y) as a table whose last column is y."""
    table = from_matrix(features, wanted)
    try:
        labels = pd.DataFrame(as_pandas(target))
    except (TypeError, ValueError):
        raise InputError("In (X, y), y must be a vector.") from None
    rows = len(table.columns[0]) if table.columns else len(labels)
    if labels.shape != (rows, 1):
        raise InputError(f"X has {rows} rows but y has shape {labels.shape}. Give one y a row.")
    indexed = all(isinstance(part, pd.DataFrame | pd.Series) for part in (features, target))
    if indexed and not features.index.equals(labels.index):
        labels = _aligned(labels, features.index)
        table.notes.append("y is matched to X by their index")
    table.columns += from_frame(labels).columns
    table.names.append("y")
    return table


def _aligned(labels: pd.DataFrame, index: pd.Index) -> pd.DataFrame:
    absent = index[~index.isin(labels.index)].tolist()
    if absent or not (index.is_unique and labels.index.is_unique):
        cause = f"y has no row {absent[0]!r}" if absent else "it has repeated values"
        raise InputError(
            f"X and y differ in their index, and cannot be matched: {cause}. Give both the same "
            "index, or pass y.to_numpy() to match them by position."
        )
    return labels.reindex(index)


def text_columns(chunks: Iterable[tuple[list[int], list[list[str]]]]) -> list[pd.Series]:
    """Columns of compact strings, from chunks of (row numbers, rows of equal length)."""
    index: list[int] = []
    parts = []
    for numbers, rows in chunks:
        if rows:
            index += numbers
            # One array for the chunk: a wide table has too many columns to build singly.
            cells = pa.array(list(chain.from_iterable(zip(*rows, strict=True))), pa.large_string())
            parts.append([cells[at : at + len(rows)] for at in range(0, len(cells), len(rows))])
    if not parts:
        raise InputError("There are too few rows: nothing stands below the header. Add data.")
    labels = pd.Index(np.array(index))
    columns = (TEXT.__from_arrow__(pa.chunked_array(own)) for own in zip(*parts, strict=True))
    return [pd.Series(column, labels, copy=False) for column in columns]
