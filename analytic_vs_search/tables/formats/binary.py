"""Formats that store typed columns: Parquet, Feather and Stata."""

import io
import re
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import pandas as pd

from analytic_vs_search.errors import InputError, describe, is_out_of_memory
from analytic_vs_search.tables.dataset import check_size
from analytic_vs_search.tables.raw import RawTable, from_frame
from analytic_vs_search.tables.spec import Reading

Reader = Callable[[Path | bytes, Reading], RawTable]
_File = Path | io.BytesIO


def reader_for(head: bytes) -> Reader | None:
    for name, (magic, load) in _FORMATS.items():
        if re.match(magic, head):
            return partial(_read, name, load)
    return None


def _read(
    name: str, load: Callable[[_File], pd.DataFrame], source: Path | bytes, reading: Reading
) -> RawTable:
    try:
        with warnings.catch_warnings(action="ignore"):
            frame = load(io.BytesIO(source) if isinstance(source, bytes) else source)
    except Exception as error:  # Each library lets the errors of its parsers through.
        if isinstance(error, InputError) or is_out_of_memory(error):
            raise
        raise InputError(
            f"The {name} file is damaged ({describe(error)}). Write it again."
        ) from None
    return from_frame(frame, reading.named_columns)


def _parquet(source: _File) -> pd.DataFrame:
    import pyarrow.parquet

    with pyarrow.parquet.ParquetFile(source) as file:
        check_size(file.metadata.num_rows, file.metadata.num_columns)
        return file.read().to_pandas(self_destruct=True, split_blocks=True)


def _feather(source: _File) -> pd.DataFrame:
    import pyarrow.feather

    table = pyarrow.feather.read_table(source)
    check_size(*table.shape)
    return table.to_pandas(self_destruct=True, split_blocks=True)


def _stata(source: _File) -> pd.DataFrame:
    try:
        return pd.read_stata(source)
    except ValueError:  # Two codes share a label, which pandas refuses.
        if isinstance(source, io.BytesIO):
            source = io.BytesIO(source.getvalue())
        return pd.read_stata(source, convert_categoricals=False)


_FORMATS = {
    "Parquet": (rb"PAR1", _parquet),
    "Feather": (rb"ARROW1\0|FEA1", _feather),
    "Stata": (rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01", _stata),
}
