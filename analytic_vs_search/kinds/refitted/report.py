"""What the report of refitted models has beside the shared one."""

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import ClassVar

import pandas as pd

from analytic_vs_search.kinds.refitted.run import RefittedRun
from analytic_vs_search.kinds.trials.report import TrialsReport
from analytic_vs_search.report.command import Origin
from analytic_vs_search.report.cost_figure import COST_FIGURE
from analytic_vs_search.report.script import Script, plain_script, script_through_study
from analytic_vs_search.statuses import NOT_APPLICABLE

_AVERAGED = ["test_loss", "test_score", "test_accuracy", "objective", "fits", "total_seconds"]


class RefittedReport(TrialsReport[RefittedRun]):
    captions: ClassVar = {
        COST_FIGURE: "Each tuner's result on the test rows, with its interval, against its fits"
    }

    def scripts(self, origin: Origin, folder: Path) -> Iterator[Script]:
        for name, advised in self.choices().items():
            problem = self.plan.problems[name]
            if code := problem.plain_script(self.runs(name), advised.tuner):
                yield plain_script(name, code)
            else:
                call = f"results.model(problem={name!r}, tuner={advised.tuner!r})"
                gives = "the advised model, with the study's own reading of the table"
                yield script_through_study(name, origin, folder, call, gives, problem.example_rows)

    @cached_property
    def scores(self) -> pd.DataFrame:
        runs = self.table[self.table["status"] != NOT_APPLICABLE].astype({"fits": float})
        by_tuner = runs.groupby(["problem", "tuner"], sort=False)[_AVERAGED]
        means = by_tuner.agg(pd.Series.mean, skipna=False)
        return means.rename(columns={"test_loss": "mean_test_loss"}).reset_index()
