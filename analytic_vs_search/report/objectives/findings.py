"""Everything that the report of objectives draws on."""

from dataclasses import dataclass
from functools import cached_property
from math import nan

import pandas as pd

from analytic_vs_search.histories.history import sign_of
from analytic_vs_search.planning.plan import Plan
from analytic_vs_search.report.exports import TRIAL_COLUMNS
from analytic_vs_search.scoring.objectives.table import entries_of, results_table, trial_rows
from analytic_vs_search.scoring.objectives.verdict import Ruling, rule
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
    def rulings(self) -> dict[str, Ruling]:
        return {s.name: rule(entries_of(self.plan, self.records, s)) for s in self.plan.objectives}

    @cached_property
    def scores(self) -> pd.DataFrame:
        rows = []
        for source in self.plan.objectives:
            sign = sign_of(source.direction)
            for entry in self.rulings[source.name].entries:
                fresh = sign * entry.loss if entry.is_usable else nan
                costs = entry.trials, entry.seconds, entry.failures
                rows.append((source.name, entry.tuner, fresh, sign * entry.apparent, *costs))
        return pd.DataFrame(rows, columns=_SCORE_COLUMNS)
