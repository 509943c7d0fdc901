"""What an audit advises for the next search."""

import re
from collections.abc import Iterator
from math import ceil

import numpy as np

from analytic_vs_search.auditing.findings import LEAST_TRIALS, AuditFindings
from analytic_vs_search.report.text import listing

_LEARNING_RATE = re.compile(r"(?<![a-z])(lr|learning.?rate)(?![a-z])(?!.?(sched|decay|gamma|step))")
_OF_NETWORKS = re.compile(
    r"^lr$|optimi[sz]er|batch|dropout|layer|hidden|units|epochs|weight.?decay"
)
_OF_OTHERS = re.compile(r"lea(f|ves)|estimators|sample|child|l?gbm|xgb|boost|tree|max.?depth|_init")
_SHEER = 0.8
"""Advice to avoid a region needs this share of its trials to have gone wrong."""
_CLEAR_LEAD = 2.0
"""In units of the noise. A grid that is too small to rank its parameters can still show this."""
_KEEP = {
    "above": "Keep {} at {} or less.",
    "below": "Keep {} at {} or more.",
    "at": "Avoid {} = {}.",
}


def next_steps(findings: AuditFindings) -> Iterator[str]:
    yield from _regions_to_avoid(findings)
    if pressed := worth_widening(findings):
        yield f"Widen the range of {listing(pressed)}, since better values may lie outside it."
    yield from _trials_to_run(findings)
    if rate := _rate_of_a_network(findings):
        yield (
            f"If {rate} is a PyTorch optimizer's learning rate, a formula may replace its search: "
            "try AnalyticLR, or scheduler_for in your objective."
        )


def short_value(value: object) -> str:
    """A parameter's value, short enough for a sentence."""
    return f"{value:.4g}" if isinstance(value, float) else f"{value!s:.40}"


def _regions_to_avoid(findings: AuditFindings) -> Iterator[str]:
    for cliff in findings.cliffs:
        is_sheer = cliff.wrong_inside >= _SHEER * cliff.inside.sum()
        limit = cliff.bound if cliff.side == "at" else cliff.beside
        if is_sheer and limit is not None:
            yield _KEEP[cliff.side].format(cliff.name, short_value(limit))


def _trials_to_run(findings: AuditFindings) -> Iterator[str]:
    history = findings.history
    enough = findings.enough_trials
    trials = len(history)
    if history.order == "sorted":
        yield "Audit it in the order in which it ran, or with a column `number` that gives that."
    elif enough is None:
        yield f"Go on for another {ceil(trials / 2):,} trials, and audit it again."
    elif history.is_exhausted:
        if not worth_widening(findings):
            yield "Every setting has been tried, so more trials among them would find nothing new."
    elif findings.has_signal or findings.cliffs or enough > findings.first_trials:
        advised = min(max(2 * enough, findings.first_trials), trials)  # The next may be less lucky.
        rounded = min(float(f"{advised:.2g}"), trials)
        yield f"Give a search like this one about {rounded:,.0f} trials."
    elif trials >= LEAST_TRIALS:
        yield "Keep your usual settings. To find an effect, average several runs in each trial."


def worth_widening(findings: AuditFindings) -> list[str]:
    """The parameters that press against an end of their range. A plateau of good trials that merely
    reaches the end does not count."""
    history = findings.history
    names = []
    for parameter in history.parameters:
        has_mattered = parameter.name in findings.mattered
        if parameter.name not in findings.at_edge or not (has_mattered or history.is_exhausted):
            continue
        least_lead = findings.course.noise * (1.0 if has_mattered else _CLEAR_LEAD)
        places = parameter.places()
        is_inner = abs(places - places[history.best]) > 0.25
        best_inner = np.nanmin(history.losses[is_inner], initial=np.inf)
        if best_inner - history.losses[history.best] > least_lead:
            names.append(parameter.name)
    return names


def _rate_of_a_network(findings: AuditFindings) -> str | None:
    """The learning rate that mattered, if the parameters' names suggest a neural network."""
    names = [parameter.name.lower() for parameter in findings.history.parameters]
    if not any(map(_OF_NETWORKS.search, names)) or any(map(_OF_OTHERS.search, names)):
        return None
    return next((name for name in findings.mattered if _LEARNING_RATE.search(name.lower())), None)
