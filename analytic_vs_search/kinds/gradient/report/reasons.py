"""The points under the headline of a study that trains models."""

from collections.abc import Callable, Iterator
from math import inf, isnan

from analytic_vs_search.kinds.gradient.report.cautions import cautions
from analytic_vs_search.kinds.gradient.report.findings import Findings
from analytic_vs_search.kinds.gradient.report.headline import causes
from analytic_vs_search.report.quality import model_quality, r_squared
from analytic_vs_search.report.section import Point, as_points
from analytic_vs_search.report.text import accuracy, count, listing, score
from analytic_vs_search.scoring.contests import Pair
from analytic_vs_search.scoring.scales import TEST_LOSS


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
    return as_points(parts, [*cautions(findings), *_notes(findings)])


def _quality(findings: Findings) -> Iterator[str]:
    """How well the models predict: in full for one problem, and as a range for several."""
    advice = findings.advice
    pairs = [advice.choices.get(name, contest.best) for name, contest in advice.contests.items()]
    pairs = [pair for pair in pairs if pair.scale.measure == TEST_LOSS and pair.level < inf]
    if len(pairs) == 1:
        yield from model_quality(_subject(findings, pairs[0]), pairs[0])
        return
    yield from _range_of("R² on the test rows", pairs, r_squared, score)
    yield from _range_of("The accuracy", pairs, lambda pair: pair.mean("test_accuracy"), accuracy)


def _range_of(
    title: str, pairs: list[Pair], measure: Callable[[Pair], float], show: Callable[[float], str]
) -> Iterator[str]:
    """A sentence with the lowest and highest value of a measure, if any pair has one."""
    measured = [(measure(pair), pair.problem) for pair in pairs]
    known = sorted((value, problem) for value, problem in measured if not isnan(value))
    phrases = [f"{show(value)} on {problem}" for value, problem in known]
    if len(phrases) == 1:
        yield f"{title} is {phrases[0]}."
    elif phrases:
        yield f"{title} ranges from {phrases[0]} to {phrases[-1]}."


def _subject(findings: Findings, pair: Pair) -> str:
    model = "model"
    if pair.fault:
        model = f"best model, which comes from {findings.wording.introduce_pair(pair)},"
    if len(findings.advice.contests) == 1:
        return f"The {model}"
    return f"On {pair.problem}, the {model}"


def _notes(findings: Findings) -> Iterator[str]:
    plan = findings.plan
    if failed := len(findings.failures):
        yield f"{count(failed, 'run')} failed. Their messages are below."
    idle = []
    for name, tuner in plan.tuners.items():
        if name in findings.cases.families:
            continue
        is_explained = all(problem.why_not(tuner) for problem in plan.problems.values())
        if not is_explained:
            idle.append(name)
    if idle and "tuners" in plan.options.model_fields_set:
        verb = "applies" if len(idle) == 1 else "apply"
        yield f"{listing(idle, len(idle))} {verb} to none of these problems and optimizers."
