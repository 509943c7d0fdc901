"""A table as it was read: named columns whose cells may still be text."""

import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from analytic_vs_search.errors import InputError, unknown


@dataclass
class RawTable:
    names: list[str]
    columns: list[pd.Series]
    """Each indexed by the number under which the user finds the row."""
    semicolons: bool = False
    notes: list[str] = field(default_factory=list)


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


def from_frame(frame: pd.DataFrame) -> RawTable:
    numbered = frame.set_axis(pd.RangeIndex(1, len(frame) + 1))
    return RawTable([str(name) for name in frame.columns], [c for _, c in numbered.items()])


def from_arrays(features: Any, target: Any) -> RawTable:
    """(X, y) as a table whose last column is y."""
    if hasattr(features, "toarray"):
        raise InputError("X is sparse. Pass X.toarray().")
    try:
        frame = pd.DataFrame(features)
        labels = pd.DataFrame(target)
    except (TypeError, ValueError):
        raise InputError("In (X, y), X must be a matrix and y a vector.") from None
    if labels.shape != (len(frame), 1):
        raise InputError(
            f"X has {len(frame)} rows but y has shape {labels.shape}. Give one y a row."
        )
    table = from_frame(frame.add_prefix("x") if isinstance(frame.columns, pd.RangeIndex) else frame)
    table.columns += from_frame(labels).columns
    table.names.append("y")
    return table


def text_columns(chunks: Iterable[tuple[list[int], list[list[str]]]]) -> list[pd.Series]:
    """Columns of compact strings, from chunks of (row numbers, rows of equal length)."""
    frames = [
        pd.DataFrame(rows, index=np.array(numbers), dtype="str") for numbers, rows in chunks if rows
    ]
    if not frames:
        raise InputError("There are too few rows: nothing stands below the header. Add data.")
    return [column for _, column in pd.concat(frames).items()]
