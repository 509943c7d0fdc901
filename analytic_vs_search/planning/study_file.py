"""Studies written in TOML."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from analytic_vs_search.errors import InputError
from analytic_vs_search.planning.options import normalise_keys, table_entries
from analytic_vs_search.tables.decoding import decode, read_bytes
from analytic_vs_search.tables.spec import Reading

_MAX_BYTES = 2**20
_BACKSLASHES = "A path with backslashes needs single quotes, as in path = 'D:\\tables\\a.csv'."


def read_study_file(path: Path, overrides: Mapping[str, Any]) -> tuple[dict[str, Any], str]:
    """The file's options under `overrides` (by field name), and a note if it has none. Its paths
    are relative to the file."""
    raw = read_bytes(path, _MAX_BYTES + 1)
    try:
        if len(raw) > _MAX_BYTES:
            raise InputError("It is over 1 MiB.")
        values = normalise_keys(_parse(decode(raw)[0]))
    except (tomllib.TOMLDecodeError, InputError) as error:
        cure = "Pass a table with --data." if path.suffix != ".toml" else "Correct it."
        if isinstance(error, tomllib.TOMLDecodeError) and re.search(
            rb'=[^\n]*"[^"\n]*\\', raw.replace(b"\0", b"")
        ):
            cure = _BACKSLASHES
        reason = str(error).rstrip(".")
        raise InputError(f"{path} is not a valid TOML study: {reason}. {cure}") from None
    note = "" if values else f"Note: {path} is empty and sets nothing, so the defaults apply."
    values.setdefault("name", path.stem)
    if isinstance(values.get("out"), str):
        values["out"] = _located(values["out"], path)
    if "data" in values:
        values["data"] = table_entries(values["data"])
        for table in values["data"]:
            table["source"] = _located(str(table["source"]), path)
            for key in overrides.keys() & Reading.model_fields.keys():
                table.pop(key, None)
    return {**values, **overrides}, note


def _located(text: str, study_file: Path) -> Path:
    if re.search("[\b\t\n\f\r]", text):  # TOML read the \t of D:\tables as a tab.
        raise InputError(
            f"{study_file} has the path {text!r}, with a control character. {_BACKSLASHES}"
        )
    return study_file.parent / Path(text).expanduser()


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:  # Text copied from a web page has no-break spaces.
        return tomllib.loads(text.replace("\u00a0", " "))
