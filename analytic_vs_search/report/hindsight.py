"""An audit in words, and its figure."""

import re
from collections.abc import Iterator

import numpy as np

from analytic_vs_search.histories.history import COMPLETE, FAILED, PRUNED, sign_of
from analytic_vs_search.report.chart import Chart, Look, Panel, series
from analytic_vs_search.report.reasons import Point, as_points
from analytic_vs_search.report.text import (
    assignments,
    count,
    duration,
    listing,
    percent,
    precise,
    rough,
)
from analytic_vs_search.scoring.hindsight.findings import Hindsight

FIGURE = "audit.png"
_LEARNING_RATE = re.compile(r"(?<![a-z])(lr|learning.?rate)(?![a-z])(?!.?(sched|decay|gamma|step))")
_FEW_COMPLETE = 30
_NEGLIGIBLE = 0.1
"""A share of the noise."""


def headline(found: Hindsight) -> str:
    history, enough = found.history, found.enough_trials
    trials = len(history)
    if enough is None:
        text = (
            f"the search was still improving: it took {found.last_gain:,} of its {trials:,} trials "
            "to make its last gain beyond noise."
        )
    elif not found.denoised.noise and not found.apparent_gain and enough <= found.first_trials:
        text = f"nothing was gained after the first {count(enough, 'trial')} of {trials:,}."
    else:
        spent = (
            ""
            if found.hours_after is None
            else f", which took {duration(3600 * found.hours_after)}"
        )
        text = (
            f"{enough:,} of the {trials:,} trials would have been enough. The other "
            f"{trials - enough:,}{spent and spent + ','} gained nothing beyond noise."
        )
    if found.direction_basis == "assumed":
        return f"If lower values are better, {text}"
    return text[0].upper() + text[1:]


def points(found: Hindsight) -> list[Point]:
    parts = {
        "Gain": [_gain(found)],
        "Luck": [_luck(found)],
        "Effects": list(_effects(found)),
        "Edges": list(_edges(found)),
        "Next": list(_next(found)),
    }
    return as_points(parts, _notes(found))


def _gain(found: Hindsight) -> str:
    history, noise = found.history, found.denoised.noise
    first = history.values[found.denoised.records[found.first_record]]
    sizes = (precise(value, noise) for value in (found.best_value, first))
    text = "The best value is {}, against {} for the best of the first".format(*sizes)
    text += f" {found.first_trials} trials."
    if found.apparent_gain and found.gain < _NEGLIGIBLE * noise:
        text += " Without luck, that is no gain."
    elif found.apparent_gain:
        text += f" Without luck, that is a gain of about {rough(found.gain)}."
    return f"{text} The noise between trials is about {rough(noise)}."


def _luck(found: Hindsight) -> str:
    noise = found.denoised.noise
    if found.luck <= _NEGLIGIBLE * noise:
        return "Little or none of the best value seems to be luck."
    return (
        f"About {rough(found.luck)} of the best value is probably luck. Run again, that trial "
        f"should give about {precise(found.expected_value, noise)}."
    )


def _effects(found: Hindsight) -> Iterator[str]:
    if found.mattered:
        shares = [f"{name} ({percent(found.importances[name])})" for name in found.mattered]
        yield f"What mattered is {listing(shares)}."
    else:
        yield "No parameter has an effect that stands out from the noise."
    if found.fixable:
        yield f"You could fix {listing(found.fixable, 10)}, which showed no effect."


def _edges(found: Hindsight) -> Iterator[str]:
    history = found.history
    best = history.parameters_of(history.best)
    what = "its range" if history.knows_ranges else "the values tried"
    for name, end in list(found.at_edge.items())[:6]:
        yield f"The best {assignments({name: best[name]})} lies at the {end} end of {what}."


def _next(found: Hindsight) -> Iterator[str]:
    enough, trials = found.enough_trials, len(found.history)
    if pressed := [name for name in found.at_edge if name in found.mattered]:
        yield f"Widen the range of {listing(pressed)}, since better values may lie outside it."
    if enough is None:
        yield f"Go on for another {-(-trials // 2):,} trials, and audit it again."
    elif found.denoised.has_signal or enough > found.first_trials:
        advised = min(max(2 * enough, found.first_trials), trials)  # The next may be less lucky.
        yield f"Give a search like this one about {float(f'{advised:.2g}'):,.0f} trials."
    else:
        yield "Keep your usual settings. To find an effect, average several runs in each trial."
    if rates := [name for name in found.mattered if _LEARNING_RATE.search(name.lower())]:
        yield (
            f"If {rates[0]} is a PyTorch optimizer's learning rate, a formula may replace its "
            "search: try AnalyticLR, or scheduler_for in your objective."
        )
    if found.luck > _NEGLIGIBLE * found.denoised.noise:
        yield "To measure the luck, rerun the best trial with Objective(…, history=study)."


def _notes(found: Hindsight) -> Iterator[str]:
    history = found.history
    if found.direction_basis != "known":
        other = "minimize" if history.direction == "maximize" else "maximize"
        why = "its values drift that way" if found.direction_basis == "inferred" else "Optuna does"
        yield (
            f"A table does not record the direction. This takes the search to {history.direction}, "
            f"since {why}. If that is wrong, give --direction {other}."
        )
    pruned, failed, complete = ((history.states == s).sum() for s in (PRUNED, FAILED, COMPLETE))
    if pruned or failed:
        kinds = [f"{pruned:,} pruned"] * bool(pruned) + [f"{failed:,} failed"] * bool(failed)
        yield f"The trials include {listing(kinds)}, which rank last and have no value."
    if history.unfinished:
        yield f"This leaves out {count(history.unfinished, 'trial')} still running or waiting."
    if complete < _FEW_COMPLETE:
        yield f"With only {complete} complete trials, real effects can pass for noise."


def chart(found: Hindsight) -> Chart:
    history, denoised = found.history, found.denoised
    sign, trials = sign_of(history.direction), len(history)
    complete = np.flatnonzero(history.states == COMPLETE)
    steps, losses = np.append(denoised.records + 1, trials), history.losses
    seen, worth = (np.append(each, each[-1]) for each in (losses[denoised.records], denoised.worth))
    # The worst trials would squeeze the ones that matter into a line.
    usual = 2 * np.median(losses[complete]) - seen[-1]
    top = max(usual, worth[found.first_record], worth[-1] + denoised.noise)
    margin = 0.08 * (top - seen[-1]) or 0.5
    low, high = sorted((sign * (seen[-1] - margin), sign * (top + margin)))
    lines = [
        series(Look("without luck", "#D55E00", ""), steps, sign * worth),
        series(Look("best so far", "#0072B2", ""), steps, sign * seen),
        series(Look("a trial", "#999999", ".", dots=True), complete + 1, history.values[complete]),
    ]
    if (enough := found.enough_trials) is not None:
        lines.append(series(Look("enough trials", "#009E73", "", True), [enough] * 2, [low, high]))
    label = f"value ({'higher' if sign < 0 else 'lower'} is better)"
    panel = Panel("", "trials", label, lines, trials > 1000, False, (low, high), steps=True)
    return Chart(FIGURE, f"{history.name:.50}: the best value as the search went on", [panel])
