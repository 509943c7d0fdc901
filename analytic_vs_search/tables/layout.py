"""Finding the header and the body among rows of text cells."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import NamedTuple

from analytic_vs_search.errors import InputError
from analytic_vs_search.tables.cells import GAP_WORDS
from analytic_vs_search.tables.dataset import check_size
from analytic_vs_search.tables.raw import RawTable, fold, text_columns
from analytic_vs_search.tables.spec import Reading

Row = tuple[int, list[str]]
"""A line number and the cells on it."""

SAMPLE_ROWS = 300
_CHUNK_CELLS = 500_000
_NUMBER = re.compile(r"[-+]?[\d.,]*\d[\d.,]*([eE][-+]?\d+)?")
_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|gesamt|average|mean|合计|总计|合計)\s*:?")
_RULER = re.compile(r"[-=:+_ ]*")


class Header(NamedTuple):
    has_target: bool
    fit: float
    """The share of the next rows that have as many cells."""
    position: int
    names: list[str]


def filled(rows: Iterable[Row]) -> Iterator[Row]:
    return (row for row in rows if "".join(row[1]).strip())


def find_header(sample: list[Row], reading: Reading, spaced: bool = False) -> Header | None:
    """The row that names the target and fits the rows below it; failing that, the likeliest."""
    if reading.header_row == 0:
        width = Counter(len(cells) for _, cells in sample).most_common(1)[0][0] if sample else 0
        names = [str(number + 1) for number in range(width)]
        return Header(True, _fit(width, sample), -1, names) if width > 1 else None
    target, candidates = fold(reading.target or ""), []
    for position, (number, cells) in enumerate(sample):
        if reading.header_row not in (None, number):
            continue
        below = [row for row in sample[position + 1 : position + 21] if not _is_remark(row[1])]
        names = _names(cells, below, spaced)
        named = sum(bool(name) for name in names)
        if named > 1 or (named and len(names) == 2 and names[1]):
            has_target = target in map(fold, names)
            used = max((_width(cells) for _, cells in below[:5]), default=0)
            fit = _fit(len(names), below) * (1.0 if 2 * named >= used else 0.5)
            candidates.append(Header(has_target, fit, position, names))
    return max(candidates, key=_likeness, default=None)


def _likeness(header: Header) -> tuple[bool, bool, int, int]:
    """A title can name the target too, but it has fewer words or does not fit the rows below."""
    words = sum(bool(name) and not _NUMBER.fullmatch(name) for name in header.names)
    return header.has_target, header.fit > 0.5, words * header.has_target, -header.position


def _names(cells: list[str], below: list[Row], spaced: bool) -> list[str]:
    names = [cell.strip() for cell in cells]
    widths = {len(row) for _, row in below}
    if spaced and (names[0] == "#" or names[0].endswith(":")) and len(names) - 1 in widths:
        return names[1:]
    if widths == {len(names) + 1} and all(row[-1].strip() for _, row in below):
        first = [row[0] for _, row in below]
        if len(set(first)) == len(first) and (spaced or not any(map(_NUMBER.fullmatch, first))):
            return ["", *names]  # R names no column for its row labels.
        if first == [str(number + 1) for number in range(len(first))]:
            return ["", *names]
    return [names[0].removeprefix("# "), *names[1:]]


def _width(cells: list[str]) -> int:
    width = len(cells)
    while width and not cells[width - 1].strip():
        width -= 1
    return width


def _fit(width: int, rows: list[Row]) -> float:
    fitting = sum(_width(cells) <= width <= len(cells) for _, cells in rows)
    return fitting / len(rows) if rows else 0.0


def _is_remark(cells: list[str]) -> bool:
    if cells[0].startswith("#") and (_width(cells) == 1 or cells[0].split(" ")[0] == "#"):
        return True
    return "--" in cells[0] and all(map(_RULER.fullmatch, cells))


def assemble(rows: Iterable[Row], reading: Reading, spaced: bool = False) -> RawTable:
    """The table that `rows` hold, without titles, blank rows, repeated headers or a totals row."""
    rest = filled(rows)
    sample = list(islice(rest, SAMPLE_ROWS))
    header = find_header(sample, reading, spaced)
    if header is None:
        raise InputError(
            "Found no header row with two or more columns. Check the file, --delimiter and "
            "--header-row."
        )
    if not header.has_target and all(_NUMBER.fullmatch(name) for name in header.names):
        raise InputError(
            f"No row names the target {reading.target!r}. If the file has no header, add "
            "--header-row 0 and give the target's column number."
        )
    table = RawTable(header.names, [])
    if header.position > 0:
        table.notes.append(f"the header is on line {sample[header.position][0]}")
    below = sample[header.position + 1 :]
    if len(below) > 1 and _holds_units(below[0][1], below[1][1]):
        table.notes.append(f"line {below.pop(0)[0]} holds units and is left out")
    body = chain(below, rest)
    short: list[int] = []
    table.columns = text_columns(_chunks(body, header, spaced, short))
    if short:
        table.notes.append(f"short rows end in gaps: {len(short):,}, the first on line {short[0]}")
    _drop_totals(table)
    return table


def _holds_units(cells: list[str], next_cells: list[str]) -> bool:
    """Whether a row has only words, such as kg or m2, where the next has numbers."""
    pairs = zip(cells, next_cells, strict=False)
    above_numbers = [fold(cell) for cell, below in pairs if _NUMBER.fullmatch(below.strip())]
    words = [cell for cell in above_numbers if cell not in GAP_WORDS]
    return (
        len(above_numbers) > 1
        and bool(words)
        and not any(re.search(r"(?<![^\W\d])(?<![\^/])\d", cell) for cell in words)
    )


def _chunks(
    body: Iterable[Row], header: Header, spaced: bool, short: list[int]
) -> Iterator[tuple[list[int], list[list[str]]]]:
    """Rows of the header's width. The lines that had to be padded are added to `short`."""
    names, width, count = header.names, len(header.names), 0
    numbers: list[int] = []
    rows: list[list[str]] = []
    for number, cells in body:
        if _is_remark(cells):
            continue
        if len(cells) != width:
            # Between spaces, an empty cell leaves no trace of which column it was in.
            if _width(cells) > width or spaced:
                raise InputError(
                    f"Line {number} has {len(cells)} cells but the header has {width}. Quote cells "
                    "that hold the delimiter, write NA in gaps, or set --delimiter or --header-row."
                )
            if 1 < len(cells) < _width(names):
                short.append(number)
            cells = (cells + [""] * width)[:width]
        may_repeat_header = header.position >= 0 and cells[-1].strip() == names[-1]
        if may_repeat_header and [cell.lstrip("\ufeff").strip() for cell in cells] == names:
            continue
        numbers.append(number)
        rows.append(cells)
        if len(rows) * width >= _CHUNK_CELLS:
            count += len(rows)
            check_size(count, width)
            yield numbers, rows
            numbers, rows = [], []
    yield numbers, rows


def _drop_totals(table: RawTable) -> None:
    """A totals row would pass for one huge observation."""
    for column in table.columns[:2]:
        for number, cell in column.iloc[-3:].items():
            if _TOTAL.fullmatch(fold(cell)) and (column == cell).sum() == 1:
                table.columns = [other.drop(number) for other in table.columns]
                table.notes.append(f"row {number} ({cell.strip()}) is a summary and is left out")
