"""The figure beside the headline: each tuner's result, with its interval, against its cost."""

from collections.abc import Sequence
from math import inf, isinf

from analytic_vs_search.report.chart import Chart, Panel, Series, looks
from analytic_vs_search.report.wording import Wording
from analytic_vs_search.scoring.verdict import Verdict

FIGURE = "figures/cost.png"
_TITLE = "Result against cost. The line is the advised tuner, and bars are 95% intervals against it"
_MOST_TUNERS = 8


def cost_chart(verdicts: Sequence[Verdict], metrics: Sequence[str] = ()) -> Chart | None:
    """It has a panel for each verdict that advises a tuner. `metrics` name objectives' values."""
    names = metrics or [""] * len(verdicts)
    wordings = [Wording(own, name) for own, name in zip(verdicts, names, strict=False) if own.tuner]
    named = [name for w in wordings for name in (w.verdict.tuner, w.verdict.other) if name]
    named += [name for wording in wordings for name in wording.order()]
    shown = looks(list(dict.fromkeys(named))[:_MOST_TUNERS])
    panels = []
    for wording in wordings:
        verdict = wording.verdict
        pick = verdict.picks(verdict.tuner)[0]
        advised = verdict.scale.sign * pick.value if wording.is_single else 1.0
        points = []
        for tuner, look in shown.items():
            found, x = verdict.differences.get(tuner), [verdict.cost(tuner)]
            if found:
                y, *ends = (e + advised * wording.is_single for e in wording.in_units(found))
                interval = None if isinf(found.low) else (ends[0], ends[1])
                points.append(Series(look._replace(dots=True), x, [y], interval))
            elif tuner == verdict.tuner:
                points.append(Series(look._replace(dots=True), x, [advised]))
        label = wording.label if wording.is_single else f"{wording.measure} ratio"
        label += f" ({'higher' if verdict.scale.sign < 0 else 'lower'} is better)"
        values = [point.y[0] for point in points]
        is_wide = 0 < 5 * min(values) < max(values) < inf
        title = pick.problem if len(verdicts) > 1 else ""
        x_label = f"{wording.cost_unit} spent on tuning and training"
        panels.append(Panel(title, x_label, label, points, log_y=is_wide, rule=advised))
    return Chart(FIGURE, _TITLE, panels) if panels else None
