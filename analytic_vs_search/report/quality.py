"""Whether the advised model is any good, whoever tuned it."""

from collections.abc import Iterator
from math import inf, isnan, nan

from analytic_vs_search.report.findings import Findings
from analytic_vs_search.report.text import accuracy, listing, number, percent, score
from analytic_vs_search.report.wording import name_of
from analytic_vs_search.scoring.contests import TEST_LOSS, Pair

_HARDLY_ANY = 0.05
"""An R², or a share of a constant's loss, that leaves a model of no use."""
_HALF_A_POINT = 0.005


def shown_pairs(findings: Findings) -> list[Pair]:
    """For each problem with test rows, the pair to use, or else the best one that trained."""
    advice = findings.advice
    pairs = [advice.choices.get(name, contest.best) for name, contest in advice.contests.items()]
    return [pair for pair in pairs if pair.scale.measure == TEST_LOSS and pair.level < inf]


def r_squared(pair: Pair) -> float:
    """It is NaN unless the target is a number that varies on the test rows."""
    variance = pair.mean("test_variance")
    return 1 - pair.value / variance if variance > 0 else nan


def quality(findings: Findings) -> Iterator[str]:
    pairs = shown_pairs(findings)
    if len(pairs) == 1:
        yield from _quality_of(findings, pairs[0])
        return
    measures = {
        "R² on the test rows": (r_squared, score),
        "The accuracy": (lambda pair: pair.mean("test_accuracy"), accuracy),
    }
    for title, (measure, show) in measures.items():
        known = sorted((x, p.problem) for p in pairs if not p.fault and not isnan(x := measure(p)))
        ends = [f"{show(value)} on {problem}" for value, problem in known[:1] + known[1:][-1:]]
        if ends:
            yield f"{title} {'ranges from' if len(ends) > 1 else 'is'} {' to '.join(ends)}."


def quality_warning(findings: Findings) -> Iterator[str]:
    """Sentences for the headline about models that look better than they are."""
    pairs = [pair for pair in shown_pairs(findings) if not pair.fault]
    idle = [p for p in pairs if p.mean("test_accuracy") <= p.mean("majority_share") + _HALF_A_POINT]
    weak = [pair for pair in pairs if pair not in idle and _explained(pair) < _HARDLY_ANY]
    for own, what in (
        (idle, "is hardly more accurate than always answering the commonest label"),
        (weak, "is hardly better than a constant"),
    ):
        if own:
            where = f"On {listing([pair.problem for pair in own])}, the"
            yield f"{where if len(findings.advice.contests) > 1 else 'The'} model {what}."


def _explained(pair: Pair) -> float:
    """The share of a constant's test loss that a model removes, or its R² if that is lower."""
    constant = pair.mean("constant_loss")
    return min(1 - pair.value / constant if constant > 0 else nan, r_squared(pair))


def _quality_of(findings: Findings, pair: Pair) -> Iterator[str]:
    model = f"The best model, from {name_of(pair)}," if pair.fault else "The model"
    model = model if len(findings.advice.contests) == 1 else f"On {pair.problem}, t{model[1:]}"
    return model_quality(model, pair)


def model_quality(model: str, pair: Pair) -> Iterator[str]:
    """A sentence on how well it predicts, whose subject is `model`."""
    if not isnan(right := pair.mean("test_accuracy")):
        auc = "" if isnan(area := pair.mean("test_auc")) else f", with an AUC of {score(area)}"
        yield (
            f"{model} is right on {accuracy(right)} of the test rows{auc}. Always answering the "
            f"commonest label gives {accuracy(pair.mean('majority_share'))}, and of the rarest "
            f"label the model finds {percent(pair.mean('rarest_recall'))}."
        )
    elif not isnan(share := r_squared(pair)):
        yield f"{model} has an R² of {score(share)} on the test rows."
    elif not isnan(constant := pair.mean("constant_loss")):
        losses = number(pair.value), number(constant)
        yield f"{model} has a test loss of {losses[0]}, where a constant has {losses[1]}."
