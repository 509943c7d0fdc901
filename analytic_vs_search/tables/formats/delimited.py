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
_LINE = re.compile(r"[^\n]*\n|[^\n]+")
_WORD = re.compile(r'"((?:[^"]|"")*)"|([^ \t\n]+)')
_GLUED = re.compile(
    r" *[-+]?[\d.]+(?:  +| (?!\d{3}\b))[-+]?[\d.]+(?: |$)| *[-+]?\d*\.\d+ +[-+]?[\d.]+"
)
_DECLARATION = re.compile(r'"?sep=(.)"?\n')


def read_delimited(text: str, reading: Reading) -> RawTable:
    delimiter = {"tab": "\t", "\\t": "\t", "whitespace": _SPACES}.get(
        reading.delimiter or "", reading.delimiter
    )
    if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\n\r'):
        raise InputError(f"--delimiter takes one character, tab or whitespace, not {delimiter!r}.")
    if declared := _DECLARATION.match(text):  # Excel's own convention.
        delimiter, text = delimiter or declared[1], text[declared.end() - 1 :]
    delimiter = delimiter or max(
        [d for d in _DELIMITERS if d in text or (d == _SPACES and "\t" in text)] or ",",
        key=lambda d: _plausibility(text, d, reading),
    )
    if delimiter != _SPACES:
        lines = text.count("\n") + 1
        check_size(lines, text.count(delimiter) // lines)
    table = assemble(_rows(text, delimiter), reading, spaced=delimiter == _SPACES)
    table.semicolons = delimiter == ";"
    return table


def _plausibility(text: str, delimiter: str, reading: Reading) -> tuple[bool, ...]:
    """Ties go to the earlier delimiter: a comma or a space may be part of a number."""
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
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if reader.line_num > number:
                _check_quotes(cells, delimiter, number)
            yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"Line {number} cannot be read ({error}). Check its quotes.") from None


def _check_quotes(cells: list[str], delimiter: str, number: int) -> None:
    """A stray quote swallows the following rows into one cell, without any other sign."""
    for cell in cells:
        inner = cell.split("\n")[1:]
        counts = {line.count(delimiter) for line in inner[:-1]}
        if len(counts) == 1 and min(counts) >= max(len(cells) - 1, 1):
            raise InputError(f"A quote on line {number} is not closed. Close or remove it.")
