"""An audit in words."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from analytic_vs_search.auditing.cliffs import FAR_WORSE
from analytic_vs_search.auditing.findings import LEAST_TRIALS, AuditFindings
from analytic_vs_search.auditing.histories.history import INFEASIBLE, NONE_CHOICE
from analytic_vs_search.auditing.histories.row_scores import HOLDOUT
from analytic_vs_search.auditing.overfitting import not_measured
from analytic_vs_search.metrics import sign_of
from analytic_vs_search.parameters import literal
from analytic_vs_search.report.section import Section, as_points
from analytic_vs_search.report.text import (
    assignments,
    count,
    duration,
    listing,
    number,
    pasteable,
    percent,
    precise,
    rough,
)
from analytic_vs_search.statuses import COMPLETE, FAILED, PRUNED

_LEARNING_RATE = re.compile(r"(?<![a-z])(lr|learning.?rate)(?![a-z])(?!.?(sched|decay|gamma|step))")
_OF_NETWORKS = re.compile(
    r"^lr$|optimi[sz]er|batch|dropout|layer|hidden|units|epochs|weight.?decay"
)
_OF_OTHERS = re.compile(r"lea(f|ves)|estimators|sample|child|l?gbm|xgb|boost|tree|max.?depth|_init")
_FEW_COMPLETE = 30
_NEGLIGIBLE = 0.1
"""A share of the noise."""
_BEYOND_NOISE = 2.0
"""A spread of the trials, in units of the noise."""
_SHEER = 0.8
"""Advice to avoid a region needs this share of its trials to have gone wrong."""
_FAULTS = {FAILED: "failed", INFEASIBLE: "broke a constraint", FAR_WORSE: "did far worse"}
_BOUNDS = {"above": "of {} or more", "below": "of {} or less", "at": "= {}"}
_KEEP = {
    "above": "Keep {} at {} or less.",
    "below": "Keep {} at {} or more.",
    "at": "Avoid {} = {}.",
}


def section(found: AuditFindings) -> Section:
    if found.direction_basis == "assumed":
        return _without_direction(found)
    parts = {
        "Direction": _direction(found),
        "Gain": _gain(found),
        "Luck": _luck(found),
        "Effects": _effects(found),
        "Edges": _edges(found),
        "Next": _next(found),
    }
    code = pasteable(best_parameters(found))
    return Section(_headline(found), as_points(parts, _notes(found)), code=code)


def best_parameters(found: AuditFindings) -> dict[str, Any]:
    best = found.history.parameters_of(found.history.best)
    return {name: None if own is NONE_CHOICE else literal(own) for name, own in best.items()}


def _without_direction(found: AuditFindings) -> Section:
    history = found.history
    ends = (number(end(history.values)) for end in (np.nanmin, np.nanmax))
    span = f"The {history.metric} of its {len(history):,} trials runs from {' to '.join(ends)}."
    parts = {
        "Values": [span],
        "Next": ["Audit it again with --direction minimize or --direction maximize."],
    }
    headline = "This table does not show whether higher or lower is better, so nothing is advised."
    return Section(headline, as_points(parts, history.notes))


def _headline(found: AuditFindings) -> str:
    history, enough, trials = found.history, found.enough_trials, len(found.history)
    if history.order == "sorted":
        return "This table is sorted, so it cannot tell how many trials would have been enough."
    if enough is None:
        return (
            f"The search was still improving: it took {found.last_gain:,} of its {trials:,} trials "
            "to make its last gain beyond noise."
        )
    if history.order == "grid":
        if enough == trials:
            return f"The whole grid of {trials:,} points was needed: fewer could miss the best."
        return (
            f"The grid of {trials:,} points is finished. {enough:,} of them, drawn at random, "
            "would have come within the noise of its best."
        )
    if enough > found.first_trials and found.gain < found.course.noise:
        return (
            f"The search probably gained less than its noise after the first {found.first_trials} "
            f"of its {trials:,} trials, but that is sure only after {enough:,}."
        )
    if enough == trials:
        return f"All {trials:,} trials were needed: the last of them may have gained beyond noise."
    spent = f", which took {duration(3600 * found.hours_after)}," if found.hours_after else ""
    return (
        f"{enough:,} of the {trials:,} trials would have been enough. The other "
        f"{trials - enough:,}{spent} gained nothing beyond noise."
    )


def _direction(found: AuditFindings) -> Iterator[str]:
    if found.direction_basis == "known":
        return
    history = found.history
    better, other = (
        ("Higher", "minimize") if sign_of(history.direction) < 0 else ("Lower", "maximize")
    )
    why = "the sampler went towards such trials"
    why = why if found.direction_basis == "sampler" else f"the column is named {history.metric}"
    yield f"{better} is probably better, since {why}. If not, give --direction {other}."


def _gain(found: AuditFindings) -> Iterator[str]:
    history, course, first = found.history, found.course, found.first_trials
    best = f"The best {history.metric} is {precise(found.best_value, course.noise)}"
    how = "Without luck" if course.evidence == "values" else "On new rows"
    if history.order == "run":
        early = sign_of(history.direction) * np.nanmin(history.losses[:first])
        which = f"the best of the first {first} trials" if first > 1 else "the first trial"
        yield f"{best}, against {precise(early, course.noise)} for {which}."
        over = ""
    else:
        yield f"{best}."
        over = f" over {f'the best of {first}' if first > 1 else 'one'} drawn at random"
    is_doubtful = found.gain < course.noise < found.most_gain
    at_most = f", and {rough(found.most_gain)} at most" if is_doubtful else ""
    if found.gain > _NEGLIGIBLE * course.noise:
        yield f"{how}, that is a gain of about {rough(found.gain)}{over}{at_most}."
    elif is_doubtful:
        yield f"{how}, the gain{over} is between 0 and {rough(found.most_gain)}."
    elif over or history.best >= first:
        yield f"{how}, that is no gain{over}."
    between = "from the choice of rows" if course.evidence == "folds" else "between trials"
    yield f"The noise {between} is about {rough(course.noise)}."


def _luck(found: AuditFindings) -> Iterator[str]:
    history, course = found.history, found.course
    worth = precise(sign_of(history.direction) * course.worth[-1], course.noise)
    is_lucky = found.luck > _NEGLIGIBLE * course.noise
    if course.evidence == "holdout":
        fall = f"a fall of {rough(found.luck)}" if is_lucky else "which is no fall"
        yield f"On the held-out rows, the best trial scored {worth}, {fall}."
        yield "If those rows are few, they have much luck of their own, good or bad."
    elif course.evidence == "folds":
        if is_lucky:
            yield f"About {rough(found.luck)} of the best value comes from overfitting the folds,"
            yield f"so expect about {worth} on new rows."
        else:
            yield "The best trial also wins on folds that did not choose it, so little is luck."
        if history.maker != "scikit-learn" and history.order != "grid":
            yield "If the sampler learnt from these folds, as TPE does, the fall can be larger."
    else:
        if is_lucky:
            yield f"About {rough(found.luck)} of the best value is probably luck, which leaves"
            yield f"{worth}."
        else:
            yield "The trials' values show little or no luck in the best."
        lacking = f"not every trial that was the best so far has a {HOLDOUT}"
        fault = history.scores.fault or ("" if history.scores.holdout is None else lacking)
        yield not_measured(fault, history.maker)


def _effects(found: AuditFindings) -> Iterator[str]:
    sheer = {cliff.name for cliff in found.cliffs}
    shares = {name: found.importances[name] for name in found.mattered}
    if shown := [f"{n} ({percent(own)})" for n, own in shares.items() if own or n not in sheer]:
        yield f"What mattered is {listing(shown)}."
    elif len(found.history) < LEAST_TRIALS:
        yield "These are too few trials to rank the parameters."
    elif not sheer and np.nanstd(found.history.losses) > _BEYOND_NOISE * found.course.noise:
        yield "The trials differ by more than the noise, but do not show which parameters cause it."
    elif not sheer:
        yield "No parameter has an effect that stands out from the noise."
    for cliff in found.cliffs:
        where = f"{cliff.name} {_BOUNDS[cliff.side].format(_short(cliff.bound))}"
        yield (
            f"Of the {count(int(cliff.inside.sum()), 'trial')} with {where}, "
            f"{cliff.wrong_inside:,} {_FAULTS[cliff.fault]}, against {cliff.wrong_outside:,} of "
            "the others."
        )
    if fixed := _values_to_fix(found):
        yield f"You could fix {assignments(fixed, 10)}, which showed no effect."


def _values_to_fix(found: AuditFindings) -> dict[str, Any]:
    """Each parameter's value in the best trial that has it."""
    ranked = np.argsort(found.history.losses, kind="stable")
    return {
        own.name: next(own.values[trial] for trial in ranked if own.values[trial] is not None)
        for own in found.history.parameters
        if own.name in found.fixable
    }


def _short(value: Any) -> str:
    return f"{value:.4g}" if isinstance(value, float) else f"{value!s:.40}"


def _edges(found: AuditFindings) -> Iterator[str]:
    history = found.history
    best = history.parameters_of(history.best)
    what = "its range" if history.knows_ranges else "the values tried"
    for name, end in list(found.at_edge.items())[:6]:
        yield f"The best {assignments({name: best[name]})} lies at the {end} end of {what}."


def _next(found: AuditFindings) -> Iterator[str]:
    history, enough, trials = found.history, found.enough_trials, len(found.history)
    sheer = [each for each in found.cliffs if each.wrong_inside >= _SHEER * each.inside.sum()]
    for cliff in sheer:
        if (safe := cliff.bound if cliff.side == "at" else cliff.beside) is not None:
            yield _KEEP[cliff.side].format(cliff.name, _short(safe))
    if pressed := _worth_widening(found):
        yield f"Widen the range of {listing(pressed)}, since better values may lie outside it."
    if history.order == "sorted":
        yield "Audit it in the order in which it ran, or with a column `number` that gives that."
    elif enough is None:
        yield f"Go on for another {-(-trials // 2):,} trials, and audit it again."
    elif history.is_exhausted:
        yield "Every setting has been tried, so more trials would find nothing new."
    elif found.has_signal or found.cliffs or enough > found.first_trials:
        advised = min(max(2 * enough, found.first_trials), trials)  # The next may be less lucky.
        rounded = min(float(f"{advised:.2g}"), trials)
        yield f"Give a search like this one about {rounded:,.0f} trials."
    elif trials >= LEAST_TRIALS:
        yield "Keep your usual settings. To find an effect, average several runs in each trial."
    if rate := _rate_of_a_network(found):
        yield (
            f"If {rate} is a PyTorch optimizer's learning rate, a formula may replace its search: "
            "try AnalyticLR, or scheduler_for in your objective."
        )


def _worth_widening(found: AuditFindings) -> list[str]:
    """Not where the best trials form a plateau that merely reaches the end."""
    history, names = found.history, []
    for own in history.parameters:
        if own.name in found.at_edge and own.name in found.mattered:
            inner = abs(own.places() - own.places()[history.best]) > 0.25
            rival = np.nanmin(history.losses[inner], initial=np.inf)
            names += [own.name] if rival - history.losses[history.best] > found.course.noise else []
    return names


def _rate_of_a_network(found: AuditFindings) -> str | None:
    names = [own.name.lower() for own in found.history.parameters]
    if not any(map(_OF_NETWORKS.search, names)) or any(map(_OF_OTHERS.search, names)):
        return None
    return next((name for name in found.mattered if _LEARNING_RATE.search(name.lower())), None)


def _notes(found: AuditFindings) -> Iterator[str]:
    history = found.history
    yield from history.notes
    counts = {state: int((history.states == state).sum()) for state in (PRUNED, FAILED, INFEASIBLE)}
    if kinds := [f"{times:,} {state}" for state, times in counts.items() if times]:
        yield f"The trials include {listing(kinds)}, which count as spent but cannot be the best."
    if found.accidents:
        went = count(found.accidents, "trial")
        yield f"No single parameter explains {went} that went wrong, so the effects leave that out."
    if history.unfinished:
        yield f"This leaves out {count(history.unfinished, 'trial')} still running or waiting."
    if (
        len(history) >= LEAST_TRIALS
        and (complete := sum(history.states == COMPLETE)) < _FEW_COMPLETE
    ):
        yield f"With only {complete} complete trials, real effects can pass for noise."
