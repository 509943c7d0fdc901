"""Studies written in TOML."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from analytic_vs_search.errors import InputError
from analytic_vs_search.planning.options import normalise_keys, table_entries
from analytic_vs_search.tables.decoding import decode, read_bytes
from analytic_vs_search.tables.spec import Reading

_MAX_BYTES = 2**20


def read_study_file(path: Path, overrides: Mapping[str, Any]) -> dict[str, Any]:
    """The file's options under `overrides` (by field name). Its paths are relative to the file."""
    raw = read_bytes(path, _MAX_BYTES + 1)
    try:
        if len(raw) > _MAX_BYTES:
            raise InputError("It is over 1 MiB.")
        values = normalise_keys(_parse(decode(raw)[0]))
    except (tomllib.TOMLDecodeError, InputError) as error:
        cure = "Pass a table with --data." if path.suffix != ".toml" else "Correct it."
        reason = str(error).rstrip(".")
        raise InputError(f"{path} is not a valid TOML study: {reason}. {cure}") from None
    values.setdefault("name", path.stem)
    if isinstance(values.get("out"), str):
        values["out"] = path.parent / Path(values["out"]).expanduser()
    if "data" in values:
        values["data"] = table_entries(values["data"])
        for table in values["data"]:
            table["source"] = path.parent / Path(str(table["source"])).expanduser()
            for key in overrides.keys() & Reading.model_fields.keys():
                table.pop(key, None)
    return {**values, **overrides}


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:  # Text copied from a web page has no-break spaces.
        return tomllib.loads(text.replace("\u00a0", " "))
