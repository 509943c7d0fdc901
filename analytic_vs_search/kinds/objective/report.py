"""What the report of objectives has beside the shared one: its scores, and a second figure."""

from collections.abc import Iterator
from functools import cached_property
from math import nan
from typing import ClassVar

import pandas as pd

from analytic_vs_search.kinds.objective.figure import PROGRESS_FIGURE, progress_chart
from analytic_vs_search.kinds.objective.run import ObjectiveRun
from analytic_vs_search.kinds.trials.report import TrialsReport
from analytic_vs_search.problems.objective import ObjectiveSource
from analytic_vs_search.report.chart import Chart
from analytic_vs_search.report.cost_figure import COST_FIGURE
from analytic_vs_search.scoring.contests import Pair
from analytic_vs_search.scoring.statistics import known_mean

_SCORE_COLUMNS = "problem tuner fresh_value apparent_value trials seconds failed value"


class ObjectiveReport(TrialsReport[ObjectiveRun]):
    captions: ClassVar = {
        COST_FIGURE: "Each tuner's value on fresh seeds, with its interval, against its trials",
        PROGRESS_FIGURE: "Each tuner's best value so far against its trials, and its choice on "
        "fresh seeds",
    }

    @cached_property
    def scores(self) -> pd.DataFrame:
        pairs = [pair for contest in self.contests.values() for pair in contest.pairs]
        return pd.DataFrame(map(self._scores_of, pairs), columns=_SCORE_COLUMNS.split())

    def charts(self) -> Iterator[Chart]:
        yield from super().charts()
        if chart := progress_chart(list(self.verdicts.values()), self.runs):
            yield chart

    def _scores_of(self, pair: Pair) -> dict[str, object]:
        source = self.plan.problems[pair.problem].source
        assert isinstance(source, ObjectiveSource)
        texts = pair.runs["fresh_values"]
        return {
            "problem": pair.problem,
            "tuner": pair.tuner,
            "fresh_value": nan if pair.fault else pair.mean("fresh_value"),
            "apparent_value": known_mean(pair.runs["objective"]),
            "trials": pair.cost,
            "seconds": known_mean(pair.runs["total_seconds"]),
            "failed": sum(text.count("null") if text else source.fresh_runs for text in texts),
            "value": nan if pair.fault else pair.scale.metric.sign * pair.value,
        }
