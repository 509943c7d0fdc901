"""What a finished study gives back."""

import os
from pathlib import Path

import pandas as pd

from analytic_vs_search.report.command import Origin
from analytic_vs_search.report.exports import TRIAL_COLUMNS, trial_rows
from analytic_vs_search.report.findings import Findings
from analytic_vs_search.report.notebook import summary_html
from analytic_vs_search.report.terminal import summary
from analytic_vs_search.report.write import planned_files, write_all
from analytic_vs_search.storage.folder import OutputFolder


class Results:
    """The results of `Study.run`. Each table is a copy, free to change."""

    def __init__(self, findings: Findings, origin: Origin, reused: int) -> None:
        self._findings, self._origin = findings, origin
        self.reused = reused
        """How many runs came from the output folder's store instead of being trained."""

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return summary_html(self._findings)

    @property
    def table(self) -> pd.DataFrame:
        """One row per problem × optimizer × tuner × seed: the content of results.csv."""
        return self._findings.table.copy()

    @property
    def trials(self) -> pd.DataFrame:
        """One row per training run of a tuner: the content of trials.csv."""
        return pd.DataFrame(trial_rows(self._findings), columns=list(TRIAL_COLUMNS))

    @property
    def scores(self) -> pd.DataFrame:
        """Shares and medians across seeds, per problem × optimizer × tuner. `epochs` is infinite
        where at least half of the seeds missed the target."""
        return self._findings.scores.copy()

    def summary(self) -> str:
        """The verdict and the leaderboard, as the command line prints them."""
        return summary(self._findings)

    def write(self, directory: str | os.PathLike[str]) -> Path:
        """Write the output folder, from which a later run can resume. Returns report.md's path."""
        plan, records = self._findings.plan, self._findings.records
        with OutputFolder(Path(directory).expanduser(), planned_files(plan)) as folder:
            for run in plan.runs:
                folder.store.keep(run.key, records[run.key])
            write_all(folder, self._findings, self._origin)
        return folder.path / "report.md"
