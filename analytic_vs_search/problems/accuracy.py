"""How often a classifier is right, beside what it takes to judge that."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from analytic_vs_search.arrays import Array, Integers


class Hits(NamedTuple):
    labels: Integers
    """The true labels, as whole numbers from 0."""
    correct: NDArray[np.bool_]
    """Whether each label was predicted."""
    margins: Array | None = None
    """With two labels, numbers that rise with the chance given to the second."""


def accuracies(training: Hits, test: Hits | None) -> dict[str, float]:
    """The majority's share and the rarest label's recall are on the test rows, if there are any."""
    labels, correct, _ = test or training
    counts = np.bincount(labels)
    rarest = np.where(counts > 0, counts, labels.size + 1).argmin()
    measures = {"training_accuracy": float(training.correct.mean())}
    if test:
        measures["test_accuracy"] = float(correct.mean())
        if test.margins is not None and np.count_nonzero(counts) == 2:
            measures["test_auc"] = area_under_roc(labels == 1, test.margins)
    measures["majority_share"] = float(counts.max() / labels.size)
    measures["rarest_recall"] = float(correct[labels == rarest].mean())
    return measures


def area_under_roc(
    is_second: NDArray[np.bool_], margins: Array, weights: Array | None = None
) -> float:
    """The chance that a row of the second label outranks one of the first, ties counting half."""
    if np.isnan(margins).any():
        return np.nan
    if weights is not None:
        from sklearn.metrics import roc_auc_score

        return float(roc_auc_score(is_second, margins, sample_weight=weights))
    firsts = np.sort(margins[~is_second])
    seconds = margins[is_second]
    below = np.searchsorted(firsts, seconds)
    up_to = np.searchsorted(firsts, seconds, "right")
    return float((below + up_to).mean() / (2 * firsts.size))


def entropy(counts: Array | Integers) -> float:
    """The log loss of always predicting the labels' shares."""
    shares = counts[counts > 0] / counts.sum()
    return float(-shares @ np.log(shares))


def constant_loss(known: Array, judged: Array, labels: int) -> float:
    """The loss on the `judged` targets of the constant that suits the `known` ones best."""
    if not labels:
        return float(np.mean((judged - known.mean()) ** 2))
    shares = np.bincount(known.astype(int), minlength=labels).clip(0.5) / known.size
    return float(-np.log(shares[judged.astype(int)]).mean())
