"""The report of a study's objectives."""

from collections.abc import Iterator
from typing import Any, ClassVar

from analytic_vs_search.report.chart import Chart
from analytic_vs_search.report.cost_figure import FIGURE as COST
from analytic_vs_search.report.cost_figure import cost_chart
from analytic_vs_search.report.figures import MAX_PROBLEMS
from analytic_vs_search.report.objectives.figure import FIGURE, progress_chart
from analytic_vs_search.report.objectives.findings import ObjectiveFindings
from analytic_vs_search.report.objectives.words import section_of
from analytic_vs_search.report.section import Section
from analytic_vs_search.scoring.objectives.table import best_choice


class ObjectiveReport(ObjectiveFindings):
    captions: ClassVar = {
        COST: "Each tuner's value on fresh seeds, with its interval, against its trials",
        FIGURE: "Each tuner's best value so far against its trials, and its choice on fresh seeds",
    }

    def sections(self) -> list[Section]:
        return [section_of(self, own)._replace(noun="Objective") for own in self.sources.values()]

    def charts(self) -> Iterator[Chart]:
        cost = cost_chart(self.wordings()[:MAX_PROBLEMS])
        return filter(None, (cost, progress_chart(self)))

    def recommended(self) -> Iterator[dict[str, Any]]:
        for pair in self.choices().values():
            seed, parameters, scale = best_choice(pair)
            yield {
                "problem": pair.problem,
                "optimizer": pair.optimizer,
                "tuner": pair.tuner,
                "constants": parameters,
                "evidence": {
                    "seed": seed,
                    "fresh_value": pair.mean("fresh_value"),
                    "trials": pair.cost,
                },
                "assumes": {"direction": pair.runs["direction"][0], "formula_scale": scale},
                "torch": None,
                "warning": None,
            }
