"""Ways in which following the advice on gradient training could disappoint."""

from collections import defaultdict
from collections.abc import Iterator

from analytic_vs_search.kinds.gradient.report.findings import Findings
from analytic_vs_search.kinds.gradient.report.wording import name_of
from analytic_vs_search.kinds.gradient.scoring.advice import OVERFITS, WORSE, flaw
from analytic_vs_search.report.text import accuracy, listing, number
from analytic_vs_search.scoring.contests import FAULTS, Contest, Pair
from analytic_vs_search.scoring.scales import TEST_LOSS

_CLEARLY_MORE_ACCURATE = 0.03


def cautions(findings: Findings) -> Iterator[str]:
    verdict = findings.advice.verdict
    for name, contest in findings.advice.contests.items():
        if note := findings.plan.problems[name].better_model(contest.best):
            yield note
    if verdict.tuner:
        if len(verdict.contests) == 1:
            contest = verdict.contests[0]
            advised = verdict.picks(verdict.tuner)[0]
            yield from _more_accurate_rival(findings, contest, advised)
            yield from _worst_optimizer(contest, advised)
        yield from _ruled_out(findings)
    yield from _need_for_penalty(findings)
    yield from _limits_of_problems(findings)


def _more_accurate_rival(findings: Findings, contest: Contest, advised: Pair) -> Iterator[str]:
    accuracies = {pair: pair.mean("test_accuracy") for pair in contest.picks.values()}
    threshold = accuracies[advised] + _CLEARLY_MORE_ACCURATE
    rivals = [pair for pair, share in accuracies.items() if share > threshold]
    if rivals:
        rival = max(rivals, key=lambda pair: accuracies[pair])
        yield (
            f"The test loss decides, but {findings.wording.introduce_pair(rival)} is more "
            f"accurate: {accuracy(accuracies[rival])} against {accuracy(accuracies[advised])}."
        )


def _worst_optimizer(contest: Contest, advised: Pair) -> Iterator[str]:
    same_tuner = [pair for pair in contest.pairs if pair.tuner == advised.tuner]
    worst = max(same_tuner, key=lambda pair: pair.level)
    fault = flaw(worst, contest)
    if fault in (WORSE, OVERFITS):
        yield f"The optimizer matters: {name_of(worst)} has a test loss of {number(worst.value)}."
    elif fault:
        yield f"The optimizer matters: {name_of(worst)} {FAULTS[fault]}."


def _ruled_out(findings: Findings) -> Iterator[str]:
    verdict = findings.advice.verdict
    by_fault = defaultdict(list)
    for tuner, fault in verdict.ruled_out.items():
        by_fault[fault].append(findings.wording.introduce(tuner))
    where = " on over a third of the problems" if len(verdict.contests) > 1 else ""
    for fault, tuners in by_fault.items():
        yield f"A tuner that {FAULTS[fault]}{where} is ruled out. That holds for {listing(tuners)}."


def _need_for_penalty(findings: Findings) -> Iterator[str]:
    plan = findings.plan
    runs = findings.runs
    fitted_perfectly = set(runs["problem"][runs["training_accuracy"] == 1])
    separable = [
        problem.name
        for problem in plan.problems.values()
        if problem.name in fitted_perfectly and "l2" in problem.effective_options
    ]
    if separable and not plan.options.l2 and plan.options.objective == "training":
        yield (
            f"The training rows of {listing(separable, most=3)} are separable, so a lower training "
            "loss only makes the model overconfident. Add a penalty on the weights: --l2 auto."
        )
    elif findings.advice.found("overfits") and not findings.advice.prevails("overfits"):
        yield "Where training longer overfits, try --l2 auto."


def _limits_of_problems(findings: Findings) -> Iterator[str]:
    """What makes these problems a poor test of tuners."""
    advice = findings.advice
    verdict = advice.verdict
    problems = findings.plan.problems.values()
    is_exact = all(problem.is_exact for problem in problems)
    has_direct_solve = is_exact or any(problem.has_direct_solve for problem in problems)
    if verdict.differences and is_exact and len(advice.contests) == 1:
        yield "On the paper's functions, the paper's formula is exact by construction."
    if has_direct_solve and (verdict.scale.measure != TEST_LOSS or not advice.diagnoses):
        yield "For least squares, a direct solve such as LinearRegression needs no tuning at all."
