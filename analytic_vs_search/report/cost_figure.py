"""The figure beside the headline: each tuner's result, with its interval, against its cost."""

from collections.abc import Sequence
from math import inf, isinf

from analytic_vs_search.report.chart import Chart, Look, Panel, Series, looks
from analytic_vs_search.report.wording import Wording

FIGURE = "figures/cost.png"
_TITLE = "Result against cost. The line is the advised tuner, and bars are 95% intervals against it"
_MOST_TUNERS = 8


def cost_chart(wordings: Sequence[Wording]) -> Chart | None:
    """It has a panel for each verdict that advises a tuner."""
    advising = [wording for wording in wordings if wording.verdict.tuner]
    named = [name for w in advising for name in (w.verdict.tuner, w.verdict.other) if name]
    named += [name for wording in advising for name in wording.order()]
    shown = looks(list(dict.fromkeys(named))[:_MOST_TUNERS])
    panels = [_panel(wording, shown, is_titled=len(wordings) > 1) for wording in advising]
    return Chart(FIGURE, _TITLE, panels) if panels else None


def _panel(wording: Wording, shown: dict[str, Look], is_titled: bool) -> Panel:
    verdict = wording.verdict
    pick = verdict.picks(verdict.tuner)[0]
    # One problem's differences are added to the advised tuner's value. Ratios stand as they are.
    advised = verdict.scale.sign * pick.value if wording.is_single else 1.0
    offset = advised if wording.is_single else 0.0
    points = []
    for tuner, look in shown.items():
        cost = [verdict.cost(tuner)]
        if found := wording.shown_difference(tuner):
            result, low, high = (offset + end for end in wording.in_units(found))
            interval = None if isinf(found.low) else (low, high)
            points.append(Series(look._replace(dots=True), cost, [result], interval))
        elif tuner == verdict.tuner:
            points.append(Series(look._replace(dots=True), cost, [advised]))
    label = wording.label if wording.is_single else f"{wording.measure} ratio"
    label += f" ({'higher' if verdict.scale.sign < 0 else 'lower'} is better)"
    values = [point.y[0] for point in points]
    is_wide = 0 < 5 * min(values) < max(values) < inf
    title = pick.problem if is_titled else ""
    if wording.loss:
        title = f"{title}: {wording.loss}" if title else wording.loss
    x_label = f"{wording.cost_unit} spent on tuning and training"
    return Panel(title, x_label, label, points, log_y=is_wide, rule=advised)
