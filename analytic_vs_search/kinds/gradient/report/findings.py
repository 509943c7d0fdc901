"""Everything that the report of gradient-trained problems draws on."""

from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd

from analytic_vs_search.kinds.gradient.report.wording import GradientWording
from analytic_vs_search.kinds.gradient.scoring.advice import Advice, advise
from analytic_vs_search.kinds.gradient.scoring.break_even import break_even
from analytic_vs_search.kinds.gradient.scoring.cases import Cases, trained
from analytic_vs_search.kinds.gradient.scoring.contests import contests_of
from analytic_vs_search.kinds.gradient.scoring.leaderboard import choose_reference, leaderboard
from analytic_vs_search.kinds.gradient.scoring.table import across_seeds, cases_of, results_table
from analytic_vs_search.report.part import ReportPart
from analytic_vs_search.scoring.contests import Contest

if TYPE_CHECKING:
    from analytic_vs_search.kinds.gradient.kind import Trained  # noqa: F401  The base class names it.


class Findings(ReportPart["Trained"]):
    @cached_property
    def table(self) -> pd.DataFrame:
        return results_table(self.plan, self.records)

    @cached_property
    def runs(self) -> pd.DataFrame:
        """The rows of `table` that were trained."""
        return trained(self.table)

    @cached_property
    def contests(self) -> dict[str, Contest]:
        losses = {name: problem.metric for name, problem in self.plan.problems.items()}
        return contests_of(self.table, self.plan.options.tolerance, losses)

    @cached_property
    def scores(self) -> pd.DataFrame:
        return across_seeds(self.table)

    @cached_property
    def cases(self) -> Cases:
        return Cases.of(self.table)

    @cached_property
    def reference(self) -> str:
        return choose_reference(self.cases)

    @cached_property
    def board(self) -> pd.DataFrame:
        return leaderboard(self.cases, self.reference) if len(self.runs) else pd.DataFrame()

    @cached_property
    def boards(self) -> dict[str, pd.DataFrame]:
        """A leaderboard per problem, with its seeds as the units."""
        cases = self.cases
        problems = self.runs["problem"].unique().tolist()
        if len(problems) == 1:
            return {problems[0]: self.board}
        return {
            problem: leaderboard(cases.where(cases.problem == problem), self.reference)
            for problem in problems
        }

    @cached_property
    def break_even(self) -> pd.DataFrame:
        return break_even(cases_of(self.plan, self.records), self.plan.tuners)

    @cached_property
    def advice(self) -> Advice:
        options = self.plan.options
        exact = [name for name in self.plan.problems if self.is_exact(name)]
        return advise(self.contests, exact, options.space.learning_rate, options.tolerance)

    @cached_property
    def wording(self) -> GradientWording:
        """It needs at least one run that was trained."""
        verdict = self.advice.verdict
        first = verdict.contests[0].problem
        rows_noun = self.plan.problems[first].rows_noun
        return GradientWording(verdict, self.descriptions(first), rows_noun)

    def is_exact(self, problem: str) -> bool:
        """Whether the paper's formula solves the problem by construction."""
        return self.plan.problems[problem].is_exact
