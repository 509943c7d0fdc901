"""A table with boosted trees, as a problem."""

from dataclasses import dataclass
from typing import Any

from analytic_vs_search.boosting.fits import Stopping, TreeFits
from analytic_vs_search.boosting.formula import Parameters
from analytic_vs_search.boosting.library import lightgbm
from analytic_vs_search.tables.dataset import Dataset
from analytic_vs_search.tables.folds import fold_rows
from analytic_vs_search.tables.splits import Split

Ranges = dict[str, tuple[float, float]]
_WHOLE, _SHARES = ("num_leaves", "min_child_samples"), ("colsample_bytree", "subsample")


@dataclass(frozen=True)
class Boosted:
    name: str
    dataset: Dataset
    split: Split
    folds: int | None
    stopping: Stopping
    ranges: Ranges

    def content(self) -> object:
        """The ranges enter the keys of the searches alone."""
        shares = self.split.test_size, self.split.validation_size
        return self.dataset.digest, shares, self.folds, tuple(self.stopping), lightgbm().__version__

    def instance(self, seed: int) -> tuple[TreeFits, Ranges]:
        lightgbm()  # It is imported before any clock starts.
        rows = fold_rows(self.dataset, self.split, self.folds, seed)
        return TreeFits(self.dataset, rows, self.stopping, seed), self.ranges


def suggest(trial: Any, ranges: Ranges) -> Parameters:
    """All but the two shares are on a log scale."""
    return {
        name: trial.suggest_int(name, round(low), round(high), log=True)
        if name in _WHOLE
        else trial.suggest_float(name, low, high, log=name not in _SHARES)
        for name, (low, high) in ranges.items()
    } | {"extra_trees": trial.suggest_categorical("extra_trees", [False, True])}
