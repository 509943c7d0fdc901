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
    values: Mapping[str, float]
    """Each candidate's result on the test rows, in the metric."""
    metric: Metric
    fits: int
    seconds: float
    """These two are what the candidates took together."""
    signs: bound.Signs
    most_gain: float | None
    """The bound, as a share of the tuner's error, if there is one."""
    trials: int
    search_seconds: float
    scope: Scope

    @property
    def value(self) -> float:
        return self.values[self.tuner]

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

    def gain_of(self, cheap_loss: float, search_loss: float) -> float | None:
        """What a search did gain, on the scale of `most_gain`. There is no share of no error."""
        error = self.metric.error_of(self.metric.sign * cheap_loss)
        return (cheap_loss - search_loss) / error if error else None


def forecast_for(
    source: TreeSource, metric: Metric, trials: int, runs: Mapping[str, RefittedRun]
) -> SearchForecast:
    """`runs` has each candidate's complete run on the first seed."""
    tuner = min(CANDIDATES, key=lambda name: metric.sign * runs[name].objective)
    run = runs[tuner]
    values = {name: _test_value(runs[name], source) for name in CANDIDATES}
    test_errors = {name: metric.error_of(value) for name, value in values.items()}
    cheap_trials = [trial for name in CANDIDATES for trial in runs[name].log if trial.is_complete]
    errors = [metric.error_of(trial.value) for trial in cheap_trials]
    signs = bound.Signs(
        spread=bound.excess_of(max(errors), errors),
        noise=cast(float, run.log[run.best_trial].attributes[NOISE_ATTRIBUTE]),
        lag=bound.excess_of(test_errors[tuner], list(test_errors.values())),
    )
    scope = scope_of(source, trials)
    most_gain = None
    if scope.has_bound:
        most_gain = bound.most_gain(signs, power_of(source)) if test_errors[tuner] else 0.0
    formula = runs[FORMULA]
    trial_seconds = source.library.searches.slowness * formula.tuning_seconds / len(formula.log)
    return SearchForecast(
        tuner=tuner,
        values=values,
        metric=metric,
        fits=sum(runs[name].fits or 0 for name in CANDIDATES),
        seconds=sum(runs[name].total_seconds for name in CANDIDATES),
        signs=signs,
        most_gain=most_gain,
        trials=trials,
        search_seconds=trials * trial_seconds,
        scope=scope,
    )


def _test_value(run: RefittedRun, source: TreeSource) -> float:
    return cast(float, run.metrics.test_score if source.goal.scorer else run.metrics.test_loss)
