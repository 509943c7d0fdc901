"""An audit's figure: each trial's value, the best so far, and that best without its luck."""

import numpy as np

from analytic_vs_search.auditing.findings import AuditFindings
from analytic_vs_search.metrics import sign_of
from analytic_vs_search.report.chart import Chart, Look, Panel, series
from analytic_vs_search.statuses import COMPLETE

FIGURE = "audit.png"
_WORTH = {"values": "without luck", "folds": "on new rows", "holdout": "on held-out rows"}


def chart(found: AuditFindings) -> Chart:
    history, course = found.history, found.course
    sign, trials, losses = sign_of(history.direction), len(history), history.losses
    complete = np.flatnonzero(history.states == COMPLETE)
    dots = series(
        Look("a trial", "#999999", ".", dots=True), complete + 1, history.values[complete]
    )
    if found.direction_basis == "assumed" or history.order == "sorted":
        panel = Panel("", "row", history.metric, [dots], False, False)
        return Chart(FIGURE, f"{history.name:.50}: each trial's value", [panel])
    numbers, best = np.arange(1, trials + 1), losses[history.best]
    # The worst trials would squeeze the ones that matter into a line.
    usual = 2 * np.median(losses[complete]) - best
    top = max(usual, course.worth[found.first_trials - 1], course.worth[-1] + course.noise)
    bottom = min(best, np.nanmin(course.worth))
    margin = 0.08 * (top - bottom) or 0.5
    low, high = sorted((sign * (bottom - margin), sign * (top + margin)))
    known = ~np.isnan(course.worth)
    worth = Look(_WORTH[course.evidence], "#D55E00", "")
    if history.order == "grid":
        worth = worth._replace(label=f"the best of so many random points, {worth.label}")
    lines = [series(worth, numbers[known], sign * course.worth[known]), dots]
    if history.order == "run":
        steps = np.append(history.records, trials - 1)
        seen = np.fmin.accumulate(losses)[steps]
        lines.insert(1, series(Look("best so far", "#0072B2", ""), steps + 1, sign * seen))
    if (enough := found.enough_trials) is not None:
        lines.append(series(Look("enough trials", "#009E73", "", True), [enough] * 2, [low, high]))
    label = f"{history.metric:.40} ({'higher' if sign < 0 else 'lower'} is better)"
    panel = Panel("", "trials", label, lines, trials > 1000, False, (low, high), steps=True)
    return Chart(FIGURE, f"{history.name:.50}: the best value as the search went on", [panel])
