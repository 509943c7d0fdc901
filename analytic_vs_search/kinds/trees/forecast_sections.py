"""Where a forecast is shown: alone, while a study runs, and in a study's verdict."""

from collections.abc import Iterator

from analytic_vs_search.kinds.trees.forecast_wording import ForecastWording
from analytic_vs_search.kinds.trials.wording import TrialsWording
from analytic_vs_search.report.quality import better_data
from analytic_vs_search.report.section import NOBODY, Point, Section, as_points

_GOES_ON = (
    "The study goes on to measure the search. To stop here, press Ctrl+C. The same command with "
    "--quick then writes the report and the advised script."
)
_COMPARISONS = ("Effect", "Certainty", "Gain", "Steps", "Cost")
"""The points of a verdict that compare tuners, which one split cannot do."""


def early_section(wording: ForecastWording, title: str) -> Section:
    points = [*_points(wording), Point("Next", _GOES_ON)]
    return Section(wording.headline(), points, title=title)


def quick_section(usual: Section, wording: ForecastWording, verdict: TrialsWording) -> Section:
    """`usual` is the section that the verdict alone would get. Without its tables and comparisons,
    this fits on one screen."""
    points = [point for point in usual.points if point.label not in _COMPARISONS]
    return usual._replace(
        headline=" ".join([*_warning(wording, verdict), wording.headline()]),
        points=[*_points(wording), *points],
        tables=(),
        tuners=None,
        legend="",
        gist=wording.gist,
    )


def with_judgement(section: Section, sentences: Iterator[str]) -> Section:
    """The point on the forecast follows the comparisons."""
    point = Point("Forecast", " ".join(sentences))
    place = sum(each.label in _COMPARISONS for each in section.points)
    return section._replace(points=[*section.points[:place], point, *section.points[place:]])


def _points(wording: ForecastWording) -> list[Point]:
    return as_points({"Basis": wording.basis(), "Other": wording.other()}, [])


def _warning(wording: ForecastWording, verdict: TrialsWording) -> Iterator[str]:
    if verdict.verdict.tuner is None:
        yield f"The model from {wording.advised} predicts no better than a constant, so {NOBODY}."
        yield better_data()
    elif shortcoming := verdict.shortcoming():
        yield shortcoming.sentences()
