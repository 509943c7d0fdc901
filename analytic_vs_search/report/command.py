"""How a study was asked for, and the command or call that repeats it."""

import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from analytic_vs_search.planning.options import Options, flag

_LEFT_OUT = ("storage", "scheduler", "jobs", "out")
"""They do not change the results, and may hold a password or name a machine."""
_TABLES = ("data", "source", "path", "test_data", "test-data")
"""The options, and the keys in an entry of `data`, that may hold a user's cells."""
_Plain = str | int | float | Path


class Origin(NamedTuple):
    title: str
    file: Path | None
    given: Mapping[str, object]
    """The options that were not in the file."""
    out: Path | None = None
    """The folder that stores its runs, if one does."""

    @property
    def is_plain(self) -> bool:
        """Whether its options can be written out, having no tables or objects in them."""
        return "<your " not in python_call(self.file, self.given)


def reproduction(file: Path | None, given: Mapping[str, object], out: Path | None = None) -> str:
    """A command line, or the Python call if flags cannot express the options."""
    words = ["python", "-m", "analytic_vs_search.study"]
    if file:
        words.append(str(file))
    for name, value in given.items():
        if name in _LEFT_OUT:
            continue
        flags = _as_flags(name, value)
        if flags is None:
            return f"{python_call(file, given, out)}.run()"
        words += flags
    if out:
        words += _as_flags("out", _from_here(out)) or []
    return shlex.join(words)


def python_call(file: Path | None, given: Mapping[str, object], out: Path | None = None) -> str:
    arguments = [repr(str(file))] if file else []
    for name, value in given.items():
        if name == "fit_params":
            arguments.append("fit_params=<your fit_params>")
        elif name not in _LEFT_OUT:
            arguments.append(f"{name}={_as_python(value, is_table=name in _TABLES)}")
    if out:
        arguments.append(f"out={_from_here(out).as_posix()!r}")
    return f"Study({', '.join(arguments)})"


def _from_here(folder: Path) -> Path:
    is_below = folder.absolute().is_relative_to(Path.cwd())
    return folder.absolute().relative_to(Path.cwd()) if is_below else folder


def _as_flags(name: str, value: object) -> list[str] | None:
    """The words that set an option on the command line, or None if no words can."""
    if isinstance(value, bool):
        is_default = value == Options.model_fields[name].default
        return [] if is_default else [flag(name, switch=True)]
    parts = value if isinstance(value, list | tuple) else [value]
    if not all(isinstance(part, _Plain) for part in parts):
        return None
    texts = [str(part) for part in parts]
    if name != "data":  # Each table gets a flag of its own.
        texts = [",".join(texts)]
    words = []
    for text in texts:
        if text.startswith("-"):  # Standing alone, it would be read as a flag.
            words.append(f"{flag(name)}={text}")
        else:
            words += [flag(name), text]
    return words


def _as_python(value: object, is_table: bool = False) -> str:
    """Objects become placeholders, so a table's cells never reach the report."""
    if is_table and isinstance(value, tuple):
        return "<your (X, y)>"
    if isinstance(value, list | tuple):
        return f"[{', '.join(_as_python(item, is_table) for item in value)}]"
    if isinstance(value, Mapping):
        items = (f"{key!r}: {_as_python(item, key in _TABLES)}" for key, item in value.items())
        return "{" + ", ".join(items) + "}"
    if isinstance(value, Path):
        return repr(str(value))
    if value is None:
        return "None"
    if isinstance(value, _Plain):
        # A scalar of NumPy's would be written with the name of its type.
        return repr(value.item() if hasattr(value, "item") else value)
    return f"<your {type(value).__name__}>"
