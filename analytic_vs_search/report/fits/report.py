"""The report of models that are fitted as a whole. Each table gets its own verdict."""

import json
from collections.abc import Iterator
from functools import cached_property
from typing import Any, ClassVar

import pandas as pd

from analytic_vs_search.report.chart import Chart
from analytic_vs_search.report.cost_figure import FIGURE, cost_chart
from analytic_vs_search.report.figures import MAX_PROBLEMS
from analytic_vs_search.report.fits.words import fits_section
from analytic_vs_search.report.logged import LoggedReport
from analytic_vs_search.report.section import Section
from analytic_vs_search.scoring.contests import Contest, runs_by_problem
from analytic_vs_search.scoring.fits import fits_contest, fits_table
from analytic_vs_search.scoring.objectives.table import runs_by_tuner


class FitsReport(LoggedReport):
    captions: ClassVar = {
        FIGURE: "Each tuner's result on the test rows, with its interval, against its fits"
    }

    @cached_property
    def table(self) -> pd.DataFrame:
        return fits_table(self.plan, self.records)

    @cached_property
    def contests(self) -> dict[str, Contest]:
        cells, problems = runs_by_problem(self.table), self.plan.problems
        return {name: fits_contest(own, problems[name].metric) for name, own in cells.items()}

    @cached_property
    def scores(self) -> pd.DataFrame:
        columns = ["test_loss", "test_score", "test_accuracy", "objective", "fits", "total_seconds"]
        runs = self.table[self.table["status"] != "not-applicable"].astype({"fits": float})
        means = runs.groupby(["problem", "tuner"], sort=False)[columns].agg(
            pd.Series.mean, skipna=False
        )
        return means.rename(columns={"test_loss": "mean_test_loss"}).reset_index()

    def sections(self) -> list[Section]:
        return [
            fits_section(
                problem,
                self.verdicts[name],
                self.vocabulary(name),
                runs_by_tuner(self.plan, self.records, name),
            )
            for name, problem in self.plan.problems.items()
        ]

    def charts(self) -> Iterator[Chart]:
        return filter(None, [cost_chart(self.wordings()[:MAX_PROBLEMS])])

    def recommended(self) -> Iterator[dict[str, Any]]:
        for name, pair in self.choices().items():
            metric = self.plan.problems[name].metric
            result = "test_score" if metric else "test_loss"
            yield {
                "problem": name,
                "optimizer": pair.optimizer,
                "tuner": pair.tuner,
                "constants": json.loads(pair.runs["parameters"][0]),
                "evidence": {
                    "seed": 0,
                    result: pair.runs[result][0],
                    "fits": int(pair.runs["fits"][0]),
                },
                "assumes": {"scoring": metric} if metric else {"model": "lightgbm"},
                "torch": None,
                "warning": None,
            }
