"""The points under the headline of a study that trains models."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from analytic_vs_search.report.findings import Findings
from analytic_vs_search.report.headline import causes
from analytic_vs_search.report.quality import quality
from analytic_vs_search.report.text import accuracy, count, listing, number
from analytic_vs_search.report.wording import FAULTS, Wording, name_of
from analytic_vs_search.scoring.advice import OVERFITS, WORSE, flaw
from analytic_vs_search.scoring.contests import TEST_LOSS

_CLEARLY_MORE_ACCURATE = 0.03


class Point(NamedTuple):
    label: str
    text: str


def as_points(parts: Mapping[str, Iterable[str]], notes: Iterable[str]) -> list[Point]:
    """A point for each label that has any sentences, and then one for each note."""
    points = [Point(label, text) for label, texts in parts.items() if (text := " ".join(texts))]
    return points + [Point("Note", text) for text in notes]


def main_reasons(findings: Findings) -> list[Point]:
    """What a reader must know with the headline."""
    if findings.runs.empty:
        return as_points({}, _notes(findings))
    wording = Wording(findings.advice.verdict)
    parts = {
        "Effect": wording.effect(),
        "Certainty": wording.certainty(),
        "Cause": causes(findings),
        "Cost": wording.cost(),
        "Model": quality(findings),
    }
    return as_points(parts, [*_cautions(findings), *_notes(findings)])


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
            yield (
                f"The test loss decides, but {name_of(surest)} is more accurate: "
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
        by_fault[fault].append(tuner)
    if by_fault:
        parts = (f"{listing(names)} ({FAULTS[fault]})" for fault, names in by_fault.items())
        yield f"These are ruled out: {'; '.join(parts)}."
    runs = findings.runs
    perfect = set(runs["problem"][runs["training_accuracy"] == 1])
    separable = [p.name for p in problems if p.name in perfect and "l2" in p.effective_options]
    if separable and not plan.options.l2 and plan.options.objective == "training":
        yield (
            f"The training rows of {listing(separable, most=3)} are separable, so a lower training "
            "loss only makes the model overconfident. Add --l2 auto."
        )
    elif advice.found("overfits") and not advice.prevails("overfits"):
        yield "Where training longer overfits, try --l2 auto."
    if verdict.differences and any(problem.has_fixed_test_rows for problem in problems):
        yield "With --time all seeds have the same test rows, so the interval omits their luck."
    if verdict.differences and is_exact:
        yield "On the paper's functions, the paper's formula is exact by construction."
    if has_direct_solve and (verdict.scale.measure != TEST_LOSS or not advice.diagnoses):
        yield "On the training loss of least squares, a direct solve beats every tuner here."


def _notes(findings: Findings) -> Iterator[str]:
    plan = findings.plan
    if failed := len(findings.failures):
        yield f"{count(failed, 'run')} failed. Their messages are below."
    idle = [name for name in plan.tuners if name not in findings.cases.families]
    idle = [n for n in idle if not all(p.why_not(plan.tuners[n]) for p in plan.problems.values())]
    if idle and "tuners" in plan.options.model_fields_set:
        verb = "applies" if len(idle) == 1 else "apply"
        yield f"{listing(idle, len(idle))} {verb} to none of these problems and optimizers."
