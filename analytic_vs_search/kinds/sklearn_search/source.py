"""A table with a user's own scikit-learn search, as workers get it."""

from dataclasses import dataclass
from numbers import Integral

import numpy as np
import pandas as pd
from sklearn.base import clone, is_classifier
from sklearn.model_selection import BaseCrossValidator, check_cv

from analytic_vs_search.errors import InputError, describe
from analytic_vs_search.kinds.sklearn_search.backend import SearchBackend
from analytic_vs_search.kinds.sklearn_search.search import UsersSearch
from analytic_vs_search.tables.dataset import Dataset
from analytic_vs_search.tables.folds import Fold, Folded, fold_rows
from analytic_vs_search.tables.named_columns import NamedColumns
from analytic_vs_search.tables.splits import Split


@dataclass(frozen=True)
class SearchSource:
    name: str
    dataset: Dataset
    split: Split
    search: UsersSearch
    folds: int | None
    """In place of the search's own."""
    columns: NamedColumns | None = None
    frame: pd.DataFrame | None = None
    """What a pipeline gets: the table's columns by name."""

    def content(self) -> object:
        frame = self.frame
        given = None
        if frame is not None:
            cells = pd.util.hash_pandas_object(frame, index=False).to_numpy().tobytes()
            given = ([*map(str, frame.columns)], [*map(str, frame.dtypes)], cells)
        dataset = self.dataset
        table = (
            dataset.digest,
            repr(dataset.classes),
            self.split.test_size,
            self.split.standardize,
        )
        return table, given, self.folds, self.search.content()

    def instance(self, seed: int) -> SearchBackend:
        return SearchBackend(self, self.rows(seed), seed)

    def rows(self, seed: int) -> Folded:
        """A plain number of folds obeys `--group` and `--time`. A splitter is the user's own."""
        dataset = self.dataset
        cv = self.search.cv
        is_ordered = dataset.groups is not None or dataset.times is not None
        if self.folds or (is_ordered and not hasattr(cv, "split")):
            return fold_rows(dataset, self.split, self.folds or cv or 5, seed)
        train, test, _ = fold_rows(dataset, self.split, None, seed)
        target = dataset.target[train]
        splitter = check_cv(cv, target, classifier=is_classifier(self.search.estimator))
        groups = None if dataset.groups is None else dataset.groups[train]
        try:
            splits = _seeded(splitter, seed).split(np.empty((train.size, 0)), target, groups)
            folds = [Fold(fitted, validated) for fitted, validated in splits]
        except ValueError as error:
            cure = "Change its cv"
            if "groups" in str(error):
                cure = "Name the column of groups with --group"
            message = f"The search's folds cannot be made ({describe(error)}). {cure}."
            raise InputError(message) from None
        return Folded(train, test, folds)


def _seeded(splitter: BaseCrossValidator, seed: int) -> BaseCrossValidator:
    """All tuners must get the same folds, also from a splitter that shuffles without a seed."""
    if not isinstance(getattr(splitter, "random_state", 0), Integral):
        splitter = clone(splitter, safe=False)
        splitter.random_state = seed
    return splitter
