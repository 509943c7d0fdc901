"""Where a forecast is shown: alone, while a study runs, and in a study's verdict."""

from collections.abc import Iterator
from math import isfinite

from analytic_vs_search.kinds.trees.forecast import SearchForecast
from analytic_vs_search.kinds.trees.forecast_wording import ForecastWording
from analytic_vs_search.kinds.trials.wording import TrialsWording
from analytic_vs_search.report.quality import better_data
from analytic_vs_search.report.section import NOBODY, Point, Section, as_points
from analytic_vs_search.report.text import listing

_GOES_ON = (
    "The study goes on to measure the search. To stop here, press Ctrl+C. The same command with "
    "--quick then writes the report and the advised script."
)
_COMPARISONS = ("Effect", "Certainty", "Gain", "Steps", "Cost")
"""The points of a verdict that compare tuners, which one split cannot do."""


def early_section(forecast: SearchForecast, title: str) -> Section:
    wording = ForecastWording(forecast)
    points = as_points({"Basis": wording.basis(), "Next": [_GOES_ON]}, [])
    return Section(wording.headline(), points, title=title)


def quick_section(usual: Section, forecast: SearchForecast, verdict: TrialsWording) -> Section:
    """`usual` is the section that the verdict alone would get. Without its tables and comparisons,
    this fits on one screen."""
    wording = ForecastWording(forecast)
    points = as_points({"Basis": wording.basis(), "Others": _others(wording, verdict)}, [])
    points += [point for point in usual.points if point.label not in _COMPARISONS]
    return usual._replace(
        headline=" ".join([*_warning(wording, verdict), wording.headline()]),
        points=points,
        tables=(),
        tuners=None,
        legend="",
        gist=wording.gist,
    )


def with_outcome(
    section: Section, forecast: SearchForecast, gain: float | None, seconds: float
) -> Section:
    """The point on the forecast follows the comparisons."""
    outcome = Point("Forecast", " ".join(ForecastWording(forecast).outcome(gain, seconds)))
    place = sum(point.label in _COMPARISONS for point in section.points)
    return section._replace(points=[*section.points[:place], outcome, *section.points[place:]])


def _warning(wording: ForecastWording, verdict: TrialsWording) -> Iterator[str]:
    if verdict.verdict.tuner is None:
        yield f"The model of {wording.name} predicts no better than a constant, so {NOBODY}."
        yield better_data()
    elif shortcoming := verdict.shortcoming():
        yield shortcoming.sentences()


def _others(wording: ForecastWording, verdict: TrialsWording) -> Iterator[str]:
    """What the other cheap tuners reach."""
    chosen = verdict.picks[wording.tuner]
    others = [pair for pair in verdict.ranked if pair is not chosen and isfinite(pair.value)]
    metric = verdict.scale.metric
    results = [
        f"{wording.value(metric.sign * pair.value)} for {verdict.introduce(pair.tuner)}"
        for pair in others
    ]
    if results:
        yield f"The {metric.name} is {listing(results)}."
    if any(pair.value < chosen.value for pair in others):
        yield (
            f"The advice follows the validation rows, which preferred {wording.name}. One split "
            "cannot show which is really better."
        )
