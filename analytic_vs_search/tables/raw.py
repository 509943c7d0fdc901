"""A table as it was read: named columns whose cells may still be text."""

import unicodedata
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import chain

import numpy as np
import pandas as pd
import pyarrow as pa

from analytic_vs_search.arrays import Array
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


class NoRows(InputError):
    """A file has only a header. That is a fault in a study's table, but not in new rows."""

    names: Sequence[str] = ()


def fold(name: str) -> str:
    """A name without the differences that people do not see or mean."""
    visible = name.replace("\ufeff", "").replace("\u200b", "")
    return " ".join(unicodedata.normalize("NFKC", visible).casefold().split())


def find_column(names: Sequence[str], wanted: str, role: str) -> int:
    """The place of the one column that has the `wanted` name, exactly or else once folded."""
    for normalize in (str.strip, fold):
        places = [i for i, name in enumerate(names) if normalize(name) == normalize(wanted)]
        if len(places) == 1:
            return places[0]
        if places:
            raise InputError(f"{len(places)} columns are named {wanted!r}. Rename all but one.")
    raise unknown(role, wanted, (name for name in names if name))


def as_floats(values: pd.Series) -> Array:
    floats: Array = values.to_numpy(np.float64)
    return floats


def as_pandas(table: object) -> object:
    """A table or column of Polars or Arrow as one of pandas, and anything else as it is."""
    library = type(table).__module__.partition(".")[0]
    if library not in ("polars", "pyarrow"):
        return table
    eager = table.collect() if hasattr(table, "collect") else table
    if not hasattr(eager, "to_pandas"):
        raise InputError(
            f"{library}'s {type(table).__name__} is not a table or a column. Pass a DataFrame or "
            "an Arrow Table."
        )
    return eager.to_pandas()


def from_frame(frame: pd.DataFrame, wanted: Collection[str] = ()) -> RawTable:
    """A level of the index becomes a column only if it is `wanted`."""
    wanted_names = {fold(name) for name in wanted}
    warnings = []
    for level in frame.index.names:
        if level is None or level in frame.columns:
            continue
        if fold(str(level)) in wanted_names:
            frame = frame.reset_index(level)
        else:
            warnings.append(
                f"the index {level!r} is left out; name it in --features, or reset the index, "
                "to use it"
            )
    numbered = frame.set_axis(pd.RangeIndex(1, len(frame) + 1))
    names = [str(name) for name in frame.columns]
    return RawTable(names, [cells for _, cells in numbered.items()], warnings=warnings)


def from_matrix(features: object, wanted: Collection[str] = ()) -> RawTable:
    if hasattr(features, "toarray"):
        raise InputError("X is sparse. Pass X.toarray().")
    try:
        frame = pd.DataFrame(as_pandas(features))
    except (TypeError, ValueError):
        raise InputError("X must be a matrix or a DataFrame.") from None
    if isinstance(frame.columns, pd.RangeIndex):
        frame = frame.add_prefix("x")
    return from_frame(frame, wanted)


def from_arrays(features: object, target: object, wanted: Collection[str] = ()) -> RawTable:
    """(X, y) as a table whose last column is y."""
    table = from_matrix(features, wanted)
    try:
        labels = pd.DataFrame(as_pandas(target))
    except (TypeError, ValueError):
        raise InputError("In (X, y), y must be a vector.") from None
    rows = len(table.columns[0]) if table.columns else len(labels)
    if labels.shape != (rows, 1):
        raise InputError(f"X has {rows} rows but y has shape {labels.shape}. Give one y a row.")
    if (
        isinstance(features, pd.DataFrame | pd.Series)
        and isinstance(target, pd.DataFrame | pd.Series)
        and not features.index.equals(labels.index)
    ):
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
    """Columns of compact strings, from chunks of (row numbers, rows of equal length).
    Without rows there are no columns."""
    row_numbers: list[int] = []
    columns_by_chunk = []
    for numbers, rows in chunks:
        if rows:
            row_numbers += numbers
            columns_by_chunk.append(_arrow_columns(rows))
    index = pd.Index(np.array(row_numbers))
    columns = []
    for pieces in zip(*columns_by_chunk, strict=True):
        cells = TEXT.__from_arrow__(pa.chunked_array(pieces))
        columns.append(pd.Series(cells, index, copy=False))
    return columns


def _arrow_columns(rows: list[list[str]]) -> list[pa.Array]:
    """The columns as slices of one array: a wide table has too many to build singly."""
    by_column = chain.from_iterable(zip(*rows, strict=True))
    cells = pa.array(list(by_column), pa.large_string())
    height = len(rows)
    return [cells[start : start + height] for start in range(0, len(cells), height)]
