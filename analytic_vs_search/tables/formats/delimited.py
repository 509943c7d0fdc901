"""CSV, TSV and whitespace-separated text."""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from analytic_vs_search.errors import InputError
from analytic_vs_search.tables.dataset import check_size
from analytic_vs_search.tables.header import SAMPLE_ROWS, Row, filled, find_header
from analytic_vs_search.tables.layout import assemble
from analytic_vs_search.tables.raw import RawTable
from analytic_vs_search.tables.spec import Reading

_SPACES = " "
_DELIMITERS = ("\t", ";", ",", "|", _SPACES)
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "whitespace": _SPACES}
_LINE = re.compile(r"[^\n]*\n|[^\n]+")
_WORD = re.compile(r'"((?:[^"]|"")*)"|([^ \t\n]+)')
_GLUED = re.compile(
    r" *[-+]?[\d.]+(?:  +| (?!\d{3}\b))[-+]?[\d.]+(?: |$)| *[-+]?\d*\.\d+ +[-+]?[\d.]+"
)
_NUMBER = re.compile(r"\s*(?:[-+]?[\d.,]+(?:[eE][-+]?\d+)?|NA)?\s*")
"""A number or a gap."""
_DECLARATION = re.compile(r'"?sep=(.)"?\n')


def read_delimited(text: str, reading: Reading) -> RawTable:
    delimiter = _given_delimiter(reading)
    if declared := _DECLARATION.match(text):  # Excel's own convention.
        delimiter = delimiter or declared[1]
        text = text[declared.end() - 1 :]  # Its line end stays, so that lines keep their numbers.
    delimiter = delimiter or _likeliest_delimiter(text, reading)
    if delimiter != _SPACES:
        lines = text.count("\n") + 1
        check_size(lines, text.count(delimiter) // lines)
    table = assemble(_rows(text, delimiter), reading, spaced=delimiter == _SPACES)
    table.semicolons = delimiter == ";"
    table.options_read.add("delimiter")
    return table


def _given_delimiter(reading: Reading) -> str | None:
    if reading.delimiter is None:
        return None
    delimiter = _DELIMITER_NAMES.get(reading.delimiter, reading.delimiter)
    if len(delimiter) != 1 or delimiter in '"\n\r':
        raise InputError(f"--delimiter takes one character, tab or whitespace, not {delimiter!r}.")
    return delimiter


def _likeliest_delimiter(text: str, reading: Reading) -> str:
    """Ties go to the earlier of `_DELIMITERS`: a comma or a space may be part of a number."""
    present = [
        delimiter
        for delimiter in _DELIMITERS
        if delimiter in text or (delimiter == _SPACES and "\t" in text)
    ]
    return max(present or [","], key=lambda delimiter: _plausibility(text, delimiter, reading))


def _plausibility(text: str, delimiter: str, reading: Reading) -> tuple[bool, ...]:
    """A key by which the delimiter that gives the best header is the largest."""
    sample: list[Row] = []
    with suppress(InputError):  # The rows before a fault still count.
        sample.extend(islice(filled(_rows(text, delimiter)), SAMPLE_ROWS))
    header = find_header(sample, reading, delimiter == _SPACES)
    if header is None:
        return (False,)
    # Spaces separate some columns and tabs the others, if a cell holds several numbers.
    glued = sum(any(map(_GLUED.match, cells)) for _, cells in sample) > len(sample) / 2
    return header.has_target, header.fit > 0.5, True, not glued


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    lines = (match[0] for match in _LINE.finditer(text))
    if delimiter == _SPACES:
        for number, line in enumerate(lines, start=1):
            yield number, [quoted or bare for quoted, bare in _WORD.findall(line)]
        return
    record: list[str] = []
    reader = csv.reader(_remembered(lines, record), delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if len(record) > 1 and _swallows_rows(record, cells, delimiter):
                raise InputError(f"A quote on line {number} is not closed. Close or remove it.")
            yield number, cells
            number += len(record)
            record.clear()
    except csv.Error as error:
        raise InputError(f"Line {number} cannot be read ({error}). Check its quotes.") from None


def _remembered(lines: Iterator[str], seen: list[str]) -> Iterator[str]:
    for line in lines:
        seen.append(line)
        yield line


def _swallows_rows(lines: list[str], cells: list[str], delimiter: str) -> bool:
    """Whether a record of several lines is really several rows, joined by a stray quote."""
    try:
        list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:  # The quote runs to the end of the file, or into the middle of a cell.
        return all(line.count(delimiter) >= max(len(cells) - 1, 1) for line in lines[:-1])
    # A second stray quote closes the first one neatly, but each line still looks like a row.
    rows = [line.split(delimiter) for line in lines]
    if len(cells) < 2 or any(len(row) != len(cells) for row in rows):
        return False
    numeric = [i for i, cell in enumerate(cells) if cell and _NUMBER.fullmatch(cell)]
    alike = all(_NUMBER.fullmatch(row[i]) for row in rows for i in numeric)
    return alike and (bool(numeric) or len(rows) > 2)
