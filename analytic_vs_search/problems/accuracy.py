"""How often a classifier is right, beside what it takes to judge that."""

from typing import Any, NamedTuple

import numpy as np


class Hits(NamedTuple):
    labels: Any
    """The true ones, as whole numbers from 0."""
    correct: Any
    """Whether each was predicted."""


def accuracies(training: Hits, test: Hits | None) -> dict[str, float]:
    """The majority's share and the rarest label's recall are on the test rows, if there are any."""
    labels, correct = test or training
    counts = np.bincount(labels)
    rarest = np.where(counts > 0, counts, labels.size + 1).argmin()
    found = {"training_accuracy": float(training.correct.mean())}
    found |= {"test_accuracy": float(correct.mean())} if test else {}
    return found | {
        "majority_share": float(counts.max() / labels.size),
        "rarest_recall": float(correct[labels == rarest].mean()),
    }


def entropy(counts: Any) -> float:
    """The log loss of always predicting the labels' shares."""
    shares = counts[counts > 0] / counts.sum()
    return float(-shares @ np.log(shares))
