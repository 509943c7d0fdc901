"""What the report of refitted models has beside the shared one."""

from functools import cached_property
from typing import ClassVar

import pandas as pd

from analytic_vs_search.kinds.refitted.run import RefittedRun
from analytic_vs_search.kinds.trials.report import TrialsReport
from analytic_vs_search.report.cost_figure import COST_FIGURE
from analytic_vs_search.statuses import NOT_APPLICABLE

_AVERAGED = ["test_loss", "test_score", "test_accuracy", "objective", "fits", "total_seconds"]


class RefittedReport(TrialsReport[RefittedRun]):
    captions: ClassVar = {
        COST_FIGURE: "Each tuner's result on the test rows, with its interval, against its fits"
    }

    @cached_property
    def scores(self) -> pd.DataFrame:
        runs = self.table[self.table["status"] != NOT_APPLICABLE].astype({"fits": float})
        by_tuner = runs.groupby(["problem", "tuner"], sort=False)[_AVERAGED]
        means = by_tuner.agg(pd.Series.mean, skipna=False)
        return means.rename(columns={"test_loss": "mean_test_loss"}).reset_index()
