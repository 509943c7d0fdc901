"""The headline of a study that trains models: the answer, its causes and its exceptions."""

from collections import defaultdict
from collections.abc import Iterator
from statistics import mode

from analytic_vs_search.kinds.gradient.report.findings import Findings
from analytic_vs_search.kinds.gradient.report.wording import name_of
from analytic_vs_search.kinds.gradient.scoring.contests import TO_CONVERGE
from analytic_vs_search.kinds.gradient.scoring.diagnoses import (
    Cause,
    Diagnosis,
    at_an_end,
    minimised,
)
from analytic_vs_search.report.quality import (
    Shortcoming,
    against_a_constant,
    better_data,
    shortcoming_of,
)
from analytic_vs_search.report.text import count, listing, number
from analytic_vs_search.scoring.contests import DIVERGED, FAULTS, STALLED, Contest, Pair
from analytic_vs_search.scoring.scales import TEST_LOSS
from analytic_vs_search.statuses import FAILED

_MOST_NAMED = 3
_UNDERTRAINED = 1.25
"""A training loss this many times a constant's test loss shows that training has not finished."""
_OVERFITTED = 0.8
"""A training loss below this share of the test loss shows overfitting."""
_NOBODY = "so no tuner is recommended"


def headline(findings: Findings) -> str:
    advice = findings.advice
    if advice.verdict.tuner is None:
        return _nothing_usable(findings)
    cure = ""
    if advice.prevails("search-range"):
        cure = (
            f"widen the searches' learning_rate ({_range(findings)}) under [space] in a study file"
        )
    sentences = [*shortcomings(findings), findings.wording.headline(cure)]
    if advice.prevails("overfits"):
        sentences.append("Training longer overfits, so try a penalty on the weights: --l2 auto.")
    return " ".join([*sentences, *_exceptions(findings)])


def shortcomings(findings: Findings) -> Iterator[str]:
    """Sentences about advised models that are of little use, with what to try."""
    problems_with: dict[Shortcoming, list[str]] = defaultdict(list)
    for name, pair in findings.advice.choices.items():
        problem = findings.plan.problems[name]
        if pair.scale.measure != TEST_LOSS:
            continue
        if shortcoming := shortcoming_of(pair, problem.is_split_by_time, problem.other_models):
            problems_with[shortcoming].append(name)
    for shortcoming, names in problems_with.items():
        if len(findings.advice.contests) == 1:
            yield shortcoming.sentences()
        else:
            yield shortcoming.sentences(f"On {listing(names)}, the advised model")


def causes(findings: Findings) -> Iterator[str]:
    """For each cause, its evidence on the problem where it costs the most."""
    advice = findings.advice
    evidence = {
        "search-range": _range_evidence,
        "validation-rows": _validation_evidence,
        "overfits": _overfitting_evidence,
    }
    cause: Cause
    for cause in dict.fromkeys(diagnosis.cause for diagnosis in advice.diagnoses):
        diagnoses = sorted(advice.found(cause), key=lambda d: d.advised.level - d.loser.level)
        first, *others = (diagnosis.loser.problem for diagnosis in diagnoses)
        text = evidence[cause](findings, diagnoses[0])
        if len(advice.contests) > 1:
            yield f"On {first}, {text}"
        else:
            yield text[0].upper() + text[1:]
        if others:
            yield f"The same holds on {listing(others, _MOST_NAMED)}."


def _range_evidence(findings: Findings, diagnosis: Diagnosis) -> str:
    options = findings.plan.options
    search = diagnosis.loser
    loser = findings.wording.introduce_pair(search)
    opening = f"the searches' range seems to exclude the good learning rates: {loser}"
    if search.fault in (DIVERGED, STALLED):
        return f"{opening} {FAULTS[search.fault]}, even in its best trial."
    search_result = number(minimised(search, options.tolerance))
    advised_result = number(minimised(diagnosis.advised, options.tolerance))
    seeds = len(search.values)
    seeds_at_an_end = at_an_end(search, options.space.learning_rate)
    if 2 * seeds_at_an_end > seeds:
        share = f"{seeds_at_an_end} of {count(seeds, 'seed')}"
        clue = f"its rate lies near an end of the range on {share}"
    else:
        clue = "the better rate lies outside the range"
    return (
        f"{opening} lost on the {_name_of_minimised(search)} that it minimised "
        f"({search_result} against {advised_result}), and {clue}."
    )


def _name_of_minimised(search: Pair) -> str:
    if search.runs["measure"][0] == "epochs":
        return "epochs to converge"
    return "validation loss" if search.mean("validation_rows") > 0 else "training loss"


def _validation_evidence(findings: Findings, diagnosis: Diagnosis) -> str:
    _, search, advised = diagnosis
    rows = count(round(search.mean("validation_rows")), "validation row")
    return (
        f"the search overfits its {rows}: "
        f"{name_of(search)} wins on them ({_against(diagnosis, 'objective')}), and loses to "
        f"{name_of(advised)} on the test rows ({_against(diagnosis, 'test_loss')})."
    )


def _overfitting_evidence(findings: Findings, diagnosis: Diagnosis) -> str:
    _, closest, advised = diagnosis
    loser = findings.wording.introduce_pair(closest)
    return (
        f"training longer overfits: {loser} wins on the training rows "
        f"({_against(diagnosis, 'final_loss')}), and loses to {name_of(advised)} on the test rows "
        f"({_against(diagnosis, 'test_loss')})."
    )


def _against(diagnosis: Diagnosis, column: str) -> str:
    loser = number(diagnosis.loser.mean(column))
    advised = number(diagnosis.advised.mean(column))
    return f"{loser} against {advised}"


def _exceptions(findings: Findings) -> Iterator[str]:
    """Sentences about the problems on which the advised tuner is not to be used."""
    advice = findings.advice
    tuner = str(advice.verdict.tuner)
    instead = [pair for pair in advice.choices.values() if pair.tuner != tuner]
    for pair in instead[:_MOST_NAMED]:
        reason = _why_instead(pair, tuner, advice.contests[pair.problem])
        yield f"On {pair.problem}, use {findings.wording.introduce_pair(pair)} instead, {reason}."
    if rest := [pair.problem for pair in instead[_MOST_NAMED:]]:
        yield f"Another tuner also does better on {listing(rest, len(rest))}."
    problems_with = defaultdict(list)
    for problem, contest in advice.contests.items():
        if problem not in advice.choices:
            problems_with[contest.best.fault].append(problem)
    for fault, problems in problems_with.items():
        yield f"On {listing(problems)}, even the best tuner {FAULTS[fault]}, so none is advised."


def _why_instead(choice: Pair, advised_tuner: str, contest: Contest) -> str:
    advised = contest.picks.get(advised_tuner)
    if advised is None:
        return f"since {advised_tuner} does not apply"
    if advised.fault:
        return f"since {advised_tuner} {FAULTS[advised.fault]}"
    values = f"{number(choice.value)} against {number(advised.value)}"
    if choice.scale.measure == TO_CONVERGE:
        return f"for {values} {TO_CONVERGE}"
    return f"for a {choice.scale.measure} of {values}"


def _nothing_usable(findings: Findings) -> str:
    runs = findings.runs
    contests = findings.advice.verdict.contests
    if runs.empty:
        return "No run was trained: each tuner failed or does not apply."
    fault = mode(pair.fault for contest in contests for pair in contest.picks.values())
    if fault == DIVERGED:
        diverged = int((runs["status"] == DIVERGED).sum())
        cure = _cure_for_divergence(findings)
        return f"{diverged:,} of {count(len(runs), 'run')} diverged, {_NOBODY}. {cure}"
    if fault == FAILED:
        return f"Too many runs failed, {_NOBODY}. Their messages are below."
    if fault == STALLED:
        return (
            f"Training barely lowered the loss, {_NOBODY}. Raise --max-epochs, or move the "
            "learning_rate range under [space] in a study file."
        )
    best = contests[0].best
    sentences = [f"No tuner predicts better than a constant, {_NOBODY}."]
    if len(contests) == 1 and best.scale.measure == TEST_LOSS:
        sentences.append(against_a_constant(best))
    return " ".join([*sentences, _cure_for_useless(findings, best)])


def _cure_for_useless(findings: Findings, best: Pair) -> str:
    plan = findings.plan
    problem = plan.problems[best.problem]
    training_loss = best.mean("final_loss")
    is_undertrained = training_loss > _UNDERTRAINED * best.mean("constant_loss")
    if best.scale.measure != TEST_LOSS or is_undertrained:
        return "Training did not get that far, so try a larger --max-epochs."
    may_add_penalty = plan.options.l2 != "auto" and plan.uses("l2")
    if may_add_penalty and training_loss < _OVERFITTED * best.value:
        return "It fits its training rows far better, so try a penalty on the weights: --l2 auto."
    return better_data(problem.other_models)


def _cure_for_divergence(findings: Findings) -> str:
    plan = findings.plan
    lower = f"lower the learning_rate range ({_range(findings)}) under [space] in a study file"
    if not plan.options.standardize and plan.uses("standardize"):
        return f"The likely cause is features of large size: drop --no-standardize, or {lower}."
    if any(tuner.family == "search" for tuner in plan.tuners.values()):
        return f"The likely cause is too large a learning rate: {lower}."
    return "The likely cause is too large a learning rate: rescale the problem, or add a search."


def _range(findings: Findings) -> str:
    low, high = findings.plan.options.space.learning_rate
    return f"{low:g} to {high:g}"
