"""How often a classifier is right, beside what it takes to judge that."""

from typing import Any, NamedTuple

import numpy as np


class Hits(NamedTuple):
    labels: Any
    """The true ones, as whole numbers from 0."""
    correct: Any
    """Whether each was predicted."""
    margins: Any = None
    """With two labels, numbers that rise with the chance given to the second."""


def accuracies(training: Hits, test: Hits | None) -> dict[str, float]:
    """The majority's share and the rarest label's recall are on the test rows, if there are any."""
    labels, correct, _ = test or training
    counts = np.bincount(labels)
    rarest = np.where(counts > 0, counts, labels.size + 1).argmin()
    found = {"training_accuracy": float(training.correct.mean())}
    found |= {"test_accuracy": float(correct.mean())} if test else {}
    if test and test.margins is not None and (counts > 0).sum() == 2:
        found["test_auc"] = _area_under_roc(labels == 1, test.margins)
    return found | {
        "majority_share": float(counts.max() / labels.size),
        "rarest_recall": float(correct[labels == rarest].mean()),
    }


def _area_under_roc(is_second: Any, margins: Any) -> float:
    """The chance that a row of the second label outranks one of the first, ties counting half."""
    if np.isnan(margins).any():
        return np.nan
    firsts, seconds = np.sort(margins[~is_second]), margins[is_second]
    below, up_to = np.searchsorted(firsts, seconds), np.searchsorted(firsts, seconds, "right")
    return float((below + up_to).mean() / (2 * firsts.size))


def entropy(counts: Any) -> float:
    """The log loss of always predicting the labels' shares."""
    shares = counts[counts > 0] / counts.sum()
    return float(-shares @ np.log(shares))


def constant_loss(known: Any, judged: Any, labels: int) -> float:
    """The loss on the `judged` targets of the constant that suits the `known` ones best."""
    if not labels:
        return float(np.mean((judged - known.mean()) ** 2))
    shares = np.bincount(known.astype(int), minlength=labels).clip(0.5) / known.size
    return float(-np.log(shares[judged.astype(int)]).mean())
