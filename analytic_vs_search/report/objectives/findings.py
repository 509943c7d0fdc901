"""Everything that the report of objectives draws on."""

from functools import cached_property
from math import nan

import pandas as pd

from analytic_vs_search.problems.objective import ObjectiveSource
from analytic_vs_search.report.logged import LoggedReport
from analytic_vs_search.report.wording import Vocabulary
from analytic_vs_search.scoring.cases import mean
from analytic_vs_search.scoring.contests import Contest, objective_contest, runs_by_problem
from analytic_vs_search.scoring.objectives.table import results_table

_SCORE_COLUMNS = "problem tuner fresh_value apparent_value trials seconds failed value"


class ObjectiveFindings(LoggedReport):
    @cached_property
    def table(self) -> pd.DataFrame:
        return results_table(self.plan, self.records)

    @cached_property
    def sources(self) -> dict[str, ObjectiveSource]:
        return {name: problem.source for name, problem in self.plan.problems.items()}

    def vocabulary(self, problem: str) -> Vocabulary:
        source = self.sources[problem]
        usual = super().vocabulary(problem)
        return usual._replace(metric=source.metric, has_defaults=source.defaults is not None)

    @cached_property
    def contests(self) -> dict[str, Contest]:
        return {name: objective_contest(own) for name, own in runs_by_problem(self.table).items()}

    @cached_property
    def scores(self) -> pd.DataFrame:
        rows, sources = [], self.sources
        for name, verdict in self.verdicts.items():
            for pair in (pair for contest in verdict.contests for pair in contest.pairs):
                lost = [
                    values.count("null") if values else sources[name].fresh_runs
                    for values in pair.runs["fresh_values"]
                ]
                values = (
                    nan if pair.fault else pair.mean("fresh_value"),
                    mean(pair.runs["objective"]),
                )
                decisive = nan if pair.fault else pair.scale.sign * pair.value
                costs = pair.cost, mean(pair.runs["total_seconds"])
                rows.append((name, pair.tuner, *values, *costs, sum(lost), decisive))
        return pd.DataFrame(rows, columns=_SCORE_COLUMNS.split())
