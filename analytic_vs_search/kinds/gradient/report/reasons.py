"""The points under the headline of a study that trains models."""

from collections import defaultdict
from collections.abc import Iterator
from math import inf, isnan

from analytic_vs_search.kinds.gradient.report.findings import Findings
from analytic_vs_search.kinds.gradient.report.headline import causes
from analytic_vs_search.kinds.gradient.report.wording import name_of
from analytic_vs_search.kinds.gradient.scoring.advice import OVERFITS, WORSE, flaw
from analytic_vs_search.report.quality import SAME_TEST_ROWS, model_quality, r_squared
from analytic_vs_search.report.section import Point, as_points
from analytic_vs_search.report.text import accuracy, count, listing, number, score
from analytic_vs_search.scoring.contests import FAULTS, Pair
from analytic_vs_search.scoring.scales import TEST_LOSS

_CLEARLY_MORE_ACCURATE = 0.03


def main_reasons(findings: Findings) -> list[Point]:
    """What a reader must know with the headline."""
    if findings.runs.empty:
        return as_points({}, _notes(findings))
    wording = findings.wording
    parts = {
        "Effect": wording.effect(),
        "Certainty": wording.certainty(),
        "Cause": causes(findings),
        "Cost": wording.cost(),
        "Model": _quality(findings),
    }
    return as_points(parts, [*_cautions(findings), *_notes(findings)])


def _quality(findings: Findings) -> Iterator[str]:
    """How well the models predict: in full for one problem, and as a range for several."""
    advice = findings.advice
    pairs = [advice.choices.get(name, contest.best) for name, contest in advice.contests.items()]
    pairs = [pair for pair in pairs if pair.scale.measure == TEST_LOSS and pair.level < inf]
    if len(pairs) == 1:
        yield from model_quality(_subject(findings, pairs[0]), pairs[0])
        return
    measures = {
        "R² on the test rows": (r_squared, score),
        "The accuracy": (lambda pair: pair.mean("test_accuracy"), accuracy),
    }
    for title, (measure, show) in measures.items():
        known = sorted((x, p.problem) for p in pairs if not isnan(x := measure(p)))
        ends = [f"{show(value)} on {problem}" for value, problem in known[:1] + known[1:][-1:]]
        if ends:
            yield f"{title} {'ranges from' if len(ends) > 1 else 'is'} {' to '.join(ends)}."


def _subject(findings: Findings, pair: Pair) -> str:
    model = "model"
    if pair.fault:
        model = f"best model, which comes from {findings.wording.introduce_pair(pair)},"
    if len(findings.advice.contests) == 1:
        return f"The {model}"
    return f"On {pair.problem}, the {model}"


def _cautions(findings: Findings) -> Iterator[str]:
    """Ways in which following the advice could disappoint."""
    plan, advice, verdict = findings.plan, findings.advice, findings.advice.verdict
    problems = plan.problems.values()
    is_exact = all(problem.is_exact for problem in problems)
    has_direct_solve = is_exact or any(problem.has_direct_solve for problem in problems)
    notes = (plan.problems[name].better_model(own.best) for name, own in advice.contests.items())
    yield from filter(None, notes)
    if len(verdict.contests) == 1 and verdict.tuner:
        contest, pick = verdict.contests[0], verdict.picks(verdict.tuner)[0]
        right = {pair: pair.mean("test_accuracy") for pair in contest.picks.values()}
        surest = max(right, key=lambda pair: right[pair] > right[pick] and right[pair])
        if right[surest] > right[pick] + _CLEARLY_MORE_ACCURATE:
            rival = findings.wording.introduce_pair(surest)
            yield (
                f"The test loss decides, but {rival} is more accurate: "
                f"{accuracy(right[surest])} against {accuracy(right[pick])}."
            )
        own = [pair for pair in contest.pairs if pair.tuner == pick.tuner]
        worst = max(own, key=lambda pair: pair.level)
        if fault := flaw(worst, contest):
            what = f"has a test loss of {number(worst.value)}"
            what = what if fault in (WORSE, OVERFITS) else FAULTS[fault]
            yield f"The optimizer matters: {name_of(worst)} {what}."
    by_fault = defaultdict(list)
    for tuner, fault in verdict.ruled_out.items() if verdict.tuner else ():
        by_fault[fault].append(findings.wording.introduce(tuner))
    for fault, tuners in by_fault.items():
        where = " on over a third of the problems" if len(verdict.contests) > 1 else ""
        yield f"A tuner that {FAULTS[fault]}{where} is ruled out. That holds for {listing(tuners)}."
    runs = findings.runs
    perfect = set(runs["problem"][runs["training_accuracy"] == 1])
    separable = [p.name for p in problems if p.name in perfect and "l2" in p.effective_options]
    if separable and not plan.options.l2 and plan.options.objective == "training":
        yield (
            f"The training rows of {listing(separable, most=3)} are separable, so a lower training "
            "loss only makes the model overconfident. Add a penalty on the weights: --l2 auto."
        )
    elif advice.found("overfits") and not advice.prevails("overfits"):
        yield "Where training longer overfits, try --l2 auto."
    if verdict.differences and any(problem.has_fixed_test_rows for problem in problems):
        yield SAME_TEST_ROWS
    if verdict.differences and is_exact and len(advice.contests) == 1:
        yield "On the paper's functions, the paper's formula is exact by construction."
    if has_direct_solve and (verdict.scale.measure != TEST_LOSS or not advice.diagnoses):
        yield "For least squares, a direct solve such as LinearRegression needs no tuning at all."


def _notes(findings: Findings) -> Iterator[str]:
    plan = findings.plan
    if failed := len(findings.failures):
        yield f"{count(failed, 'run')} failed. Their messages are below."
    idle = [name for name in plan.tuners if name not in findings.cases.families]
    idle = [n for n in idle if not all(p.why_not(plan.tuners[n]) for p in plan.problems.values())]
    if idle and "tuners" in plan.options.model_fields_set:
        verb = "applies" if len(idle) == 1 else "apply"
        yield f"{listing(idle, len(idle))} {verb} to none of these problems and optimizers."
