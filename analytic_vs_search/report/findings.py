"""Everything a report draws on, each part computed when it is first needed."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from analytic_vs_search.planning.plan import Plan
from analytic_vs_search.scoring.break_even import break_even
from analytic_vs_search.scoring.leaderboard import choose_reference, leaderboard
from analytic_vs_search.scoring.paired import trained
from analytic_vs_search.scoring.table import across_seeds, cases, results_table
from analytic_vs_search.storage.store import Store


@dataclass
class Findings:
    plan: Plan
    records: Store

    @cached_property
    def table(self) -> pd.DataFrame:
        return results_table(self.plan, self.records)

    @cached_property
    def runs(self) -> pd.DataFrame:
        """The rows of `table` that were trained."""
        return trained(self.table)

    @cached_property
    def failures(self) -> pd.DataFrame:
        return self.table[self.table["status"] == "failed"]

    @cached_property
    def scores(self) -> pd.DataFrame:
        return across_seeds(self.table)

    @cached_property
    def reference(self) -> str:
        return choose_reference(self.table) or ""

    @cached_property
    def board(self) -> pd.DataFrame:
        return leaderboard(self.runs, self.reference) if len(self.runs) else pd.DataFrame()

    @cached_property
    def boards(self) -> dict[str, pd.DataFrame]:
        """A leaderboard per problem, with its seeds as the units."""
        groups = self.runs.groupby("problem", sort=False)
        if len(groups) == 1:
            return {self.runs["problem"].iloc[0]: self.board}
        return {str(problem): leaderboard(runs, self.reference) for problem, runs in groups}

    @cached_property
    def break_even(self) -> pd.DataFrame:
        return break_even(cases(self.plan, self.records), self.plan.tuners)
