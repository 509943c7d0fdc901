"""A forecast in sentences. Each says that it is one, so that it never passes for a measurement."""

from collections.abc import Callable, Iterator, Sequence
from math import exp, isinf
from typing import NamedTuple

from analytic_vs_search.kinds.trees.forecast import FORMULA, Advice, SearchForecast
from analytic_vs_search.report.text import count, duration, listing, percent, precise, ratio

GISTS: dict[Advice, str] = {
    "skip-search": "Forecast: skip the search",
    "search-may-pay": "Forecast: a search may pay",
    "no-bound": "Forecast: only the time of a search can be told, not its gain",
}


class SearchOutcome(NamedTuple):
    """What a study then measured, as means over its seeds."""

    cheap_loss: float
    """That of the forecast's tuner. A score of which more is better is negated."""
    search_loss: float
    seconds: float


class ForecastWording:
    def __init__(self, forecast: SearchForecast, stops_early: bool) -> None:
        self._forecast = forecast
        self._scope = forecast.scope
        self._metric = forecast.metric
        defaults = "the defaults with early stopping" if stops_early else "the defaults"
        self._names = {"default": defaults, FORMULA: "the formula"}
        self.advised = self._introduce(forecast.tuner)

    @property
    def gist(self) -> str:
        return GISTS[self._forecast.advice]

    def headline(self) -> str:
        forecast = self._forecast
        sentences = [
            f"{self.gist}.",
            f"The {self._metric.name} on the test rows is {self._value(forecast.value)} for "
            f"{self.advised}, found in {count(forecast.fits, 'fit')} and "
            f"{duration(forecast.seconds)}.",
            f"A TPE search of {count(forecast.trials, 'trial')} would take roughly "
            f"{duration(forecast.search_seconds)}.",
            *(self._bound() if self._scope.has_bound else self._why_no_bound()),
        ]
        return " ".join(sentences)

    def basis(self) -> Iterator[str]:
        """What the forecast rests on."""
        yield "This is a forecast from one split of the table, and it used no search."
        yield "Its time can be off by a factor of three, and at times by more."
        if not self._scope.has_bound or not self._forecast.error:
            return
        signs = self._forecast.signs
        if isinf(signs.spread):
            yield "One of those fits made no error on the validation rows, so they set no limit."
        else:
            yield (
                "A search gains more where settings matter, and less on a noisy target. Here the "
                f"worst setting had {ratio(exp(signs.spread))} times the validation error of the "
                f"best, and {percent(min(signs.noise, 1.0))} of the target is left unexplained."
            )
        if self._metric.perfect:
            yield f"The error is the distance from a perfect score of {self._metric.perfect:g}."

    def other(self) -> Iterator[str]:
        """What the other candidate reaches."""
        forecast = self._forecast
        name, value = next(item for item in forecast.values.items() if item[0] != forecast.tuner)
        yield f"The {self._metric.name} is {self._value(value)} for {self._introduce(name)}."
        if self._metric.error_of(value) < forecast.error:
            yield (
                "That is better on these test rows, but it was not on the validation rows, which "
                "decide. One split cannot show which is really better."
            )

    def judgement(self, outcome: SearchOutcome, show: Callable[[float], str]) -> Iterator[str]:
        """The forecast against what the searches then gained and took. `show` prints a loss as the
        verdict does."""
        forecast = self._forecast
        gain = forecast.gain_of(outcome.cheap_loss, outcome.search_loss)
        if forecast.most_gain is not None and gain is not None:
            verb = "held" if gain <= forecast.most_gain else "did not hold"
            change = f"{_share(gain)} less error" if gain > 0 else "no gain"
            yield (
                f"The forecast {verb}. It allowed a TPE search at most "
                f"{_share(forecast.most_gain)} less error than {self.advised}."
            )
            yield (
                f"The search reached {show(outcome.search_loss)} against "
                f"{show(outcome.cheap_loss)}, which is {change}."
            )
            yield from self._caveat()
        yield (
            f"A search was forecast to take {duration(forecast.search_seconds)}, and took "
            f"{duration(outcome.seconds)}."
        )

    def _introduce(self, tuner: str) -> str:
        return f"{self._names[tuner]} ({tuner})"

    def _value(self, value: float) -> str:
        """With enough digits to show the gain."""
        forecast = self._forecast
        gain = abs(forecast.value - forecast.best_value)
        return precise(value, min(gain or forecast.error, forecast.error / 10))

    def _bound(self) -> Iterator[str]:
        forecast = self._forecast
        limit = (
            f"at most {_share(forecast.most_gain or 0.0)} of the error, which here would give "
            f"{self._value(forecast.best_value)}"
        )
        if not forecast.error:
            yield "It could not do better on these test rows, since no error is left."
        elif self._scope.differences:
            yield f"It would probably remove {limit}."
        else:
            tables = round(10 * self._scope.holds)
            yield f"On about {tables} of 10 tables like this one, it removes {limit}."
        if forecast.advice == "search-may-pay":
            yield "It may also gain nothing."
        yield from self._caveat()

    def _caveat(self) -> Iterator[str]:
        if self._scope.differences:
            yield f"The forecast was not checked with {_any_of(self._scope.differences)}."

    def _why_no_bound(self) -> Iterator[str]:
        obstacles = self._scope.obstacles
        reasons = _any_of([obstacle.what for obstacle in obstacles])
        yield f"The forecast of its gain was not checked with {reasons}, so none is given."
        if all(obstacle.option for obstacle in obstacles):
            yield f"To get one, leave out {listing([obstacle.option for obstacle in obstacles])}."


def _share(share: float) -> str:
    return f"{share:.1%}" if share < 0.1 else percent(share)


def _any_of(phrases: Sequence[str]) -> str:
    return listing(phrases, most=len(phrases), conjunction="or")
