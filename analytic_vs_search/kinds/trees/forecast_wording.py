"""A forecast in sentences. Each says that it is one, so that it never passes for a measurement."""

from collections.abc import Iterator
from math import exp, isinf

from analytic_vs_search.kinds.trees.forecast import FORMULA, Advice, SearchForecast
from analytic_vs_search.report.text import count, duration, listing, percent, precise, ratio

GISTS: dict[Advice, str] = {
    "skip-search": "Forecast: skip the search",
    "search-may-pay": "Forecast: a search may pay",
    "no-bound": "Forecast: only the time of a search can be told, not its gain",
}


class ForecastWording:
    def __init__(self, forecast: SearchForecast) -> None:
        self._forecast = forecast
        self._scope = forecast.scope
        self._metric = forecast.metric
        self._error = forecast.error
        self.tuner = forecast.tuner
        self.name = "the formula" if forecast.tuner == FORMULA else "the defaults"

    @property
    def gist(self) -> str:
        return GISTS[self._forecast.advice]

    def headline(self) -> str:
        forecast = self._forecast
        cost = f"{count(forecast.run.fits or 0, 'fit')} and {duration(forecast.run.total_seconds)}"
        sentences = [
            f"{self.gist}.",
            f"With {self.name} ({forecast.tuner}), the {self._metric.name} on the test rows is "
            f"{self.value(forecast.value)}, after {cost}.",
            f"A TPE search of {count(forecast.trials, 'trial')} would take about "
            f"{duration(forecast.search_seconds)}.",
            *self._bound(),
        ]
        return " ".join(sentences)

    def basis(self) -> Iterator[str]:
        """What the forecast rests on."""
        yield "No search has run, so this is not a measurement."
        if not self._scope.has_bound or not self._error:
            return
        spread, noise = self._forecast.signs
        if isinf(spread):
            yield "One cheap fit made no error on the validation rows, so they set no limit."
        else:
            yield (
                f"On the validation rows, the worst cheap fit has {ratio(exp(spread))} times the "
                f"error of the best, and the best has {percent(min(noise, 1.0))} of a constant "
                "prediction's loss. On other tables, searches gained little where the first figure "
                "was near 1 and the second was high."
            )
        if self._metric.perfect:
            yield f"The error is the distance from a perfect score of {self._metric.perfect:g}."

    def outcome(self, gain: float | None, seconds: float) -> Iterator[str]:
        """The forecast against what the searches then gained and took."""
        forecast = self._forecast
        time = f"would take about {duration(forecast.search_seconds)}"
        if forecast.most_gain is None or gain is None:
            yield f"The forecast was only that a TPE search {time}. It took {duration(seconds)}."
            return
        yield (
            f"The forecast was that a TPE search {time}, and remove at most "
            f"{_share(forecast.most_gain)} of the error of {forecast.tuner}."
        )
        verb = "held" if gain <= forecast.most_gain else "did not hold"
        removed = _share(gain) if gain > 0 else "none"
        yield f"That bound {verb}: the search removed {removed}, in {duration(seconds)}."
        if self._scope.differences:
            yield f"It had not been checked with {self._unchecked}."

    def value(self, value: float) -> str:
        """With enough digits to show the gain."""
        gain = abs(self._forecast.value - self._forecast.best_value)
        return precise(value, min(gain or self._error, self._error / 10))

    @property
    def _unchecked(self) -> str:
        phrases = self._scope.unchecked
        return " or ".join(filter(None, [", ".join(phrases[:-1]), phrases[-1]]))

    def _bound(self) -> Iterator[str]:
        forecast = self._forecast
        if forecast.most_gain is None:
            yield f"The bound on its gain was not checked with {self._unchecked}, so none is given."
            cures = [obstacle.cure for obstacle in self._scope.obstacles]
            if all(cures):
                yield f"To get one, {listing(cures)}."
            return
        if not self._error:
            yield "It could not do better on these test rows, since no error is left."
            return
        gain = _share(forecast.most_gain)
        best = f"{self.value(forecast.best_value)}, which is {gain} less error"
        if self._scope.differences:
            yield f"It would probably reach no better than {best}."
            yield f"But that bound was not checked with {self._unchecked}."
        else:
            yield f"On 9 of 10 tables like this one, it reaches no better than {best}."
        if forecast.advice == "search-may-pay":
            yield "It may also gain nothing."


def _share(share: float) -> str:
    return f"{share:.1%}" if share < 0.1 else percent(share)
