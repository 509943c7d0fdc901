"""The one way in for a table: a file, a DataFrame or arrays."""

import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pyarrow

from analytic_vs_search.errors import InputError
from analytic_vs_search.tables.build import build_dataset
from analytic_vs_search.tables.dataset import Dataset
from analytic_vs_search.tables.files import read_file
from analytic_vs_search.tables.raw import (
    RawTable,
    as_pandas,
    find_column,
    fold,
    from_arrays,
    from_frame,
)
from analytic_vs_search.tables.spec import TableSpec
from analytic_vs_search.tables.suspicions import suspicions
from analytic_vs_search.tables.target import TargetIsText


def load_table(spec: TableSpec, model: str | None = "linear", encodes: bool = True) -> Dataset:
    """Without a `model`, a target of labels is read for `logistic`, and any other for `linear`.
    For `either`, so is a target of two numbers. `encodes` is as in `build_dataset`."""
    dataset = _build(spec, model, encodes)
    pyarrow.default_memory_pool().release_unused()  # It would keep the raw table's memory.
    return replace(dataset, warnings=dataset.warnings + suspicions(dataset))


def read_table(spec: TableSpec) -> tuple[RawTable, int]:
    """The table, and the place of its target."""
    source = as_pandas(spec.source)
    if isinstance(source, tuple) and len(source) == 2:
        table = from_arrays(source[0], source[1], spec.named_columns)
        return table, len(table.names) - 1
    if not isinstance(source, str | os.PathLike | pd.DataFrame):
        raise InputError(f"data takes a path, a DataFrame or (X, y), not {type(source).__name__}.")
    if spec.target is None:
        raise InputError("A table needs a target. Name its column with --target.")
    if isinstance(source, pd.DataFrame):
        table = from_frame(source, spec.named_columns)
    else:
        table = read_file(Path(source).expanduser(), spec)
    return table, find_column(table.names, spec.target, "target")


def _build(spec: TableSpec, model: str | None, encodes: bool) -> Dataset:
    table, target = read_table(spec)
    if model is not None and model != "either":
        return build_dataset(table, target, spec, model, encodes)
    if fold(table.names[target]) not in map(fold, spec.categorical):
        with suppress(TargetIsText):
            copy = replace(table, warnings=list(table.warnings))
            dataset = build_dataset(copy, target, spec, "linear", encodes)
            if model is None or pd.unique(dataset.target).size > 2:
                return dataset
    return build_dataset(table, target, spec, "logistic", encodes)
