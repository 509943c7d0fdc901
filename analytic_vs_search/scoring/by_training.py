"""The advice where there are no test rows. It rests on the record at equal passes."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from analytic_vs_search.scoring.advice import Advice, Verdict
from analytic_vs_search.scoring.cases import Cases, mean
from analytic_vs_search.scoring.faults import DIVERGED, FAILED, MOST_FAULTS, commonest
from analytic_vs_search.scoring.leaderboard import mean_ranks

RARELY = 0.25
"""A tuner keeps up if some search beats it in no more than this share of cases."""
HARDLY_EVER = 0.1
"""Tuning does not matter if no tuner beats the defaults in more than this share of cases."""


def advise_by_training(cases: Cases, verdict: Verdict) -> Verdict:
    """Complete a verdict that knows its faults and which of the cases decide."""
    shown, judged = verdict.deciding, cases.where(verdict.deciding)
    ruled_out = dict(verdict.ruled_out)
    for tuner, faults in verdict.faults.items():
        if (faults[shown] != "").sum() > MOST_FAULTS * (judged.get("status", tuner) != "").sum():
            ruled_out[tuner] = commonest(faults[shown])
    champion = _champion(judged, ruled_out, verdict.reference)
    verdict = replace(verdict, champion=champion, ruled_out=ruled_out)
    sound = [tuner for tuner in judged.tuners if tuner not in ruled_out]
    return _compare(judged, sound, verdict) if sound else verdict


def best_optimizer(cases: Cases, tuner: str) -> str:
    """With which optimizer a tuner trained best."""

    def shortfall(optimizer: str) -> tuple[float, float, float]:
        own = cases.where((cases.optimizer == optimizer) & cases.ran(tuner))
        status = own.get("status", tuner)
        passes = np.where(status == "converged", own.get("run_passes", tuner), np.inf)
        middle = float(np.quantile(passes, 0.5, method="higher"))
        return (status == "diverged").mean(), middle, np.median(own.get("objective", tuner))

    return min(dict.fromkeys(cases.optimizer[cases.ran(tuner)]), key=shortfall)


def search_that_wins(cases: Cases, tuner: str) -> str | None:
    """One that beats a tuner that is no search in most of these cases."""
    searches = [] if tuner in cases.searches else cases.searches
    shares = {search: (cases.outcomes(search, tuner) > 0).mean() for search in searches}
    return max(
        (name for name in shares if shares[name] > 0.5), key=shares.__getitem__, default=None
    )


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
    searches = [tuner for tuner in cases.searches if tuner in sound]
    if searches:
        widest = max(cases.ran(search).sum() for search in searches)
        best_search = min(
            (s for s in searches if cases.ran(s).sum() == widest), key=ranks.__getitem__
        )

    if _defaults_suffice(cases, sound):
        verdict = replace(verdict, advice="defaults-suffice", tuner="default")
        verdict = replace(verdict, champion=champion if reference == "default" else "default")
    elif champion is None or not cases.searches:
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
