"""The verdict: which tuner to use, if any. Test rows decide wherever there are some."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from analytic_vs_search.planning.options import SearchSpace
from analytic_vs_search.scoring.advice import BAD_RANGE, NOT_APPLICABLE, Verdict
from analytic_vs_search.scoring.by_prediction import advise_by_prediction, hold_contests
from analytic_vs_search.scoring.by_training import (
    advise_by_training,
    best_optimizer,
    search_that_wins,
)
from analytic_vs_search.scoring.cases import Cases
from analytic_vs_search.scoring.faults import commonest, find_faults, too_costly
from analytic_vs_search.scoring.leaderboard import choose_reference
from analytic_vs_search.scoring.ranges import hemmed_in, nothing_trains

_USUAL_RATES = SearchSpace().learning_rate


def decide(
    cases: Cases,
    exact_problems: Collection[str] = (),
    validated: Collection[str] = (),
    rates: tuple[float, float] = _USUAL_RATES,
) -> Verdict:
    """`exact_problems` would flatter every formula, so they decide only if there are no others.
    On `validated` ones the tuners stop early, and `rates` is the searches' range."""
    if not cases.tuners:
        return Verdict("nothing-trained")
    faults = find_faults(cases)
    counted = ~np.isin(cases.problem, list(exact_problems))
    counted = counted if counted.any() else ~counted
    blocked, hemmed = nothing_trains(cases, faults), hemmed_in(cases, rates)
    usable = np.any([(cases.get("status", t) != "") & (faults[t] == "") for t in faults], axis=0)
    unusable = commonest(np.concatenate([own[counted] for own in faults.values()]))
    contests = hold_contests(cases, faults)
    # With test rows a problem stands or falls whole, since each tuner takes its best optimizer.
    fair = cases.mostly(usable) & ~cases.mostly(blocked)
    for problem, contest in contests.items():
        rows = cases.problem == problem
        fair[rows] = not contest.best.fault and blocked[rows].mean() < 0.5
    deciding = counted & fair
    by_prediction = (deciding & cases.tested).any()
    deciding = deciding & cases.tested if by_prediction else deciding
    shown = deciding if deciding.any() else counted
    reference = choose_reference(cases.where(shown)) or choose_reference(cases)
    verdict = Verdict(
        "nothing-usable",
        reference=reference,
        ruled_out=too_costly(cases.where(shown), reference),
        deciding=shown,
        faults=faults,
        contests=contests,
    )
    if blocked[counted].mean() >= 0.5:
        only_search = usable[counted & blocked].mean() >= 0.5
        fault = commonest(faults[reference][counted & blocked])
        return replace(verdict, advice=BAD_RANGE if only_search else verdict.advice, fault=fault)
    if by_prediction:
        verdict = advise_by_prediction(cases, verdict, validated)
    elif deciding.any():
        verdict = advise_by_training(cases, verdict)
    if verdict.advice == "nothing-usable":
        return replace(verdict, fault=unusable)
    if verdict.tuner is None:
        return verdict
    if verdict.tuner not in cases.searches and (hemmed | blocked)[deciding].mean() > 0.5:
        return replace(verdict, advice=BAD_RANGE, tuner=None, fault="edge", prediction=None)
    unfair = blocked if verdict.tuner in cases.searches else blocked | hemmed
    verdict = replace(verdict, exceptions=_exceptions(cases, verdict, unfair))
    return replace(verdict, choices=_choices(cases, verdict, counted))


def _exceptions(cases: Cases, verdict: Verdict, unfair: Any) -> dict[tuple[str, str], str]:
    tuner, found = str(verdict.tuner), {}
    faults, status = verdict.faults[tuner], cases.get("status", tuner)
    for cell, rows in cases.cells().items():
        contest = verdict.contests.get(cell[0])
        pairs = (
            [p for p in contest.pairs if (p.tuner, p.optimizer) == (tuner, cell[1])]
            if contest
            else []
        )
        if (status[rows] == "").all():
            found[cell] = NOT_APPLICABLE
        elif (faults[rows] != "").mean() >= 0.5 or any(pair.fault for pair in pairs):
            found[cell] = commonest(faults[rows])
        elif unfair[cases.problem == cell[0] if contest else rows].mean() >= 0.5:
            found[cell] = BAD_RANGE
    return found


def _choices(cases: Cases, verdict: Verdict, counted: Any) -> dict[str, tuple[str, str]]:
    tuner, found = str(verdict.tuner), dict[str, tuple[str, str]]()
    cells = zip(cases.problem, cases.optimizer, strict=True)
    holds = np.array([cell not in verdict.exceptions for cell in cells], bool)
    for problem in cases.problems:
        if contest := verdict.contests.get(problem):
            pair = contest.picks[tuner] if contest.suits(tuner) else contest.best
            found |= {} if pair.fault else {problem: (pair.tuner, pair.optimizer)}
        elif tuner in (own := cases.where(holds & (cases.problem == problem))).tuners:
            beaten = counted[cases.problem == problem].all() and search_that_wins(own, tuner)
            found[problem] = beaten or tuner, best_optimizer(own, beaten or tuner)
    return found
