"""An audit's figure: each trial's value, the best so far, and that best without its luck."""

import numpy as np

from analytic_vs_search.auditing.findings import AuditFindings
from analytic_vs_search.auditing.histories.history import History
from analytic_vs_search.metrics import sign_of
from analytic_vs_search.report.chart import Chart, Look, Panel, Series, series
from analytic_vs_search.statuses import COMPLETE

FIGURE = "audit.png"
_WORTH = {"values": "without luck", "folds": "on new rows", "holdout": "on held-out rows"}
_TRIAL = Look("a trial", "#999999", ".", dots=True)
_BEST = Look("best so far", "#0072B2", "")
_ENOUGH = Look("enough trials", "#009E73", "", reference=True)


def chart(findings: AuditFindings) -> Chart:
    history = findings.history
    if findings.direction_basis == "assumed" or history.order == "sorted":
        panel = Panel("", "row", history.metric, [_trial_dots(history)], log_x=False, log_y=False)
        return Chart(FIGURE, f"{history.name:.50}: each trial's value", [panel])
    low, high = _value_range(findings)
    lines = [_worth_line(findings)]
    if history.order == "run":
        lines.append(_best_line(history))
    lines.append(_trial_dots(history))
    enough = findings.enough_trials
    if enough is not None:
        lines.append(series(_ENOUGH, [enough, enough], [low, high]))
    better = "higher" if sign_of(history.direction) < 0 else "lower"
    panel = Panel(
        title="",
        x_label="trials",
        y_label=f"{history.metric:.40} ({better} is better)",
        series=lines,
        log_x=len(history) > 1000,
        log_y=False,
        y_range=(low, high),
        steps=True,
    )
    return Chart(FIGURE, f"{history.name:.50}: the best value as the search went on", [panel])


def _trial_dots(history: History) -> Series:
    complete = np.flatnonzero(history.states == COMPLETE)
    return series(_TRIAL, complete + 1, history.values[complete])


def _best_line(history: History) -> Series:
    steps = np.append(history.records, len(history) - 1)
    lowest = np.fmin.accumulate(history.losses)[steps]
    return series(_BEST, steps + 1, sign_of(history.direction) * lowest)


def _worth_line(findings: AuditFindings) -> Series:
    history = findings.history
    course = findings.course
    label = _WORTH[course.evidence]
    if history.order == "grid":
        label = f"the best of so many random points, {label}"
    known = np.flatnonzero(~np.isnan(course.worth))
    values = sign_of(history.direction) * course.worth[known]
    return series(Look(label, "#D55E00", ""), known + 1, values)


def _value_range(findings: AuditFindings) -> tuple[float, float]:
    """It leaves out the worst trials, which would squeeze the ones that matter into a line."""
    history = findings.history
    course = findings.course
    best = history.losses[history.best]
    usual = 2 * np.median(history.losses[history.states == COMPLETE]) - best
    top = max(usual, course.worth[findings.first_trials - 1], course.worth[-1] + course.noise)
    bottom = min(best, np.nanmin(course.worth))
    margin = 0.08 * (top - bottom) or 0.5
    sign = sign_of(history.direction)
    low, high = sorted((sign * (bottom - margin), sign * (top + margin)))
    return low, high
