"""What the test rows say, in words: the size of a difference, and whether a model is any good."""

from collections.abc import Iterator, Sequence
from math import exp, isnan
from statistics import fmean, geometric_mean

from analytic_vs_search.problems.supervised import Supervised
from analytic_vs_search.report.findings import Findings
from analytic_vs_search.report.text import accuracy, listing, number, percent
from analytic_vs_search.scoring.pairs import ACCURACY_TIE, TIE, Difference, Pair

_HARDLY_ANY = 0.05
"""An R², or a share of a constant's loss, that leaves a model of no use."""


def change(log_ratio: float) -> str:
    """As in "a test loss that is 12% lower"."""
    share = exp(log_ratio) - 1
    if share >= 1:
        return f"{share + 1:,.1f} times as high"
    size = f"{abs(share):.1%}" if abs(share) < 0.095 else percent(abs(share))
    return "the same" if size == "0.0%" else f"{size} {'higher' if share > 0 else 'lower'}"


def against(difference: Difference, mine: Sequence[Pair], theirs: Sequence[Pair]) -> str:
    """What one side has, as in "a test loss 12% lower (0.7 against 0.8)"."""
    size = change(difference.loss)
    text = "the same test loss" if size == "the same" else f"a test loss {size}"
    if len(mine) == 1:
        text += f" ({number(mine[0].test_loss)} against {number(theirs[0].test_loss)})"
    if isnan(difference.accuracy):
        return text
    first, second = (
        accuracy(fmean(pair.accuracy for pair in side if not isnan(pair.accuracy)))
        for side in (mine, theirs)
    )
    return f"{text} and an accuracy of {first} against {second}"


def sides(findings: Findings) -> tuple[list[Pair], list[Pair]]:
    """The advised tuner's picks and the other's, on the deciding problems that both ran."""
    verdict, prediction = findings.verdict, findings.verdict.prediction
    assert prediction is not None
    tuner, other = str(verdict.tuner), str(prediction.other)
    picks = [verdict.contests[problem].picks for problem in prediction.problems]
    shared = [each for each in picks if tuner in each and other in each]
    return [each[tuner] for each in shared], [each[other] for each in shared]


def cost_ratios(findings: Findings) -> tuple[float, float]:
    """The advised tuner's passes and seconds over the other's. They are NaN if one never ran."""
    both = [(a, b) for a, b in zip(*sides(findings), strict=True) if a.passes > 0 < b.passes]
    if not both:
        return float("nan"), float("nan")
    passes = geometric_mean(a.passes / b.passes for a, b in both)
    return passes, geometric_mean(a.seconds / b.seconds for a, b in both)


def is_certain(findings: Findings) -> bool:
    """Whether the interval rules out every result that would make the headline false."""
    verdict, prediction = findings.verdict, findings.verdict.prediction
    assert prediction is not None
    found = prediction.difference
    if found is None or verdict.advice in ("overfits", "search-leads", "only-usable"):
        return False
    if prediction.other in verdict.ruled_out:
        return False
    if found.loss < -TIE:
        return found.high < 0
    return verdict.advice != "search" and found.high <= TIE


def shown_pairs(findings: Findings) -> list[Pair]:
    """For each problem with test rows, the pair to use, or else the best one that trained."""
    verdict, found = findings.verdict, []
    for problem, contest in verdict.contests.items():
        chosen = [
            p for p in contest.pairs if (p.tuner, p.optimizer) == verdict.choices.get(problem)
        ]
        pair = chosen[0] if chosen else contest.picks[contest.best.tuner]
        found += [pair] if pair.trained else []
    return found


def explained(pair: Pair) -> float:
    """The share of a constant's test loss that a model removes. For squared errors it is R²."""
    return 1 - pair.test_loss / pair.constant_loss if pair.constant_loss > 0 else float("nan")


def r_squared(findings: Findings, pair: Pair) -> float:
    source = findings.plan.sources[pair.problem]
    is_regression = isinstance(source, Supervised) and not source.dataset.classes
    return explained(pair) if is_regression else float("nan")


def quality(findings: Findings) -> Iterator[str]:
    pairs = shown_pairs(findings)
    if len(pairs) == 1:
        yield from _quality_of(findings, pairs[0])
        if pairs[0].fault and explained(pairs[0]) > 0:
            yield "On some seeds, though, it does so badly that a constant is safer."
        return
    pairs = [pair for pair in pairs if not pair.fault]
    scores = sorted((r, p.problem) for p in pairs if not isnan(r := r_squared(findings, p)))
    if scores:
        yield f"R² on the test rows is {_span([(f'{r:.2f}', name) for r, name in scores])}."
    classifiers = sorted((p for p in pairs if not isnan(p.accuracy)), key=lambda p: p.accuracy)
    if classifiers:
        ends = [
            (
                accuracy(p.accuracy),
                f"{p.problem}, where the majority is {percent(p.majority_share)}",
            )
            for p in classifiers
        ]
        yield f"The accuracy is {_span(ends)}."


def quality_warning(findings: Findings) -> Iterator[str]:
    """For the headline: models that look better than they are."""
    pairs = shown_pairs(findings)
    idle = [p for p in pairs if p.accuracy <= p.majority_share + ACCURACY_TIE / 2]
    weak = [p for p in pairs if isnan(p.accuracy) and not p.fault and explained(p) < _HARDLY_ANY]
    several = len(findings.cases.problems) > 1
    for own, what in (
        (idle, "is no more accurate than always answering the commonest label"),
        (weak, "is hardly better than a constant"),
    ):
        if own:
            where = f"On {listing([pair.problem for pair in own])}, the" if several else "The"
            shares = own[0].accuracy, own[0].majority_share
            known = len(own) == 1 and not isnan(shares[0])
            figures = f" ({' against '.join(map(accuracy, shares))})" if known else ""
            yield f"{where} model {what}{figures}."


def _quality_of(findings: Findings, pair: Pair) -> Iterator[str]:
    verdict = findings.verdict
    model = "The model" if pair.problem in verdict.choices else f"The best model, from {pair.name},"
    model = model if len(findings.cases.problems) == 1 else f"On {pair.problem}, t{model[1:]}"
    if not isnan(pair.accuracy):
        yield (
            f"{model} is right on {accuracy(pair.accuracy)} of the test rows. Always answering the "
            f"commonest label gives {accuracy(pair.majority_share)}, and of the rarest label the "
            f"model finds {percent(pair.rarest_recall)}."
        )
    elif not isnan(score := r_squared(findings, pair)):
        yield f"{model} has an R² of {score:.2f} on the test rows, where a constant has 0."
    elif not isnan(pair.constant_loss):
        losses = number(pair.test_loss), number(pair.constant_loss)
        yield f"{model} has a test loss of {losses[0]}, where a constant has {losses[1]}."


def _span(ordered: list[tuple[str, str]]) -> str:
    first, last = (f"{value} on {name}" for value, name in (ordered[0], ordered[-1]))
    return first if len(ordered) == 1 else f"lowest at {first}, and highest at {last}"
