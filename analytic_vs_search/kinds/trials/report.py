"""The report of problems whose runs are lists of trials. Each problem gets its own verdict."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import pandas as pd

from analytic_vs_search.kinds.trials.kind import Run, Tried
from analytic_vs_search.kinds.trials.section import section_of
from analytic_vs_search.kinds.trials.table import (
    LOGGED_COLUMNS,
    result_rows,
    runs_by_tuner,
    trial_rows,
)
from analytic_vs_search.report.best import Recommendation, VerdictEntry
from analytic_vs_search.report.chart import MAX_PROBLEMS, Chart
from analytic_vs_search.report.cost_figure import cost_chart
from analytic_vs_search.report.part import ReportPart
from analytic_vs_search.report.section import Section
from analytic_vs_search.scoring.columns import typed_table
from analytic_vs_search.scoring.contests import Contest, Pair, runs_by_problem
from analytic_vs_search.scoring.verdict import Verdict, decide
from analytic_vs_search.training.optimizers import OWN_OPTIMIZER


class TrialsReport(ReportPart[Tried[Run]]):
    """A subclass gives `captions` and `scores`."""

    trial_columns = LOGGED_COLUMNS

    @cached_property
    def table(self) -> pd.DataFrame:
        columns = next(iter(self.plan.problems.values())).columns
        return typed_table(result_rows(self.plan, self.records), columns)

    @cached_property
    def contests(self) -> dict[str, Contest]:
        by_problem = runs_by_problem(self.table)
        return {name: self.plan.problems[name].contest(rows) for name, rows in by_problem.items()}

    @cached_property
    def verdicts(self) -> dict[str, Verdict]:
        """The verdict on each problem."""
        return {name: self.verdict_on(name) for name in self.plan.problems}

    def verdict_on(self, problem: str) -> Verdict:
        return decide([self.contests[problem]]) if problem in self.contests else Verdict()

    def runs(self, problem: str) -> dict[str, list[Run]]:
        return runs_by_tuner(self.plan, self.records, problem)

    def choices(self) -> dict[str, Pair]:
        verdicts = self.verdicts.items()
        return {name: v.picks(v.tuner)[0] for name, v in verdicts if v.tuner}

    def trial_rows(self) -> Iterator[Sequence[object]]:
        return trial_rows(self.plan, self.records)

    def sections(self) -> list[Section]:
        return [
            section_of(problem, self.verdicts[name], self.descriptions(name), self.runs(name))
            for name, problem in self.plan.problems.items()
        ]

    def verdict_entries(self) -> Iterator[VerdictEntry]:
        for name, verdict in self.verdicts.items():
            choice = {
                "advice": verdict.advice,
                "tuner": verdict.tuner,
                "optimizer": OWN_OPTIMIZER,
                "answer": verdict.answer,
            }
            yield VerdictEntry(verdict, verdict.advice, {name: choice} if verdict.tuner else {})

    def recommended(self) -> Iterator[Recommendation]:
        for name, advised in self.choices().items():
            yield self.plan.problems[name].recommendation(advised, self.runs(name))

    def charts(self) -> Iterator[Chart]:
        wordings = [
            self.plan.problems[name].wording(
                self.verdicts[name], self.descriptions(name), self.runs(name)
            )
            for name in list(self.contests)[:MAX_PROBLEMS]
        ]
        if chart := cost_chart(wordings):
            yield chart
