"""The headline of a study that trains models: the answer, its causes and its exceptions."""

from collections.abc import Iterator
from statistics import mode

from analytic_vs_search.report.findings import Findings
from analytic_vs_search.report.quality import quality_warning
from analytic_vs_search.report.text import count, listing, number
from analytic_vs_search.report.wording import FAULTS, Wording, name_of
from analytic_vs_search.scoring.contests import DIVERGED, FAILED, STALLED
from analytic_vs_search.scoring.diagnoses import Cause, Diagnosis, at_an_end, minimised

_MOST_NAMED = 3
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
    sentences = [Wording(advice.verdict).headline(cure)]
    if advice.prevails("overfits"):
        sentences.append("Training longer overfits, so try --l2 auto.")
    return " ".join([*sentences, *_exceptions(findings), *quality_warning(findings)])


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
        found = sorted(advice.found(cause), key=lambda d: d.advised.level - d.loser.level)
        first, *others = (diagnosis.loser.problem for diagnosis in found)
        text = evidence[cause](findings, found[0])
        yield f"On {first}, {text}" if len(advice.contests) > 1 else text[0].upper() + text[1:]
        if others:
            yield f"The same holds on {listing(others, _MOST_NAMED)}."


def _range_evidence(findings: Findings, diagnosis: Diagnosis) -> str:
    (_, search, advised), options = diagnosis, findings.plan.options
    opening = f"the range seems to exclude the good rates: {name_of(search)}"
    if search.fault in (DIVERGED, STALLED):
        return f"{opening} {FAULTS[search.fault]}, even in its best trial."
    what = "validation loss" if search.mean("validation_rows") > 0 else "training loss"
    what = "epochs to converge" if search.runs["measure"][0] == "epochs" else what
    theirs, ours = (number(minimised(pair, options.tolerance)) for pair in (search, advised))
    ends, seeds = at_an_end(search, options.space.learning_rate), len(search.values)
    sign = f"its rate lies near an end of the range on {ends} of {count(seeds, 'seed')}"
    sign = sign if 2 * ends > seeds else "the better rate lies outside the range"
    return f"{opening} lost on the {what} that it minimised ({theirs} against {ours}), and {sign}."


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
    return (
        f"training longer overfits: {name_of(closest)} wins on the training rows "
        f"({_against(diagnosis, 'final_loss')}), and loses to {name_of(advised)} on the test rows "
        f"({_against(diagnosis, 'test_loss')})."
    )


def _against(diagnosis: Diagnosis, column: str) -> str:
    return " against ".join(number(pair.mean(column)) for pair in diagnosis[1:])


def _exceptions(findings: Findings) -> Iterator[str]:
    advice, tuner = findings.advice, str(findings.advice.verdict.tuner)
    instead = [pair for pair in advice.choices.values() if pair.tuner != tuner]
    for pair in instead[:_MOST_NAMED]:
        own = advice.contests[pair.problem].picks.get(tuner)
        if own is None or own.fault:
            reason = f"since {tuner} {FAULTS[own.fault] if own else 'does not apply'}"
        else:
            reason = (
                f"for a {pair.scale.measure} of {number(pair.value)} against {number(own.value)}"
            )
            reason = reason.replace("a passes", "a number of passes")
        yield f"On {pair.problem}, use {name_of(pair)} instead, {reason}."
    if rest := [pair.problem for pair in instead[_MOST_NAMED:]]:
        yield f"Another tuner also does better on {listing(rest, len(rest))}."
    if unusable := [problem for problem in advice.contests if problem not in advice.choices]:
        yield f"On {listing(unusable)}, no tuner gives a usable model."


def _nothing_usable(findings: Findings) -> str:
    plan, runs, contests = findings.plan, findings.runs, findings.advice.verdict.contests
    if runs.empty:
        return "No run was trained: each tuner failed or does not apply."
    fault = mode(pair.fault for contest in contests for pair in contest.picks.values())
    if fault == DIVERGED:
        diverged = int((runs["status"] == DIVERGED).sum())
        return f"{diverged:,} of {count(len(runs), 'run')} diverged, {_NOBODY}. {_cure(findings)}"
    if fault == FAILED:
        return f"Too many runs failed, {_NOBODY}. Their messages are below."
    if fault == STALLED:
        return (
            f"Training barely lowered the loss, {_NOBODY}. Raise --max-epochs, or move the "
            "learning_rate range under [space] in a study file."
        )
    penalty = "--l2 auto, " if plan.options.l2 != "auto" and plan.uses("l2") else ""
    return (
        f"No tuner predicts better than a constant, {_NOBODY}. The model overfits, is "
        "undertrained, or has features that say little about the target: try "
        f"{penalty}a larger --max-epochs or more rows."
    )


def _cure(findings: Findings) -> str:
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
