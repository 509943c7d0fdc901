"""How a study was asked for, and the command or call that repeats it."""

import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from analytic_vs_search.planning.options import Options, flag

_LEFT_OUT = ("storage", "scheduler", "jobs", "out")
"""They do not change the results, and may hold a password or name a machine."""
_Plain = str | int | float | Path


class Origin(NamedTuple):
    title: str
    file: Path | None
    given: Mapping[str, Any]
    """The options that were not in the file."""

    @property
    def is_plain(self) -> bool:
        """Whether its options can be written out, having no tables or objects in them."""
        return "<your " not in python_call(self.file, self.given)


def reproduction(file: Path | None, given: Mapping[str, Any]) -> str:
    """A command line, or the Python call if flags cannot express the options."""
    kept = {key: value for key, value in given.items() if key not in _LEFT_OUT}
    files = [str(file)] if file else []
    words = ["python", "-m", "analytic_vs_search.study", *files]
    for key, value in kept.items():
        parts = value if isinstance(value, list | tuple) else [value]
        if isinstance(value, bool):
            if value != Options.model_fields[key].default:
                words.append(flag(key, switch=True))
        elif all(isinstance(part, _Plain) for part in parts):
            for text in map(str, parts) if key == "data" else [",".join(map(str, parts))]:
                words += [f"{flag(key)}={text}"] if text.startswith("-") else [flag(key), text]
        else:
            return f"{python_call(file, given)}.run()"
    return shlex.join(words)


def python_call(file: Path | None, given: Mapping[str, Any], out: Path | None = None) -> str:
    arguments = [repr(str(file))] if file else []
    for name, value in given.items():
        if name not in _LEFT_OUT:
            arguments.append(f"{name}={_as_python(value, name == 'data')}")
    arguments += [f"out={out.as_posix()!r}"] if out else []
    return f"Study({', '.join(arguments)})"


def _as_python(value: Any, is_table: bool = False) -> str:
    """Objects become placeholders, so a table's cells never reach the report."""
    if is_table and isinstance(value, tuple):
        return "<your (X, y)>"
    if isinstance(value, list | tuple):
        return f"[{', '.join(_as_python(item, is_table) for item in value)}]"
    if isinstance(value, Mapping):
        items = (f"{key!r}: {_as_python(item, key == 'source')}" for key, item in value.items())
        return "{" + ", ".join(items) + "}"
    if isinstance(value, _Plain | None):
        return repr(
            str(value) if isinstance(value, Path) else getattr(value, "item", lambda: value)()
        )
    return f"<your {type(value).__name__}>"
