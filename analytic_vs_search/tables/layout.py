"""From rows of text cells to a table's header and body."""

from collections.abc import Iterable, Iterator
from itertools import chain, islice

from analytic_vs_search.errors import InputError
from analytic_vs_search.tables.dataset import check_size
from analytic_vs_search.tables.header import (
    ROWS_BELOW,
    SAMPLE_ROWS,
    Header,
    Row,
    filled,
    find_header,
    is_remark,
    is_subheading,
    used_width,
)
from analytic_vs_search.tables.margins import drop_margins
from analytic_vs_search.tables.raw import NoRows, RawTable, text_columns
from analytic_vs_search.tables.spec import Reading, advice

_CHUNK_CELLS = 500_000
_MAX_SUBHEADINGS = 4


def assemble(rows: Iterable[Row], reading: Reading, spaced: bool = False) -> RawTable:
    """The table that `rows` hold, without titles, blank rows, repeated headers or margins."""
    rest = filled(rows)
    sample = list(islice(rest, SAMPLE_ROWS))
    header = find_header(sample, reading, spaced)
    if header is None:
        cure = advice(
            reading,
            "Check the file, --delimiter and --header-row.",
            for_new_rows="Lay the file out like the study's table, or pass a DataFrame.",
        )
        raise InputError(f"Found no header row with two or more columns. {cure}")
    if header.could_be_data:
        line = sample[header.position][0]
        cure = advice(
            reading,
            "If the file has no header, add --header-row 0 and give the target's column number. "
            f"If it is one, add --header-row {line}.",
            for_new_rows="Start the file with the study's column names, or pass a DataFrame.",
        )
        raise InputError(f"Line {line} looks like a row of data, not a header. {cure}")
    table = RawTable(header.names, [], options_read={"header_row"})
    if header.position > 0:
        table.notes.append(f"the header is on line {sample[header.position][0]}")
    below = sample[header.position + 1 :]
    subheadings = _subheading_lines(below) if header.position >= 0 else []
    for line in subheadings:
        table.notes.append(f"line {line} holds units or more headings, and is left out")
    body = chain(below[len(subheadings) :], rest)
    short: list[int] = []
    table.columns = text_columns(_chunks(body, header, reading, spaced, short))
    if not table.columns:
        error = NoRows("There are too few rows: nothing stands below the header. Add data.")
        error.names = header.names
        raise error
    if short:
        table.notes.append(f"short rows end in gaps: {len(short):,}, the first on line {short[0]}")
    drop_margins(table, reading)
    return table


def _subheading_lines(rows: list[Row]) -> list[int]:
    """The line numbers of the first rows under a header, as long as they are no data."""
    lines = []
    for place, (line, cells) in enumerate(rows[:_MAX_SUBHEADINGS]):
        below = rows[place + 1 : place + 1 + ROWS_BELOW]
        if not below or not is_subheading(cells, below):
            break
        lines.append(line)
    return lines


def _chunks(
    body: Iterable[Row], header: Header, reading: Reading, spaced: bool, short: list[int]
) -> Iterator[tuple[list[int], list[list[str]]]]:
    """Rows of the header's width. The lines that had to be padded are added to `short`."""
    names = header.names
    width = len(names)
    row_count = 0
    numbers: list[int] = []
    rows: list[list[str]] = []
    for number, cells in body:
        if is_remark(cells):
            continue
        if len(cells) != width:
            # Between spaces, an empty cell leaves no trace of which column it was in.
            if used_width(cells) > width or spaced:
                cure = advice(
                    reading,
                    "Quote cells that hold the delimiter, write NA in gaps, or set --delimiter or "
                    "--header-row.",
                    for_new_rows="Quote cells that hold the delimiter, and write NA in gaps.",
                )
                raise InputError(
                    f"Line {number} has {len(cells)} cells but the header has {width}. {cure}"
                )
            if 1 < len(cells) < used_width(names):
                short.append(number)
            cells = (cells + [""] * width)[:width]
        may_repeat_header = header.position >= 0 and cells[-1].strip() == names[-1]
        if may_repeat_header and [cell.lstrip("\ufeff").strip() for cell in cells] == names:
            continue
        numbers.append(number)
        rows.append(cells)
        if len(rows) * width >= _CHUNK_CELLS:
            row_count += len(rows)
            check_size(row_count, width)
            yield numbers, rows
            numbers = []
            rows = []
    yield numbers, rows
