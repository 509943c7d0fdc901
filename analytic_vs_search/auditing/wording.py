"""An audit in words."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from analytic_vs_search.auditing.advice import next_steps, short_value, worth_widening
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

_FEW_COMPLETE = 30
_NEGLIGIBLE = 0.1
"""A share of the noise."""
_BEYOND_NOISE = 2.0
"""A spread of the trials, in units of the noise."""
_FAULTS = {FAILED: "failed", INFEASIBLE: "broke a constraint", FAR_WORSE: "did far worse"}
_BOUNDS = {"above": "of {} or more", "below": "of {} or less", "at": "= {}"}


def section(findings: AuditFindings) -> Section:
    if findings.direction_basis == "assumed":
        return _without_direction(findings)
    parts = {
        "Direction": _direction(findings),
        "Gain": _gain(findings),
        "Luck": _luck(findings),
        "Effects": _effects(findings),
        "Edges": _edges(findings),
        "Next": next_steps(findings),
    }
    code = pasteable(best_parameters(findings))
    return Section(_headline(findings), as_points(parts, _notes(findings)), code=code)


def best_parameters(findings: AuditFindings) -> dict[str, Any]:
    best = findings.history.parameters_of(findings.history.best)
    return {name: None if value is NONE_CHOICE else literal(value) for name, value in best.items()}


def _without_direction(findings: AuditFindings) -> Section:
    history = findings.history
    lowest = number(np.nanmin(history.values))
    highest = number(np.nanmax(history.values))
    span = f"The {history.metric} of its {len(history):,} trials runs from {lowest} to {highest}."
    parts = {
        "Values": [span],
        "Next": ["Audit it again with --direction minimize or --direction maximize."],
    }
    headline = "This table does not show whether higher or lower is better, so nothing is advised."
    return Section(headline, as_points(parts, history.notes))


def _headline(findings: AuditFindings) -> str:
    history = findings.history
    enough = findings.enough_trials
    trials = len(history)
    if history.order == "sorted":
        return "This table is sorted, so it cannot tell how many trials would have been enough."
    if enough is None:
        return (
            f"The search was still improving: it took {findings.last_gain:,} of its {trials:,} "
            "trials to make its last gain beyond noise."
        )
    if history.order == "grid":
        return _headline_of_grid(findings, enough)
    if enough > findings.first_trials and findings.gain < findings.course.noise:
        return (
            "The search probably gained less than its noise after the first "
            f"{findings.first_trials} of its {trials:,} trials, but that is sure only after "
            f"{enough:,}."
        )
    if enough == trials and findings.last_gain < trials:
        return (
            "The search probably gained less than its noise after the first "
            f"{findings.last_gain:,} of its {trials:,} trials, but that is not sure."
        )
    if enough == trials:
        return f"All {trials:,} trials were needed: the last of them may have gained beyond noise."
    spent = f", which took {duration(3600 * findings.hours_after)}," if findings.hours_after else ""
    return (
        f"{enough:,} of the {trials:,} trials would have been enough. The other "
        f"{trials - enough:,}{spent} gained nothing beyond noise."
    )


def _headline_of_grid(findings: AuditFindings, enough: int) -> str:
    points = len(findings.history)
    if pressed := worth_widening(findings):
        return (
            f"The grid of {points:,} points may be too narrow: its best lies at the edge for "
            f"{listing(pressed)}."
        )
    if enough == points:
        return f"The whole grid of {points:,} points was needed: fewer could miss the best."
    return (
        f"The grid of {points:,} points is finished. {enough:,} of them, drawn at random, "
        "would probably have come within the noise of its best."
    )


def _direction(findings: AuditFindings) -> Iterator[str]:
    if findings.direction_basis == "known":
        return
    history = findings.history
    is_maximized = sign_of(history.direction) < 0
    better = "Higher" if is_maximized else "Lower"
    other = "minimize" if is_maximized else "maximize"
    if findings.direction_basis == "sampler":
        why = "the sampler went towards such trials"
    else:
        why = f"the column is named {history.metric}"
    yield f"{better} is probably better, since {why}. If not, give --direction {other}."


def _gain(findings: AuditFindings) -> Iterator[str]:
    history = findings.history
    course = findings.course
    first = findings.first_trials
    best = f"The best {history.metric} is {precise(findings.best_value, course.noise)}"
    how = "Without luck" if course.evidence == "values" else "On new rows"
    if history.order == "run":
        early = sign_of(history.direction) * np.nanmin(history.losses[:first])
        which = f"the best of the first {first} trials" if first > 1 else "the first trial"
        yield f"{best}, against {precise(early, course.noise)} for {which}."
        over = ""
    else:
        yield f"{best}."
        which = f"the best of {first}" if first > 1 else "one"
        over = f" over {which} drawn at random"
    is_doubtful = findings.gain < course.noise < findings.most_gain
    at_most = f", and {rough(findings.most_gain)} at most" if is_doubtful else ""
    if findings.gain > _NEGLIGIBLE * course.noise:
        yield f"{how}, that is a gain of about {rough(findings.gain)}{over}{at_most}."
    elif is_doubtful:
        yield f"{how}, the gain{over} is between 0 and {rough(findings.most_gain)}."
    elif over or history.best >= first:
        yield f"{how}, that is no gain{over}."
    between = "from the choice of rows" if course.evidence == "folds" else "between trials"
    yield f"The noise {between} is about {rough(course.noise)}."


def _luck(findings: AuditFindings) -> Iterator[str]:
    history = findings.history
    course = findings.course
    worth = precise(sign_of(history.direction) * course.worth[-1], course.noise)
    luck = findings.luck
    is_lucky = luck > _NEGLIGIBLE * course.noise
    if course.evidence == "holdout":
        fall = f"a fall of {rough(luck)}" if is_lucky else "which is no fall"
        yield f"On the held-out rows, the best trial scored {worth}, {fall}."
        yield "If those rows are few, they have much luck of their own, good or bad."
    elif course.evidence == "folds":
        if is_lucky:
            yield f"About {rough(luck)} of the best value comes from overfitting the folds,"
            yield f"so expect about {worth} on new rows."
        else:
            yield "The best trial also wins on folds that did not choose it, so little is luck."
        if history.scores.assumes_separate_folds:
            yield "That assumes that the folds share no rows; repeated or shuffled ones hide luck."
        if history.maker != "scikit-learn" and history.order != "grid":
            yield "If the sampler learnt from these folds, as TPE does, the fall can be larger."
    else:
        if is_lucky:
            yield f"About {rough(luck)} of the best value is probably luck, which leaves"
            yield f"{worth}."
        else:
            yield "The trials' values show little or no luck in the best."
        fault = history.scores.fault
        if not fault and history.scores.holdout is not None:
            fault = f"not every trial that was the best so far has a {HOLDOUT}"
        yield not_measured(fault, history.maker)


def _effects(findings: AuditFindings) -> Iterator[str]:
    with_cliff = {cliff.name for cliff in findings.cliffs}
    shown = []
    for name in findings.mattered:
        share = findings.importances[name]
        if share or name not in with_cliff:
            shown.append(f"{name} ({percent(share)})")
    if shown:
        yield f"What mattered is {listing(shown)}."
    elif len(findings.history) < LEAST_TRIALS:
        yield "These are too few trials to rank the parameters."
    elif (
        not with_cliff
        and np.nanstd(findings.history.losses) > _BEYOND_NOISE * findings.course.noise
    ):
        yield "The trials differ by more than the noise, but do not show which parameters cause it."
    elif not with_cliff:
        yield "No parameter has an effect that stands out from the noise."
    for cliff in findings.cliffs:
        where = f"{cliff.name} {_BOUNDS[cliff.side].format(short_value(cliff.bound))}"
        yield (
            f"Of the {count(int(cliff.inside.sum()), 'trial')} with {where}, "
            f"{cliff.wrong_inside:,} {_FAULTS[cliff.fault]}, against {cliff.wrong_outside:,} of "
            "the others."
        )
    if fixed := _values_to_fix(findings):
        yield f"You could fix {assignments(fixed, 10)}, which showed no effect."


def _values_to_fix(findings: AuditFindings) -> dict[str, object]:
    """Each parameter's value in the best trial that has it."""
    ranked = np.argsort(findings.history.losses, kind="stable")
    fixed = {}
    for parameter in findings.history.parameters:
        if parameter.name in findings.fixable:
            values = (parameter.values[trial] for trial in ranked)
            fixed[parameter.name] = next(value for value in values if value is not None)
    return fixed


def _edges(findings: AuditFindings) -> Iterator[str]:
    history = findings.history
    best = history.parameters_of(history.best)
    what = "its range" if history.knows_ranges else "the values tried"
    for name, end in list(findings.at_edge.items())[:6]:
        yield f"The best {assignments({name: best[name]})} lies at the {end} end of {what}."


def _notes(findings: AuditFindings) -> Iterator[str]:
    history = findings.history
    yield from history.notes
    counts = {state: history.count(state) for state in (PRUNED, FAILED, INFEASIBLE)}
    kinds = [f"{times:,} {state}" for state, times in counts.items() if times]
    if kinds:
        yield f"The trials include {listing(kinds)}, which count as spent but cannot be the best."
    if findings.accidents:
        yield (
            f"No single parameter explains {count(findings.accidents, 'trial')} that went wrong, "
            "so the effects leave that out."
        )
    if history.unfinished:
        yield f"This leaves out {count(history.unfinished, 'trial')} still running or waiting."
    complete = history.count(COMPLETE)
    if len(history) >= LEAST_TRIALS and complete < _FEW_COMPLETE:
        yield f"With only {complete} complete trials, real effects can pass for noise."
