"""Studies written in TOML."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path

from analytic_vs_search.errors import InputError
from analytic_vs_search.planning.options import normalise_keys, table_entries
from analytic_vs_search.tables.decoding import decode, read_bytes
from analytic_vs_search.tables.spec import Reading

_MAX_BYTES = 2**20
_BACKSLASH_IN_DOUBLE_QUOTES = re.compile(rb'=[^\n]*"[^"\n]*\\')
_BACKSLASHES = "A path with backslashes needs single quotes, as in path = 'D:\\tables\\a.csv'."


def read_study_file(path: Path, overrides: Mapping[str, object]) -> tuple[dict[str, object], str]:
    """The file's options under `overrides` (by field name), and a note if it has none. Its paths
    are relative to the file."""
    values = _read(path)
    note = "" if values else f"Note: {path} is empty and sets nothing, so the defaults apply."
    values.setdefault("name", path.stem)
    _locate(values, "out", path)
    _locate(values, "test_data", path)
    if "data" in values:
        tables = table_entries(values["data"])
        for table in tables:
            table["source"] = _located(str(table["source"]), path)
            _locate(table, "test_data", path)
            for key in overrides.keys() & {"test_data", "weights", *Reading.model_fields}:
                table.pop(key, None)
        values["data"] = tables
    return {**values, **overrides}, note


def _read(path: Path) -> dict[str, object]:
    raw = read_bytes(path, _MAX_BYTES + 1)
    try:
        if len(raw) > _MAX_BYTES:
            raise InputError("It is over 1 MiB.")
        text = decode(raw)[0]
        return normalise_keys(_parse(text))
    except (tomllib.TOMLDecodeError, InputError) as error:
        reason = str(error).rstrip(".")
        cure = _cure(error, path, raw)
        raise InputError(f"{path} is not a valid TOML study: {reason}. {cure}") from None


def _cure(error: Exception, path: Path, raw: bytes) -> str:
    narrow = raw.replace(b"\0", b"")  # UTF-16 has a zero beside each ASCII character.
    if isinstance(error, tomllib.TOMLDecodeError) and _BACKSLASH_IN_DOUBLE_QUOTES.search(narrow):
        return _BACKSLASHES
    return "Correct it." if path.suffix == ".toml" else "Pass a table with --data."


def _locate(values: dict[str, object], key: str, study_file: Path) -> None:
    text = values.get(key)
    if isinstance(text, str):
        values[key] = _located(text, study_file)


def _located(text: str, study_file: Path) -> Path:
    if re.search("[\b\t\n\f\r]", text):  # TOML read the \t of D:\tables as a tab.
        raise InputError(
            f"{study_file} has the path {text!r}, with a control character. {_BACKSLASHES}"
        )
    return study_file.parent / Path(text).expanduser()


def _parse(text: str) -> dict[str, object]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:  # Text copied from a web page has no-break spaces.
        return tomllib.loads(text.replace("\u00a0", " "))
