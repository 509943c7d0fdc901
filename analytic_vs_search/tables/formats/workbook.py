"""Excel's xlsx."""

import datetime
import io
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice
from typing import TYPE_CHECKING

from analytic_vs_search.errors import InputError, describe, unknown
from analytic_vs_search.tables.formats.archives import checked_size
from analytic_vs_search.tables.header import SAMPLE_ROWS, Row, filled, find_header
from analytic_vs_search.tables.layout import assemble
from analytic_vs_search.tables.raw import RawTable
from analytic_vs_search.tables.spec import Reading, advice

if TYPE_CHECKING:
    from openpyxl.worksheet.worksheet import Worksheet


def read_workbook(raw: bytes, reading: Reading) -> RawTable:
    import openpyxl

    with warnings.catch_warnings(action="ignore"):
        try:
            archive = zipfile.ZipFile(io.BytesIO(raw))
            checked_size(sum(item.file_size for item in archive.infolist()))
            # The streaming reader is faster, but does not know which cells are merged.
            merged = _has_merged_cells(archive)
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=not merged, data_only=True)
            spans_rows = {}
            if merged:
                for sheet in book.worksheets:
                    spans_rows[sheet.title] = _unmerge(sheet)
            sheet = _choose_sheet(book.worksheets, reading)
            table = assemble(_sheet_rows(sheet), reading)
        except (InputError, MemoryError):
            raise
        except Exception as error:  # openpyxl lets the errors of its zip and XML parsers through.
            raise InputError(
                f"This is not a readable xlsx file ({describe(error)}). Save it as xlsx or CSV."
            ) from None
    if len(book.worksheets) > 1:
        table.notes.append(f"read from the sheet {sheet.title}")
    if spans_rows.get(sheet.title):
        table.notes.append("a merged cell's value counts for each row that it spans")
    table.names = [name.removesuffix("e0") if name[:1].isdigit() else name for name in table.names]
    return table


def _has_merged_cells(archive: zipfile.ZipFile) -> bool:
    sheets = (name for name in archive.namelist() if name.startswith("xl/worksheets/"))
    return any(b"mergeCell " in archive.read(name) for name in sheets)


def _unmerge(sheet: "Worksheet") -> bool:
    """Write each merged value into its cells, and say whether any spans rows. Text is not repeated
    sideways, where it is a title."""
    areas = list(sheet.merged_cells.ranges)
    for area in areas:
        value = sheet.cell(area.min_row, area.min_col).value
        sheet.unmerge_cells(area.coord)
        for row, column in area.cells:
            if column == area.min_col or not isinstance(value, str):
                sheet.cell(row, column).value = value
    return any(area.max_row > area.min_row for area in areas)


def _choose_sheet(sheets: list["Worksheet"], reading: Reading) -> "Worksheet":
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
    with_target = [title for title, header in headers.items() if header and header.has_target]
    if len(with_target) > 1:
        message = advice(
            reading,
            f"The sheets {with_target} all have the target. Choose one with --sheet.",
            for_new_rows=f"The sheets {with_target} all have the column {reading.target!r}. "
            "Keep only one, or pass it as a DataFrame.",
        )
        raise InputError(message)
    with_header = [title for title, header in headers.items() if header]
    titles = with_target or with_header or list(by_title)
    return by_title[titles[0]]


def _sheet_rows(sheet: "Worksheet") -> Iterator[Row]:
    if hasattr(sheet, "reset_dimensions"):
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
