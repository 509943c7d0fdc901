"""The report of trees, which adds the forecast. With `--quick`, that replaces the verdict."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from math import isfinite
from typing import cast

from analytic_vs_search.kinds.refitted.report import RefittedReport
from analytic_vs_search.kinds.trees.forecast import (
    CANDIDATES,
    SEARCH,
    SearchForecast,
    forecast_for,
)
from analytic_vs_search.kinds.trees.forecast_sections import (
    early_section,
    quick_section,
    with_judgement,
)
from analytic_vs_search.kinds.trees.forecast_wording import ForecastWording, SearchOutcome
from analytic_vs_search.kinds.trees.source import TreeSource
from analytic_vs_search.report.best import ForecastEntry, VerdictEntry
from analytic_vs_search.report.chart import Chart
from analytic_vs_search.report.section import Section
from analytic_vs_search.scoring.verdict import Verdict
from analytic_vs_search.statuses import COMPLETE


class TreesReport(RefittedReport):
    @cached_property
    def forecasts(self) -> Mapping[str, SearchForecast]:
        found = {name: self._forecast(name) for name in self.plan.problems}
        return {name: forecast for name, forecast in found.items() if forecast}

    def verdict_on(self, problem: str) -> Verdict:
        """With `--quick`, the validation rows choose the tuner, since one split's test rows are too
        few to choose by and then to score the choice as well."""
        verdict = super().verdict_on(problem)
        if not (self.plan.options.quick and problem in self.forecasts):
            return verdict
        tuner = self.forecasts[problem].tuner
        advised = None if tuner in verdict.ruled_out else tuner
        return Verdict(verdict.contests, tuner=advised, ruled_out=verdict.ruled_out)

    def early_section(self, problem: str) -> Section | None:
        forecast = None if self.plan.options.quick else self._forecast(problem)
        if forecast is None:
            return None
        title = problem if len(self.plan.problems) > 1 else ""
        return early_section(self._wording(problem, forecast), title)

    def sections(self) -> list[Section]:
        return [self._with_forecast(section) for section in super().sections()]

    def verdict_entries(self) -> Iterator[VerdictEntry]:
        for name, entry in zip(self.verdicts, super().verdict_entries(), strict=True):
            forecasts = {name: self._entry(name)} if name in self.forecasts else {}
            yield replace(entry, forecasts=forecasts)

    def charts(self) -> Iterator[Chart]:
        """A single split has no intervals to draw."""
        return iter(()) if self.plan.options.quick else super().charts()

    def measured_gain(self, name: str) -> float | None:
        """What the searches gained over the forecast's tuner, if there is a bound to set it by."""
        forecast = self.forecasts[name]
        outcome = self._outcome(name)
        if outcome is None or forecast.most_gain is None:
            return None
        return forecast.gain_of(outcome.cheap_loss, outcome.search_loss)

    def _forecast(self, name: str) -> SearchForecast | None:
        """It is None until the runs that it needs have finished, and if it is about no search."""
        plan = self.plan
        if not (plan.options.quick or {SEARCH, *CANDIDATES} <= plan.tuners.keys()):
            return None
        problem = plan.problems[name]
        runs = {}
        for planned in plan.runs:
            if planned.problem == name and planned.seed == 0 and planned.tuner in CANDIDATES:
                record = self.records.get(planned.key)
                if record is not None and record.status == COMPLETE:
                    runs[planned.tuner] = problem.read_run(record)
        if len(runs) < len(CANDIDATES):
            return None
        return forecast_for(self._source(name), problem.metric, plan.options.trials, runs)

    def _with_forecast(self, section: Section) -> Section:
        name = section.title
        if name not in self.forecasts:
            return section
        wording = self._wording(name, self.forecasts[name])
        problem = self.plan.problems[name]
        verdict = problem.wording(self.verdicts[name], self.descriptions(name), self.runs(name))
        if self.plan.options.quick:
            return quick_section(section, wording, verdict)
        outcome = self._outcome(name)
        if outcome is None:
            return section
        return with_judgement(section, wording.judgement(outcome, verdict.value))

    def _outcome(self, name: str) -> SearchOutcome | None:
        """It is None unless the search and the forecast's tuner gave a model on every seed."""
        forecast = self.forecasts[name]
        picks = self.contests[name].picks
        if SEARCH not in picks:
            return None
        cheap = picks[forecast.tuner]
        search = picks[SEARCH]
        if not isfinite(cheap.value + search.value):
            return None
        return SearchOutcome(cheap.value, search.value, search.mean("total_seconds"))

    def _wording(self, name: str, forecast: SearchForecast) -> ForecastWording:
        return ForecastWording(forecast, self._source(name).library.stops_early)

    def _source(self, name: str) -> TreeSource:
        return cast(TreeSource, self.plan.problems[name].source)

    def _entry(self, name: str) -> ForecastEntry:
        forecast = self.forecasts[name]
        return ForecastEntry(
            tuner=forecast.tuner,
            most_gain=forecast.most_gain,
            search_seconds=forecast.search_seconds,
            advice=forecast.advice,
            unchecked=forecast.scope.unchecked,
            measured_gain=self.measured_gain(name),
        )
