"""The verdict's headline, in words."""

from collections import Counter, defaultdict

from analytic_vs_search.report.effects import against, is_certain, quality_warning
from analytic_vs_search.report.findings import Findings
from analytic_vs_search.report.no_advice import no_advice
from analytic_vs_search.report.text import listing, number, percent
from analytic_vs_search.scoring.advice import BAD_RANGE, NOT_APPLICABLE, Prediction
from analytic_vs_search.scoring.pairs import TIE, compare

FAULTS = {
    "failed": "fails",
    "diverged": "diverges",
    "stalled": "barely lowers the loss",
    "useless": "predicts worse than a constant",
    "overfits": "overfits",
    "predicts-worse": "predicts clearly worse than another tuner or optimizer",
    "costly": "spends more passes than the search",
}
CURE_FOR_OVERFITTING = "let the tuners choose a penalty with --l2 auto"
_MOST_NAMED = 4


def headline(findings: Findings) -> str:
    verdict = findings.verdict
    if verdict.tuner is None:
        return " ".join([no_advice(findings), *quality_warning(findings)])
    if verdict.prediction is None:
        advice, certain = _by_training(findings), _training_is_certain(findings)
    else:
        advice, certain = _by_prediction(findings, verdict.prediction), is_certain(findings)
    lead = f"{advice[0].upper()}{advice[1:]}" if certain else f"On these runs, {advice}"
    return " ".join([f"{lead}.", *_limits(findings), *quality_warning(findings)])


def _advised(findings: Findings) -> str:
    """The tuner with its optimizer."""
    verdict, deciding = findings.verdict, findings.deciding.problems
    chosen = {p: optimizer for p, optimizer in findings.recommended.items() if p in deciding}
    used = Counter(chosen.values())
    if len(used) < 2:
        return " with ".join([str(verdict.tuner), *used])
    usual, times = used.most_common(1)[0]
    how = f"mostly with {usual}" if 2 * times > len(chosen) else "see each problem's optimizer"
    if len(chosen) < _MOST_NAMED:
        how = f"with {listing([f'{optimizer} on {p}' for p, optimizer in chosen.items()])}"
    return f"{verdict.tuner} ({how})"


def _by_prediction(findings: Findings, prediction: Prediction) -> str:
    verdict, advised = findings.verdict, _advised(findings)
    other, difference = str(prediction.other), prediction.difference
    assert difference is not None
    match verdict.advice:
        case "overfits":
            return f"{_overfitting(findings, prediction)}. Until then, use {advised}"
        case "defaults-suffice":
            return f"tuning does not matter here: use {advised}, which predicts as well as the rest"
        case "skip-search" if difference.reversed().is_clearly_worse:
            return f"use {advised}: it predicts new rows better than a search, and costs less"
        case "skip-search" if not difference.is_tie:
            return f"a search is not worth its cost, since it predicts no better: use {advised}"
        case "skip-search":
            return (
                f"a search is not worth its cost, since it makes no difference that matters on new "
                f"rows: use {advised}"
            )
        case "search-leads":
            return (
                f"a search is slightly ahead on new rows, perhaps by chance: start with {advised}"
            )
        case "search" if other in verdict.ruled_out:
            return f"use {advised}: {other} {FAULTS[verdict.ruled_out[other]]}"
        case "search" if difference.loss >= -TIE:
            return f"use {advised}: every tuner that is no search falls behind on too many problems"
        case "search":
            return f"search beats {other} on new rows: use {advised} if the gain is worth its cost"
        case "only-usable":
            return f"use {advised}: the search, {other}, {FAULTS[verdict.ruled_out[other]]}"
    if difference.reversed().is_clearly_worse:
        return f"use {advised}: it predicts new rows better than {other}"
    return f"use {advised}: no other tuner here predicts new rows clearly better"


def _overfitting(findings: Findings, prediction: Prediction) -> str:
    contests = findings.verdict.contests
    problem, pair = max(
        prediction.overfitting.items(),
        key=lambda item: item[1].level - contests[item[0]].best.level,
    )
    best, names = contests[problem].best, list(prediction.overfitting)
    where = f" on {listing(names, _MOST_NAMED)}" if len(contests) > 1 else ""
    example = f"on {problem}, " if len(names) > 1 else ""
    return (
        f"training longer overfits{where}: {example}{pair.name} fits the training rows best, but "
        f"its test loss is {number(pair.test_loss)} against {number(best.test_loss)} for "
        f"{best.name}. To cure it, {CURE_FOR_OVERFITTING}"
    )


def _training_is_certain(findings: Findings) -> bool:
    """A tie or a ranking proves nothing beyond the runs at hand, whatever the test says."""
    verdict, evidence = findings.verdict, findings.evidence
    if not evidence or verdict.champion in verdict.ruled_out or not evidence.significant:
        return False
    wins, _, losses = evidence.by_passes
    return {"skip-search": wins > losses, "search": losses > wins}.get(verdict.advice, False)


def _by_training(findings: Findings) -> str:
    verdict, evidence = findings.verdict, findings.evidence
    tuner, champion = _advised(findings), verdict.champion
    match verdict.advice:
        case "defaults-suffice":
            return f"tuning does not matter here: use {tuner}, which does as well as the others"
        case "skip-search" if evidence and evidence.seconds_ratio > 1:
            return f"use {tuner} to save passes over the data, though the search took less time"
        case "skip-search":
            return f"use {tuner}: a search is not worth its cost"
        case "search-leads":
            return (
                f"search is ahead, but {champion} keeps up with it in {percent(verdict.kept_up)} "
                f"of cases: start with {tuner}, and search where it loses"
            )
        case "undecided":
            return f"neither side dominates: start with {tuner}, and search where it loses"
        case "search" if champion in verdict.ruled_out:
            return f"use {tuner}: {champion} {FAULTS[verdict.ruled_out[str(champion)]]}"
        case "search":
            return f"search beats {champion}: use {tuner} if the better result is worth its cost"
        case "only-usable":
            fault = FAULTS[verdict.ruled_out[verdict.reference]]
            return f"use {tuner}: the search, {verdict.reference}, {fault}"
    among = " among the usable tuners" if verdict.ruled_out else ""
    return f"{verdict.tuner} ranks first{among}: use {tuner}"


def _limits(findings: Findings) -> list[str]:
    """Where the advice does not hold."""
    verdict, by_reason = findings.verdict, defaultdict(list)
    instead = [p for p, (tuner, _) in verdict.choices.items() if tuner != verdict.tuner]
    for cell, reason in verdict.exceptions.items():
        # Where test rows decide, the advice names one optimizer, and the others do not matter.
        settled = verdict.prediction and cell[0] in findings.recommended
        if not settled and cell[0] not in instead:
            by_reason[reason].append(cell)
    sentences = [_instead(findings, problem) for problem in instead[:_MOST_NAMED]]
    if rest := instead[_MOST_NAMED:]:
        sentences.append(f"It also fails on {listing(rest, most=len(rest))}.")
    unusable = [problem for problem, contest in verdict.contests.items() if contest.best.fault]
    if unusable:
        sentences.append(f"On {listing(unusable)}, no tuner gives a usable model.")
    every = set(findings.cases.cells())
    for reason, cells in by_reason.items():
        if not (cells := [cell for cell in cells if cell[0] not in unusable]):
            continue
        places = _places(cells, every)
        if reason == NOT_APPLICABLE:
            sentences.append(f"It does not apply to {places}.")
        elif reason == BAD_RANGE:
            sentences.append(
                f"That leaves out {places}, where the search's range excludes the good rates."
            )
        else:
            sentences.append(f"That leaves out {places}, where {verdict.tuner} {FAULTS[reason]}.")
    return sentences


def _instead(findings: Findings, problem: str) -> str:
    verdict = findings.verdict
    if not (contest := verdict.contests.get(problem)):
        return f"On {problem}, {verdict.choices[problem][0]} wins most cases."
    own, advice = contest.picks.get(str(verdict.tuner)), f"On {problem}, use {contest.best.name}"
    if own is None or own.fault:
        return f"{advice}, since {verdict.tuner} {FAULTS[own.fault] if own else 'does not apply'}."
    gain = against(compare([contest.best], [own]), [contest.best], [own])
    return f"{advice} instead, which has {gain}."


def _places(cells: list[tuple[str, str]], every: set[tuple[str, str]]) -> str:
    """Whole problems and whole optimizers by their names, and the rest as pairs."""
    others, names = every - set(cells), []
    for problem, optimizer in cells:
        if all(cell[0] != problem for cell in others):
            names.append(problem)
        elif all(cell[1] != optimizer for cell in others):
            names.append(optimizer)
        else:
            names.append(f"{problem} with {optimizer}")
    return listing(list(dict.fromkeys(names)), _MOST_NAMED)
