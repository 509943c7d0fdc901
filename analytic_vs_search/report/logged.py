"""What the reports share whose runs keep a log of trials, and whose problems each get a verdict."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

from analytic_vs_search.report.best import verdict_entry
from analytic_vs_search.report.exports import TRIAL_COLUMNS
from analytic_vs_search.report.part import ReportPart
from analytic_vs_search.report.wording import Vocabulary, Wording
from analytic_vs_search.scoring.advice import kind_of
from analytic_vs_search.scoring.contests import Pair
from analytic_vs_search.scoring.objectives.table import trial_rows
from analytic_vs_search.scoring.verdict import Verdict, decide
from analytic_vs_search.training.optimizers import OWN_OPTIMIZER


class LoggedReport(ReportPart):
    trial_columns = *TRIAL_COLUMNS, "stage", "trial_seed", "scale", "parameters", "message"

    @cached_property
    def verdicts(self) -> dict[str, Verdict]:
        """The verdict on each problem."""
        return {
            n: decide([self.contests[n]] if n in self.contests else []) for n in self.plan.problems
        }

    def vocabulary(self, problem: str) -> Vocabulary:
        return Vocabulary.of([self.plan.problems[problem]], self.plan.tuners.values())

    def wordings(self) -> list[Wording]:
        """One for each problem on which any tuner ran."""
        verdicts = self.verdicts.items()
        return [Wording(own, self.vocabulary(name)) for name, own in verdicts if own.contests]

    def choices(self) -> dict[str, Pair]:
        return {name: own.picks(own.tuner)[0] for name, own in self.verdicts.items() if own.tuner}

    def trial_rows(self) -> Iterator[tuple[Any, ...]]:
        return trial_rows(self.plan, self.records, self.trial_columns)

    def verdict_entries(self) -> Iterator[dict[str, Any]]:
        for name, verdict in self.verdicts.items():
            advice = kind_of(verdict)
            choice = {"advice": advice, "tuner": verdict.tuner, "optimizer": OWN_OPTIMIZER}
            choices = {name: choice | {"answer": verdict.answer}} if verdict.tuner else {}
            yield verdict_entry(verdict, advice, choices)
