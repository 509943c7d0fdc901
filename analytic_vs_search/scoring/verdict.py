"""The verdict: which tuner to use, if any. It rests on the record at equal passes."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from analytic_vs_search.scoring.cases import Cases, mean
from analytic_vs_search.scoring.faults import DIVERGED, FAILED, STALLED, commonest, find_faults
from analytic_vs_search.scoring.leaderboard import choose_reference, mean_ranks

Advice = Literal[
    "nothing-trained",
    "nothing-usable",
    "search-range",
    "no-comparison",
    "defaults-suffice",
    "skip-search",
    "search-leads",
    "undecided",
    "search",
    "only-usable",
    "ranks-first",
]
RARELY = 0.25
"""A tuner keeps up if some search beats it in no more than this share of cases."""
HARDLY_EVER = 0.1
"""Tuning does not matter if no tuner beats the defaults in more than this share of cases."""
MOST_FAULTS = 1 / 3
"""A tuner with a fault in more than this share of its cases is never recommended."""
COSTLY = "costly"
"""The fault of a tuner that spends more passes than the search it would replace."""


@dataclass(frozen=True)
class Verdict:
    advice: Advice
    tuner: str | None = None
    """The one to use."""
    champion: str | None = None
    """The best tuner that is no search, which the evidence is about."""
    reference: str = ""
    fault: str = ""
    """Why nobody is recommended."""
    kept_up: float = np.nan
    """The share of cases in which no search beats the champion."""
    ruled_out: Mapping[str, str] = field(default_factory=dict)
    """Tuners that cannot be recommended, each with its fault."""
    exceptions: Mapping[tuple[str, str], str] = field(default_factory=dict)
    """Problems and optimizers for which the advice does not hold, each with the reason: a fault,
    `search-range` or `not-applicable`."""
    deciding: Any = field(default=None, compare=False)
    """Which cases the advice rests on."""
    faults: Mapping[str, Any] = field(default_factory=dict, compare=False)


def decide(
    cases: Cases, exact_problems: Collection[str] = (), validated: Collection[str] = ()
) -> Verdict:
    """`exact_problems` would flatter every formula, so they decide only if there are no others."""
    if not cases.tuners:
        return Verdict("nothing-trained")
    faults = find_faults(cases, validated)
    counted = ~np.isin(cases.problem, list(exact_problems))
    counted = counted if counted.any() else ~counted
    applies = {tuner: cases.get("status", tuner) != "" for tuner in faults}
    usable = np.any([applies[tuner] & (faults[tuner] == "") for tuner in faults], axis=0)
    blocked = _search_had_no_chance(cases, faults)
    deciding = counted & _mostly(cases, usable) & ~_mostly(cases, blocked)
    shown = deciding if deciding.any() else counted
    ruled_out = {
        tuner: commonest(own[shown])
        for tuner, own in faults.items()
        if (own[shown] != "").sum() > MOST_FAULTS * applies[tuner][shown].sum() + 1e-9
    }
    judged = cases.where(shown)
    reference = choose_reference(judged) or choose_reference(cases)
    ruled_out = _too_costly(judged, reference) | ruled_out
    verdict = Verdict(
        "nothing-usable",
        champion=_champion(judged, ruled_out, reference),
        reference=reference,
        ruled_out=ruled_out,
        deciding=shown,
        faults=faults,
    )
    sound = [tuner for tuner in judged.tuners if tuner not in ruled_out]
    if blocked[counted].mean() >= 0.5:
        fault = commonest(faults[reference][counted & blocked])
        only_search = usable[counted & blocked].mean() >= 0.5
        return replace(
            verdict, advice="search-range" if only_search else verdict.advice, fault=fault
        )
    if not sound or not deciding.any():
        fault = commonest(np.concatenate([own[shown] for own in faults.values()]))
        return replace(verdict, fault=fault)
    verdict = _compare(judged, sound, verdict)
    return replace(verdict, exceptions=_exceptions(cases, verdict, blocked))


def _searches(cases: Cases) -> list[str]:
    return [tuner for tuner in cases.tuners if cases.families[tuner] == "search"]


def _search_had_no_chance(cases: Cases, faults: Mapping[str, Any]) -> Any:
    """The cases in which no search found a setting that trains at all."""
    ran, lost = np.zeros(len(cases), int), np.zeros(len(cases), int)
    for search in _searches(cases):
        ran += cases.ran(search)
        lost += (faults[search] == DIVERGED) | (faults[search] == STALLED)
    return (ran > 0) & (lost == ran)


def _mostly(cases: Cases, holds: Any) -> Any:
    """For each case, whether `holds` for half or more of its problem and optimizer's seeds."""
    found = np.zeros(len(cases), bool)
    for rows in cases.cells().values():
        found[rows] = holds[rows].mean() >= 0.5
    return found


def _too_costly(cases: Cases, reference: str) -> dict[str, str]:
    if cases.families[reference] != "search":
        return {}

    def spends_more(tuner: str) -> bool:
        both = cases.ran(tuner) & cases.ran(reference)
        mine, theirs = (cases.get("total_passes", name)[both].sum() for name in (tuner, reference))
        return bool(
            mine > theirs or mean(cases.log_ratios("total_passes", tuner, reference, 1)) > 0
        )

    others = [tuner for tuner in cases.tuners if cases.families[tuner] != "search"]
    return {tuner: COSTLY for tuner in others if spends_more(tuner)}


def _against(cases: Cases, tuner: str, search: str) -> Any:
    """Outcomes in which a failure of the tuner's counts as a loss."""
    failed = (cases.get("status", tuner) == FAILED) & cases.ran(search)
    return np.where(failed, -1.0, cases.outcomes(tuner, search))


def _kept_up(cases: Cases, tuner: str, others: list[str]) -> float:
    outcomes = [_against(cases, tuner, other) for other in others]
    worst = np.fmin.reduce(outcomes, axis=0) if others else np.empty(0)
    return mean(np.where(np.isnan(worst), np.nan, worst >= 0))


def _champion(cases: Cases, ruled_out: Mapping[str, str], reference: str) -> str | None:
    """Sound before unsound, then those that cover the most of the study, then the best ranked.

    The defaults cover everything, so they go first only if they rank first.
    """
    ranks = mean_ranks(cases)
    comparable = [
        t for t in ranks if t != reference and (cases.ran(t) & cases.ran(reference)).any()
    ]
    candidates = [tuner for tuner in comparable if cases.families[tuner] != "search"]
    candidates = [tuner for tuner in candidates if tuner not in ruled_out] or candidates

    def merit(tuner: str) -> tuple[float, float]:
        return ranks[tuner], mean(cases.get("total_passes", tuner))

    def coverage(tuner: str) -> int:
        return len(cases.where(cases.ran(tuner)).cells())

    tuned = [tuner for tuner in candidates if cases.families[tuner] != "default"]
    widest = max(map(coverage, tuned), default=0)
    return min((t for t in candidates if coverage(t) >= widest), key=merit, default=None)


def _compare(cases: Cases, sound: list[str], verdict: Verdict) -> Verdict:
    champion, reference, everyone = verdict.champion, verdict.reference, cases.tuners
    if not any(
        tuner != reference and (cases.ran(tuner) & cases.ran(reference)).any() for tuner in everyone
    ):
        return replace(verdict, advice="no-comparison")
    ranks = mean_ranks(cases)
    searches = [tuner for tuner in _searches(cases) if tuner in sound]
    if searches:
        widest = max(cases.ran(search).sum() for search in searches)
        best_search = min(
            (s for s in searches if cases.ran(s).sum() == widest), key=ranks.__getitem__
        )

    if _defaults_suffice(cases, sound):
        verdict = replace(verdict, advice="defaults-suffice", tuner="default")
        verdict = replace(verdict, champion=champion if reference == "default" else "default")
    elif champion is None or not _searches(cases):
        return replace(verdict, advice="ranks-first", tuner=min(sound, key=ranks.__getitem__))
    elif not searches:
        best = champion if champion in sound else sound[0]
        return replace(verdict, advice="only-usable", tuner=best)
    elif champion not in sound:
        return replace(verdict, advice="search", tuner=best_search)
    else:
        kept_up = _kept_up(cases, champion, searches)
        leads = mean(_against(cases, champion, best_search)) < 0
        advice: Advice = "search" if leads else "undecided"
        if kept_up >= 1 - RARELY:
            advice = "search-leads" if leads else "skip-search"
        tuner = best_search if advice == "search" else champion
        verdict = replace(verdict, advice=advice, tuner=tuner, kept_up=kept_up)
    if verdict.advice != "search" and _hemmed_in(cases, reference):
        return replace(verdict, advice="search-range", tuner=None, fault="edge")
    return verdict


def _defaults_suffice(cases: Cases, sound: list[str]) -> bool:
    if (
        "default" not in sound
        or len(sound) < 2
        or (cases.get("status", "default") == DIVERGED).any()
    ):
        return False
    others = [tuner for tuner in cases.tuners if tuner != "default"]
    return all(not _kept_up(cases, "default", [other]) < 1 - HARDLY_EVER for other in others)


def _hemmed_in(cases: Cases, search: str) -> bool:
    """Whether most of a search's best learning rates lie at an end of their range, and miss."""
    own = cases.where(cases.ran(search))
    at_edge = np.array(["learning_rate" in names for names in own.get("at_edge", search)])
    return bool((at_edge & (own.get("status", search) != "converged")).mean() > 0.5)


def _exceptions(cases: Cases, verdict: Verdict, blocked: Any) -> dict[tuple[str, str], str]:
    if verdict.tuner is None:
        return {}
    faults, status = verdict.faults[verdict.tuner], cases.get("status", verdict.tuner)
    found = {}
    for cell, rows in cases.cells().items():
        if (status[rows] == "").all():
            found[cell] = "not-applicable"
        elif (faults[rows] != "").mean() >= 0.5:
            found[cell] = commonest(faults[rows])
        elif blocked[rows].mean() >= 0.5:
            found[cell] = "search-range"
    return found
