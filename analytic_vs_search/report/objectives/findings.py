"""Everything that the report of objectives draws on."""

from dataclasses import dataclass
from functools import cached_property
from math import nan

import pandas as pd

from analytic_vs_search.planning.plan import Plan
from analytic_vs_search.report.exports import TRIAL_COLUMNS
from analytic_vs_search.scoring.cases import mean
from analytic_vs_search.scoring.contests import contests_of
from analytic_vs_search.scoring.objectives.table import results_table, trial_rows
from analytic_vs_search.scoring.verdict import Verdict, decide
from analytic_vs_search.storage.store import Store

_TRIAL_COLUMNS = [*TRIAL_COLUMNS, "stage", "trial_seed", "scale", "parameters", "message"]
_SCORE_COLUMNS = [
    "problem",
    "tuner",
    "fresh_value",
    "apparent_value",
    "trials",
    "seconds",
    "failed",
    "value",
]


@dataclass
class ObjectiveFindings:
    plan: Plan
    records: Store

    @cached_property
    def table(self) -> pd.DataFrame:
        return results_table(self.plan, self.records)

    @cached_property
    def trials(self) -> pd.DataFrame:
        return pd.DataFrame(trial_rows(self.plan, self.records), columns=_TRIAL_COLUMNS)

    @cached_property
    def failures(self) -> pd.DataFrame:
        return self.table[self.table["status"] == "failed"]

    @cached_property
    def verdicts(self) -> dict[str, Verdict]:
        """By objective. Their units differ, so each has its own."""
        contests = contests_of(self.table, self.plan.options.tolerance)
        return {n: decide([contests[n]] if n in contests else []) for n in self.plan.sources}

    @cached_property
    def scores(self) -> pd.DataFrame:
        rows, sources = [], {source.name: source for source in self.plan.objectives}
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
        return pd.DataFrame(rows, columns=_SCORE_COLUMNS)
