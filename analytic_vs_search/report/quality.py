"""Whether the advised model is any good, whoever tuned it."""

from collections.abc import Iterator
from math import isnan, nan, sqrt
from typing import NamedTuple

from analytic_vs_search.metrics import Metric
from analytic_vs_search.report.text import accuracy, number, percent, score
from analytic_vs_search.scoring.contests import Pair

_HARDLY_ANY = 0.05
"""A share of a constant's loss, or of its mistakes. A model that removes less is of no use."""
_MANY_LABELS = 0.2
"""If even the commonest label has less than this share, as among a language's tokens, a good model
can miss the rarest."""
_RANKS_ROWS = 0.6
"""From this AUC on, another threshold would find some of the rarer label."""


class Shortcoming(NamedTuple):
    """Why a model is of little use, as the end of a sentence about it, and what to try."""

    fault: str
    cure: str

    def sentences(self, subject: str = "The advised model") -> str:
        return f"{subject} {self.fault}. {self.cure}"


def better_data(other_models: str = "") -> str:
    """The cure for a model that has learnt little."""
    also = f", or another model such as {other_models}" if other_models else ""
    return f"Try features that say more about the target, or more rows{also}."


def r_squared(pair: Pair) -> float:
    """It is NaN unless the target is a number that varies on the test rows."""
    variance = pair.mean("test_variance")
    return 1 - pair.mean("test_loss") / variance if variance > 0 else nan


def shortcoming_of(
    pair: Pair, is_split_by_time: bool, other_models: str = ""
) -> Shortcoming | None:
    """What makes a pair's model of little use on the test rows, if anything does."""
    cure = better_data(other_models)
    if shortcoming := _misses_labels(pair, cure):
        return shortcoming
    if r_squared(pair) < 0:
        return below_the_mean(r_squared(pair), is_split_by_time, cure)
    constant = pair.mean("constant_loss")
    is_near_constant = pair.mean("test_loss") > (1 - _HARDLY_ANY) * constant
    if is_near_constant or r_squared(pair) < _HARDLY_ANY:
        return Shortcoming("is hardly better than a constant prediction", cure)
    return None


def near_a_constant(pair: Pair, metric: Metric) -> Shortcoming | None:
    """For a pair that is judged by a score, if it goes hardly any of the way to a perfect one."""
    constant = metric.sign * pair.mean("constant_score")
    gain = constant - pair.value
    if gain <= 0:
        return Shortcoming("scores no better than a constant prediction", better_data())
    if metric.perfect is not None and gain < _HARDLY_ANY * (
        constant - metric.sign * metric.perfect
    ):
        return Shortcoming("scores hardly better than a constant prediction", better_data())
    return None


def below_the_mean(explained: float, is_split_by_time: bool, cure: str) -> Shortcoming:
    """For a model whose R² is below 0."""
    fault = f"predicts worse than the test rows' own mean, with an R² of {score(explained)}"
    if is_split_by_time:
        cure = "The target may drift over time, so try predicting its change instead of its level."
    return Shortcoming(fault, cure)


def _misses_labels(pair: Pair, cure: str) -> Shortcoming | None:
    area = pair.mean("test_auc")  # It is NaN with more than two labels.
    constants_mistakes = 1 - pair.mean("majority_share")
    if area >= _RANKS_ROWS:
        cure = (
            f"Its probabilities do rank the rows, with an AUC of {score(area)}. Try predicting the "
            "rarer label wherever its probability is above its share of the rows, "
            f"{accuracy(constants_mistakes)}."
        )
    has_many_labels = pair.mean("majority_share") < _MANY_LABELS
    if pair.mean("rarest_recall") == 0 and not has_many_labels:
        if isnan(area):
            cure = "Try giving that label more weight in training, or get more rows of it."
        return Shortcoming("finds none of the rarest label", cure)
    mistakes = 1 - pair.mean("test_accuracy")
    if constants_mistakes > 0 and mistakes >= (1 - _HARDLY_ANY) * constants_mistakes:
        how = "hardly more" if mistakes < constants_mistakes else "no more"
        return Shortcoming(f"is {how} accurate than always answering the commonest label", cure)
    return None


def against_a_constant(best: Pair) -> str:
    """The figures that show that even the best pair is of no use."""
    loss = number(best.value)
    constant = number(best.mean("constant_loss"))
    return f"The best test loss is {loss}, and a constant prediction's is {constant}."


def model_quality(model: str, pair: Pair) -> Iterator[str]:
    """Sentences on how well a pair's model predicts, whose subject is `model`."""
    test_accuracy = pair.mean("test_accuracy")
    if not isnan(test_accuracy):
        area = pair.mean("test_auc")
        auc = "" if isnan(area) else f" and an AUC of {score(area)}"
        yield f"{model} has an accuracy of {accuracy(test_accuracy)}{auc} on the test rows."
        yield f"Always answering the commonest label gives {accuracy(pair.mean('majority_share'))}."
        yield f"Of the rarest label the model finds {percent(pair.mean('rarest_recall'))}."
        return
    explained = r_squared(pair)
    if not isnan(explained):
        yield f"{model} has an R² of {score(explained)} on the test rows."
        error = number(sqrt(pair.mean("test_loss")))
        yield f"Its root mean squared error is {error}, in the target's units."
        return
    constant_loss = pair.mean("constant_loss")
    if not isnan(constant_loss):
        loss = number(pair.value)
        yield f"{model} has a test loss of {loss}, where a constant has {number(constant_loss)}."


def quality_columns(pairs: list[Pair]) -> dict[str, list[str]]:
    """A table's columns for how well each pair's model predicts."""
    return {
        "R²": [score(r_squared(pair)) for pair in pairs],
        "accuracy": [accuracy(pair.mean("test_accuracy")) for pair in pairs],
        "AUC": [score(pair.mean("test_auc")) for pair in pairs],
    }
