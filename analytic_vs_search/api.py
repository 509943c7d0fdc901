"""A study, from Python."""

import os
import shlex
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from analytic_vs_search.report.write import planned_files, write_all
from analytic_vs_search.results import Results
from analytic_vs_search.runner.folder import OutputFolder
from analytic_vs_search.runner.options import normalise_keys, parse_options
from analytic_vs_search.runner.plan import Plan, make_plan
from analytic_vs_search.runner.run import carry_out, progress_bar
from analytic_vs_search.runner.sources import table_name
from analytic_vs_search.runner.study_file import read_study_file
from analytic_vs_search.scoring.findings import Findings

_NOT_FOR_THE_REPORT = ("storage", "scheduler", "jobs", "out")
"""They do not change the results, and may hold a password or name a machine."""


class Study:
    """A comparison of tuners. It takes the command line's options, with `_` for `-`.

        Study(problems=["diabetes"], tuners=["analytic-plus", "tpe"], seeds=3).run()

    Options given here win over those in the TOML `file`. Bad input raises `InputError` before any
    training. Nothing is written unless `out` is set; with it, finished runs are stored and reused.
    """

    def __init__(self, file: str | os.PathLike[str] | None = None, /, **options: Any) -> None:
        self._file = None if file is None else Path(file)
        self._given = {k: v for k, v in normalise_keys(options).items() if v is not None}
        merged = read_study_file(self._file, self._given) if self._file else self._given
        self._options = parse_options(merged)
        only_table = table_name(self._options.data[0]) if self._options.data else "default"
        self._title = self._options.name or only_table

    def run(self, *, progress: bool = False) -> Results:
        """Train what is not stored yet. `progress` shows a bar on stderr."""
        return self._run(self._options.out, progress)

    def _run(
        self, out: Path | None, progress: bool, announce: Callable[[Plan], None] | None = None
    ) -> Results:
        plan = make_plan(self._options, self._file.parent if self._file else None)
        command = _reproduction(self._file, self._given)
        with ExitStack() as stack:
            folder = database = None
            if plan.options.storage:
                from analytic_vs_search.runner.database import Database

                database = stack.enter_context(closing(Database(plan.options.storage)))
            if out is not None:
                folder = stack.enter_context(OutputFolder(out.expanduser(), planned_files(plan)))
            if announce:
                announce(plan)
            records, reused = carry_out(plan, folder.store if folder else None, progress)
            findings = Findings(plan, records)
            if folder:
                write_all(folder, findings, self._title, command)
            if database:
                with progress_bar("Publishing", len(plan.runs), progress) as advance:
                    database.publish(plan.runs, records, advance)
        return Results(findings, self._title, command, reused)


def _reproduction(file: Path | None, given: Mapping[str, Any]) -> str:
    """The command that repeats a study, or the Python call if flags cannot express it."""
    kept = {key: value for key, value in given.items() if key not in _NOT_FOR_THE_REPORT}
    words = ["python", "-m", "analytic_vs_search.study", *([str(file)] if file else [])]
    for key, value in kept.items():
        flag, parts = key.replace("_", "-"), value if isinstance(value, list | tuple) else [value]
        if isinstance(value, bool):
            words += [f"--{flag}" if value else f"--no-{flag}"] * (value == (key == "paper"))
        elif all(isinstance(p, str | int | float | Path) for p in parts) and (
            key != "data" or len(parts) == 1
        ):
            text = ",".join(map(str, parts))
            words += [f"--{flag}={text}"] if text.startswith("-") else [f"--{flag}", text]
        else:
            arguments = [repr(str(file))] * bool(file)
            arguments += [f"{name}={_as_python(item)}" for name, item in kept.items()]
            return f"Study({', '.join(arguments)}).run()"
    return shlex.join(words)


def _as_python(value: Any) -> str:
    if isinstance(value, list | tuple):
        inner = ", ".join(map(_as_python, value))
        return f"[{inner}]" if isinstance(value, list) else f"({inner},)"
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{k!r}: {_as_python(v)}" for k, v in value.items()) + "}"
    if isinstance(value, str | int | float | Path):
        return repr(str(value) if isinstance(value, Path) else value)
    return f"<your {type(value).__name__}>"
