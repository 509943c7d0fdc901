"""The figure beside the headline: each tuner's result, with its interval, against its cost."""

from collections.abc import Sequence
from math import inf, isinf

from analytic_vs_search.report.chart import Chart, Look, Panel, Series, figure_name, looks
from analytic_vs_search.report.wording import Wording

COST_FIGURE = figure_name("cost")
_TITLE = "Result against cost. The line is the advised tuner, and bars are 95% intervals against it"
_MOST_TUNERS = 8


def cost_chart(wordings: Sequence[Wording]) -> Chart | None:
    """It has a panel for each verdict that advises a tuner."""
    advising = [wording for wording in wordings if wording.verdict.tuner]
    wanted: list[str] = []
    for wording in advising:
        wanted += [name for name in (wording.verdict.tuner, wording.verdict.other) if name]
    for wording in advising:
        wanted += wording.differences.order()
    shown = looks(list(dict.fromkeys(wanted))[:_MOST_TUNERS])
    panels = [_panel(wording, shown, names_problem=len(wordings) > 1) for wording in advising]
    return Chart(COST_FIGURE, _TITLE, panels) if panels else None


def _panel(wording: Wording, shown: dict[str, Look], names_problem: bool) -> Panel:
    verdict = wording.verdict
    differences = wording.differences
    metric = verdict.scale.metric
    pick = verdict.picks(verdict.tuner)[0]
    # One problem's differences are added to the advised tuner's value. Ratios stand as they are.
    advised = metric.sign * pick.value if differences.is_single else 1.0
    offset = advised if differences.is_single else 0.0
    points = []
    for tuner, look in shown.items():
        cost = [verdict.cost(tuner)]
        if difference := differences.of(tuner):
            result, low, high = (offset + end for end in differences.in_units(difference))
            interval = None if isinf(difference.low) else (low, high)
            points.append(Series(look._replace(dots=True), cost, [result], interval))
        elif tuner == verdict.tuner:
            points.append(Series(look._replace(dots=True), cost, [advised]))
    results = [point.y[0] for point in points]
    is_wide = 0 < 5 * min(results) < max(results) < inf
    problem = pick.problem if names_problem else ""
    title = ": ".join(filter(None, [problem, wording.loss_name]))
    x_label = f"{verdict.scale.cost.units} spent on tuning and training"
    measure = wording.measure if differences.is_single else f"{wording.measure} ratio"
    y_label = f"{measure} ({metric.better} is better)"
    return Panel(title, x_label, y_label, points, log_y=is_wide, rule=advised)
