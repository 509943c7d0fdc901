"""The points under the verdict's headline."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from math import isnan
from typing import NamedTuple

from analytic_vs_search.report import effects, training_record
from analytic_vs_search.report.findings import Findings
from analytic_vs_search.report.headline import CURE_FOR_OVERFITTING, FAULTS
from analytic_vs_search.report.text import cost_sentence, count, listing, too_few
from analytic_vs_search.scoring.advice import Prediction
from analytic_vs_search.scoring.evidence import separable_problems
from analytic_vs_search.scoring.pairs import LEAST_UNITS, TIE, Difference, compare

_ADVISED_SEEDS = 8


class Point(NamedTuple):
    label: str
    text: str


def as_points(parts: Mapping[str, Iterable[str]], notes: Iterable[str]) -> list[Point]:
    """A point for each label that has any sentences, and then one for each note."""
    points = [Point(label, text) for label, texts in parts.items() if (text := " ".join(texts))]
    return points + [Point("Note", text) for text in notes]


def main_reasons(findings: Findings) -> list[Point]:
    """What a reader must know with the headline."""
    verdict, parts = findings.verdict, dict[str, list[str]]()
    prediction, evidence = verdict.prediction, findings.evidence if verdict.tuner else None
    if verdict.tuner and prediction and prediction.difference:
        parts["Effect"] = list(_effect(findings, prediction, prediction.difference))
        parts["Model"] = list(effects.quality(findings))
        parts["Cost"] = list(_cost(findings, prediction))
        parts["Certainty"], parts["Next"] = _certainty(findings, prediction.difference)
    else:
        parts["Effect"] = training_record.effect(findings, evidence) if evidence else []
        parts["Model"] = list(effects.quality(findings))
        if evidence:
            parts["Cost"] = [training_record.cost(findings, evidence)]
            parts["Certainty"], parts["Next"] = training_record.certainty(findings, evidence)
    parts["Next"] = list(_next(findings, parts.get("Next", [])))
    return as_points(parts, _notes(findings))


def _effect(findings: Findings, prediction: Prediction, difference: Difference) -> Iterator[str]:
    verdict, (mine, theirs) = findings.verdict, effects.sides(findings)
    size, tie = effects.against(difference, mine, theirs), " That is a tie." * difference.is_tie
    if theirs[0].fault in ("failed", "diverged") and len(theirs) == 1:
        return
    if len(mine) == 1:
        yield f"Against {theirs[0].name}, {mine[0].name} has {size}.{tie}"
    else:
        yield (
            f"Against {prediction.other}, {verdict.tuner} has {size}, on average over "
            f"{len(mine)} problems and with the best optimizer for each.{tie}"
        )
    if len(prediction.problems) == 1:
        best = verdict.contests[prediction.problems[0]].best
        lead = compare([best], mine)
        if lead.loss < -TIE and best is not theirs[0] and verdict.advice != "overfits":
            gain = effects.change(lead.loss)
            yield f"The test loss of {best.name} is {gain} still, which may be chance."
    if verdict.tuner == verdict.champion and findings.evidence and verdict.advice != "overfits":
        wins, _, losses = findings.evidence.by_passes
        search = findings.cases.families[verdict.reference] == "search"
        if search and losses > wins and findings.deciding.measure[0] != "test":
            yield (
                f"With the same optimizer, {verdict.reference} more often trains faster or further "
                f"({losses:,} cases against {wins:,})."
            )


def _cost(findings: Findings, prediction: Prediction) -> Iterator[str]:
    passes, seconds = effects.cost_ratios(findings)
    if not isnan(passes):
        yield cost_sentence(findings.verdict.tuner, prediction.other, passes, seconds)


def _certainty(findings: Findings, difference: Difference) -> tuple[list[str], list[str]]:
    """How sure the result is, and how to make it surer."""
    seeds, problems = findings.plan.options.seeds, len(effects.sides(findings)[0])
    if difference.units < LEAST_UNITS:
        return [too_few(difference.units)], [f"Run --seeds {max(_ADVISED_SEEDS, seeds + 2)}."]
    ends = [effects.change(end) for end in (difference.low, difference.high)]
    size = ends[0] if ends[0] == ends[1] else f"between {ends[0]} and {ends[1]}"
    scope = f"On problems like these {problems}"
    if not difference.across_problems:
        scope = (
            f"Over {count(seeds, 'seed')} of {'these problems' if problems > 1 else 'this problem'}"
        )
    sentence = f"{scope}, the test loss of {findings.verdict.tuner} is {size} (95% confidence)."
    if effects.is_certain(findings) or findings.verdict.advice == "overfits":
        return [sentence], []
    more = "Add problems" if difference.across_problems else f"Run --seeds {2 * seeds}"
    return [sentence], [f"{more} to narrow that."]


def _next(findings: Findings, surer: list[str]) -> Iterator[str]:
    verdict = findings.verdict
    if verdict.advice == "overfits":
        yield "Run the study again with --l2 auto."
    elif verdict.advice in ("ranks-first", "no-comparison") and not findings.cases.searches:
        yield "To learn whether a search would pay, add tpe to --tuners."
    elif verdict.advice in ("ranks-first", "no-comparison") and not verdict.champion:
        yield "To learn whether a formula would do, add analytic-plus to --tuners."
    elif surer:
        yield from surer
    elif verdict.tuner:
        yield "Take the trained model with results.model(), as report.md shows."


def _notes(findings: Findings) -> Iterator[str]:
    plan, verdict = findings.plan, findings.verdict
    if len(findings.runs):
        yield from _overfitting(findings)
        yield from _wrong_optimizer(findings)
        yield from _ruled_out(findings)
    if findings.evidence and {source.kind for source in plan.sources.values()} == {"function"}:
        yield "On the paper's functions, its formula is exact by construction."
    if failed := len(findings.failures):
        yield f"{count(failed, 'run')} failed. Their messages are below."
    idle = [name for name in plan.tuners if name not in findings.cases.families]
    if idle and "tuners" in plan.options.model_fields_set:
        verb = "applies" if len(idle) == 1 else "apply"
        yield f"{listing(idle, len(idle))} {verb} to none of these problems and optimizers."
    if plan.has_direct_solve and len(findings.runs) and verdict.advice != "overfits":
        yield "On the training loss of least squares, a direct solve beats every tuner here."
    yield from plan.warnings


def _wrong_optimizer(findings: Findings) -> Iterator[str]:
    """The costliest way to take the advised tuner but not the advised optimizer."""
    verdict, slips = findings.verdict, []
    for problem in findings.recommended if verdict.advice != "overfits" else ():
        if contest := verdict.contests.get(problem):
            pick = contest.picks[str(verdict.tuner)]
            own = (pair for pair in contest.pairs if pair.tuner == pick.tuner and not pair.fault)
            slips += [
                (compare([pair], [pick]), pair, pick) for pair in own if pair in contest.worse
            ]
    if slips := [slip for slip in slips if slip[0].is_clearly_worse]:
        difference, pair, pick = max(slips, key=lambda slip: slip[0].loss)
        where = f" on {pair.problem}" if len(verdict.contests) > 1 else ""
        yield (
            f"The optimizer matters. With {pair.optimizer} instead of {pick.optimizer}{where}, "
            f"{pair.tuner} has {effects.against(difference, [pair], [pick])}."
        )


def _ruled_out(findings: Findings) -> Iterator[str]:
    by_fault = defaultdict(list)
    for tuner, fault in findings.verdict.ruled_out.items():
        by_fault[fault].append(tuner)
    if by_fault:
        parts = (f"{listing(names)} ({FAULTS[fault]})" for fault, names in by_fault.items())
        yield f"These are ruled out: {'; '.join(parts)}."


def _overfitting(findings: Findings) -> Iterator[str]:
    options, sources, verdict = findings.plan.options, findings.plan.sources, findings.verdict
    if verdict.prediction and verdict.prediction.overfitting and verdict.advice != "overfits":
        names = listing(list(verdict.prediction.overfitting))
        yield f"On {names}, training longer overfits. To cure it, {CURE_FOR_OVERFITTING}."
    separable = [n for n in separable_problems(findings.cases) if sources[n].kind != "torch"]
    if separable and not options.l2 and options.objective == "training":
        yield (
            f"The training rows of {listing(separable, most=3)} are separable, so a lower training "
            "loss only makes the model overconfident. Add --l2 auto."
        )
