"""The target and the weights as a library of trees gets them, on one split of a table."""

from dataclasses import dataclass, replace

import numpy as np

from analytic_vs_search.arrays import Array
from analytic_vs_search.tables.dataset import UNSEEN, Dataset
from analytic_vs_search.tables.folds import Fold, Folded

_MOST_SPREAD = 1e8
_SAFE_OFFSET = 100
"""In standard deviations. The libraries hold targets in 32 bits, which lose the digits that matter
beyond these limits."""


@dataclass(frozen=True)
class Units:
    """The library fits (target − centre) / scale, where the target may first be log(1 + y)."""

    centre: float = 0.0
    scale: float = 1.0
    is_logged: bool = False

    def of(self, target: Array) -> Array:
        if self == Units():
            return target
        values = np.log1p(target) if self.is_logged else target
        return (values - self.centre) / self.scale

    def restore(self, outputs: Array) -> Array:
        values = self.centre + self.scale * outputs
        return np.expm1(values) if self.is_logged else values


def units_for(known: Array, is_logged: bool, least_spread: float, may_shift: bool) -> Units:
    """For these training targets. Below `least_spread`, results would depend on the units."""
    values = np.log1p(known) if is_logged else known
    centre = float(values.mean()) if may_shift else 0.0
    spread = float(values.std())
    is_safe = least_spread < spread < _MOST_SPREAD and abs(centre) < _SAFE_OFFSET * spread
    if is_safe or not spread:
        return Units(is_logged=is_logged)
    return Units(centre, spread, is_logged)


def weights_for(dataset: Dataset, rows: Folded, is_balanced: bool) -> Array | None:
    """Each row's weight. Their mean on the training rows is 1, so that their units do not change
    what a penalty means. The training rows and the test rows are each balanced by themselves."""
    if is_balanced:
        balanced = np.ones(dataset.target.size)
        for part in (rows.train, rows.test):
            _, codes, counts = np.unique(
                dataset.target[part], return_inverse=True, return_counts=True
            )
            balanced[part] = part.size / (counts.size * counts[codes])
        return balanced
    if dataset.weights is None:
        return None
    weights: Array = dataset.weights / dataset.weights[rows.train].mean()
    return weights


def with_seen_labels(dataset: Dataset, rows: Folded) -> tuple[Dataset, Folded]:
    """No model can learn a label without rows. So it is left out of the classes, as the library's
    own estimator would do, and its rows do not judge a fold."""
    codes = dataset.target.astype(np.int64)
    seen = np.unique(codes[rows.train])
    if 2 <= seen.size < len(dataset.classes):
        new_codes = np.full(len(dataset.classes) + 1, float(UNSEEN))  # The last is for UNSEEN.
        new_codes[seen] = np.arange(seen.size)
        classes = tuple(dataset.classes[code] for code in seen)
        dataset = replace(dataset, target=new_codes[codes], classes=classes)
    labels = codes[rows.train]
    folds = []
    for fold in rows.folds:
        is_known = np.isin(labels[fold.validated], labels[fold.fitted])
        folds.append(Fold(fold.fitted, fold.validated[is_known]) if is_known.any() else fold)
    return dataset, rows._replace(folds=folds)
