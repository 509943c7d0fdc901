"""A study, from Python."""

import os
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from analytic_vs_search.report.command import reproduction
from analytic_vs_search.report.write import planned_files, write_all
from analytic_vs_search.results import Results
from analytic_vs_search.runner.database import Database
from analytic_vs_search.runner.folder import OutputFolder
from analytic_vs_search.runner.options import normalise_keys, parse_options
from analytic_vs_search.runner.plan import Plan, make_plan
from analytic_vs_search.runner.run import carry_out, progress_bar
from analytic_vs_search.runner.sources import table_name
from analytic_vs_search.runner.study_file import read_study_file
from analytic_vs_search.scoring.findings import Findings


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
        command = reproduction(self._file, self._given)
        with ExitStack() as stack:
            folder = database = None
            url = plan.options.storage or ""
            # A SQLite file may lie in the output folder; other URLs are checked before it exists.
            if url and not url.startswith("sqlite"):
                database = stack.enter_context(closing(Database(url)))
            if out is not None:
                folder = stack.enter_context(OutputFolder(out.expanduser(), planned_files(plan)))
            if url.startswith("sqlite"):
                database = stack.enter_context(closing(Database(url)))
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
