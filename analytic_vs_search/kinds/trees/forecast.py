"""What a search of trees would gain and cost, from the cheap tuners' runs on the first split."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, cast

from analytic_vs_search.kinds.refitted.run import RefittedRun
from analytic_vs_search.kinds.trees import bound
from analytic_vs_search.kinds.trees.backend import NOISE_ATTRIBUTE
from analytic_vs_search.kinds.trees.forecast_scope import Scope, power_of, scope_of
from analytic_vs_search.kinds.trees.source import TreeSource
from analytic_vs_search.metrics import Metric
from analytic_vs_search.scoring.scales import SMALL

FORMULA = "analytic-search"
SEARCH = "tpe"
CANDIDATES = ("default", FORMULA)
"""A forecast starts from whichever of these validates better. In a tie, that is the first."""
Advice = Literal["skip-search", "search-may-pay", "no-bound"]


@dataclass(frozen=True)
class SearchForecast:
    tuner: str
    """The cheap tuner that the search would have to beat."""
    run: RefittedRun
    metric: Metric
    value: float
    """That tuner's result on the test rows, in the metric."""
    signs: bound.Signs
    most_gain: float | None
    """The share of its error that nine searches in ten do not exceed, if there is a bound."""
    trials: int
    search_seconds: float
    scope: Scope

    @property
    def error(self) -> float:
        return self.metric.error_of(self.value)

    @property
    def advice(self) -> Advice:
        if self.most_gain is None:
            return "no-bound"
        return "skip-search" if self.most_gain <= SMALL else "search-may-pay"

    @property
    def best_value(self) -> float:
        """What a search reaches if it gains all that the bound allows."""
        return self.value - self.metric.sign * self.error * (self.most_gain or 0.0)

    def gain_of(self, cheap_value: float, search_value: float) -> float | None:
        """What a search did gain, on the scale of `most_gain`. There is no share of no error."""
        error = self.metric.error_of(cheap_value)
        return self.metric.sign * (cheap_value - search_value) / error if error else None


def forecast_for(
    source: TreeSource, metric: Metric, trials: int, runs: Mapping[str, RefittedRun]
) -> SearchForecast:
    """`runs` has each candidate's complete run on the first seed."""
    tuner = min(CANDIDATES, key=lambda name: metric.sign * runs[name].objective)
    run = runs[tuner]
    value = cast(float, run.metrics.test_score if source.goal.scorer else run.metrics.test_loss)
    cheap_trials = [trial for name in CANDIDATES for trial in runs[name].log if trial.is_complete]
    signs = bound.Signs(
        spread=bound.spread_of([metric.error_of(trial.value) for trial in cheap_trials]),
        noise=cast(float, run.log[run.best_trial].attributes[NOISE_ATTRIBUTE]),
    )
    scope = scope_of(source, trials)
    most_gain = None
    if scope.has_bound:
        most_gain = bound.most_gain(signs, power_of(source)) if metric.error_of(value) else 0.0
    formula = runs[FORMULA]
    trial_seconds = source.library.searches.slowness * formula.tuning_seconds / len(formula.log)
    return SearchForecast(
        tuner=tuner,
        run=run,
        metric=metric,
        value=value,
        signs=signs,
        most_gain=most_gain,
        trials=trials,
        search_seconds=trials * trial_seconds,
        scope=scope,
    )
