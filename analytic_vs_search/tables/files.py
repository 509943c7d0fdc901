"""Opening a table file by what it holds, whatever its name ends in."""

from pathlib import Path

from analytic_vs_search.errors import InputError
from analytic_vs_search.tables.decoding import decode, read_bytes
from analytic_vs_search.tables.formats import archives, binary, structured, unsupported, workbook
from analytic_vs_search.tables.formats.delimited import read_delimited
from analytic_vs_search.tables.raw import RawTable
from analytic_vs_search.tables.spec import Reading

_HEAD_BYTES = 4096
_MAX_NESTING = 4


def read_file(path: Path, reading: Reading) -> RawTable:
    limit = archives.MAX_BYTES
    if path.is_file():  # A pipe can be read only once.
        if reader := binary.reader_for(read_bytes(path, _HEAD_BYTES)):
            return reader(path, reading)
        limit = archives.checked_size(path.stat().st_size)
    raw = read_bytes(path, limit + 1)
    archives.checked_size(len(raw))
    notes = []
    for _ in range(_MAX_NESTING):
        inner = archives.unpack(raw)
        if inner is None:
            break
        name, raw = inner
        if name:
            notes.append(f"read from {name} in the archive")
    table = _read_content(raw, reading)
    table.notes += notes
    return table


def _read_content(raw: bytes, reading: Reading) -> RawTable:
    if reader := binary.reader_for(raw[:_HEAD_BYTES]):
        return reader(raw, reading)
    if archives.is_workbook(raw):
        table = workbook.read_workbook(raw, reading)
        table.options_read.add("sheet")
        return table
    if name := unsupported.name_of(raw[:_HEAD_BYTES]):
        raise InputError(f"This is {name}, which cannot be read. Save the table as CSV or Parquet.")
    text, guessed = decode(raw, reading.encoding, reading.target or "")
    read_text = structured.reader_for(text) or read_delimited
    table = read_text(text, reading)
    table.options_read.add("encoding")
    if guessed:
        table.notes.append(f"read as {guessed} (--encoding overrides)")
    return table
