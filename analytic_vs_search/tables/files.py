"""Opening a table file by what it holds, whatever its name ends in."""

import datetime
import gzip
import io
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from analytic_vs_search.errors import InputError, describe, unknown
from analytic_vs_search.tables.dataset import check_size
from analytic_vs_search.tables.decoding import read_bytes
from analytic_vs_search.tables.delimited import read_delimited
from analytic_vs_search.tables.layout import SAMPLE_ROWS, Row, assemble, filled, find_header
from analytic_vs_search.tables.raw import RawTable, from_frame
from analytic_vs_search.tables.spec import Reading

MAX_TEXT_BYTES = 2**30
_TOO_LARGE = "It holds more than the limit of 1 GiB of text. Save it as Parquet, or use fewer rows."


def read_file(path: Path, reading: Reading) -> RawTable:
    # A pipe can be read only once, and can only be text.
    magic = read_bytes(path, 4) if path.is_file() else b""
    if magic == b"PAR1":
        return _read_parquet(path, reading)
    if magic == b"PK\x03\x04":
        return _read_workbook(path, reading)
    if magic == b"\xd0\xcf\x11\xe0":
        raise InputError("This is an old or encrypted Excel file. Save it as xlsx or CSV.")
    if magic and path.stat().st_size > MAX_TEXT_BYTES:
        raise InputError(_TOO_LARGE)
    raw = read_bytes(path, path.stat().st_size if magic else MAX_TEXT_BYTES + 1)
    if len(raw) > MAX_TEXT_BYTES:
        raise InputError(_TOO_LARGE)
    return read_delimited(_gunzip(raw) if raw.startswith(b"\x1f\x8b") else raw, reading)


def _gunzip(raw: bytes) -> bytes:
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(raw)) as file:
            if file.seek(MAX_TEXT_BYTES + 1) > MAX_TEXT_BYTES:  # Measures without keeping.
                raise InputError(_TOO_LARGE)
        return gzip.decompress(raw)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"The gzip file is damaged ({error}). Compress it again.") from None


def _read_parquet(path: Path, reading: Reading) -> RawTable:
    import pyarrow
    import pyarrow.parquet

    try:
        with pyarrow.parquet.ParquetFile(path) as file:
            check_size(file.metadata.num_rows, file.metadata.num_columns)
            return from_frame(file.read().to_pandas(self_destruct=True, split_blocks=True))
    except (pyarrow.ArrowException, OSError) as error:
        raise InputError(f"The Parquet file is damaged ({error}). Write it again.") from None


def _read_workbook(path: Path, reading: Reading) -> RawTable:
    import openpyxl

    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        try:
            if sum(item.file_size for item in zipfile.ZipFile(file).infolist()) > MAX_TEXT_BYTES:
                raise InputError(_TOO_LARGE)
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            sheet = _choose_sheet(book.worksheets, reading)
            table = assemble(_sheet_rows(sheet), reading)
        except InputError:
            raise
        except Exception as error:  # openpyxl lets the errors of its zip and XML parsers through.
            raise InputError(
                f"This is not a readable xlsx file ({describe(error)}). Save it as xlsx or CSV."
            ) from None
    if len(book.worksheets) > 1:
        table.notes.append(f"read from the sheet {sheet.title}")
    table.names = [name.removesuffix("e0") if name[:1].isdigit() else name for name in table.names]
    return table


def _choose_sheet(sheets: list[Any], reading: Reading) -> Any:
    by_title = {sheet.title: sheet for sheet in sheets}
    if reading.sheet is not None:
        if reading.sheet not in by_title:
            raise unknown("sheet", reading.sheet, by_title)
        return by_title[reading.sheet]
    headers = {
        title: find_header(list(islice(filled(_sheet_rows(sheet)), SAMPLE_ROWS)), reading)
        for title, sheet in by_title.items()
        if sheet.sheet_state == "visible"
    }
    fitting = [title for title, header in headers.items() if header and header.has_target]
    if len(fitting) > 1:
        raise InputError(f"The sheets {fitting} all have the target. Choose one with --sheet.")
    return by_title[(fitting or [t for t, header in headers.items() if header] or [*by_title])[0]]


def _sheet_rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # Many programs record a wrong size.
    width = 0
    for number, values in enumerate(sheet.iter_rows(values_only=True), start=1):
        cells = [_cell_text(value) for value in values]
        yield number, cells + [""] * (width - len(cells))
        width = max(width, len(cells))


def _cell_text(value: object) -> str:
    if isinstance(value, float):  # With an exponent, 1.234 cannot be taken for 1234.
        return repr(value) if "e" in repr(value) else f"{value!r}e0"
    if isinstance(value, datetime.timedelta):
        return _cell_text(value.total_seconds() / 3600)
    return "" if value is None else str(value)
