"""The target as a library of trees gets it, on one split of a table."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from analytic_vs_search.tables.dataset import UNSEEN, Dataset
from analytic_vs_search.tables.folds import Fold, Folded

_SAFE_SPREADS = (1e-4, 1e8)
_SAFE_OFFSET = 100
"""In standard deviations. The libraries hold targets in 32 bits, which lose the digits that matter
beyond these limits."""


@dataclass(frozen=True)
class Units:
    """The library fits (target − centre) / scale."""

    centre: float = 0.0
    scale: float = 1.0


class Targeted(NamedTuple):
    dataset: Dataset
    rows: Folded
    units: Units


def for_trees(dataset: Dataset, rows: Folded) -> Targeted:
    if dataset.classes:
        return _with_seen_labels(dataset, rows)
    known = dataset.target[rows.train]
    centre = float(known.mean())
    spread = float(known.std())
    low, high = _SAFE_SPREADS
    if not spread or (low < spread < high and abs(centre) < _SAFE_OFFSET * spread):
        return Targeted(dataset, rows, Units())
    standardised = replace(dataset, target=(dataset.target - centre) / spread)
    return Targeted(standardised, rows, Units(centre, spread))


def _with_seen_labels(dataset: Dataset, rows: Folded) -> Targeted:
    """No model can learn a label without rows. So it is left out of the classes, as the library's
    own estimator would do, and its rows do not judge a fold."""
    codes = dataset.target.astype(np.int64)
    seen = np.unique(codes[rows.train])
    if 2 <= seen.size < len(dataset.classes):
        new_codes = np.full(len(dataset.classes), float(UNSEEN))
        new_codes[seen] = np.arange(seen.size)
        classes = tuple(dataset.classes[code] for code in seen)
        dataset = replace(dataset, target=new_codes[codes], classes=classes)
    labels = codes[rows.train]
    folds = []
    for fold in rows.folds:
        is_known = np.isin(labels[fold.validated], labels[fold.fitted])
        folds.append(Fold(fold.fitted, fold.validated[is_known]) if is_known.any() else fold)
    return Targeted(dataset, rows._replace(folds=folds), Units())
