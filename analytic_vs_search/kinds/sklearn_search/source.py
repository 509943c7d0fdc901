"""A user's data with their own search, as workers get it."""

from dataclasses import dataclass
from numbers import Integral

import joblib
import numpy as np
import pandas as pd
from sklearn.base import clone, is_classifier
from sklearn.model_selection import BaseCrossValidator, PredefinedSplit, check_cv

from analytic_vs_search.arrays import Integers
from analytic_vs_search.errors import InputError, describe
from analytic_vs_search.kinds.sklearn_search.backend import SearchBackend
from analytic_vs_search.kinds.sklearn_search.data import UsersData, take
from analytic_vs_search.kinds.sklearn_search.search import UsersSearch
from analytic_vs_search.tables.dataset import Dataset
from analytic_vs_search.tables.folds import Fold, Folded, fold_rows
from analytic_vs_search.tables.splits import Split


@dataclass(frozen=True)
class SearchSource:
    name: str
    data: UsersData
    dataset: Dataset
    """It splits the rows."""
    split: Split
    search: UsersSearch
    folds: int | None
    """In place of the search's own."""
    exhaustive: tuple[str, ...] = ()
    """The searches that have a trial for each point of the grid, and so try each point once."""

    def content(self) -> object:
        """For a table's columns by name, it is as version 0.4.0 had it."""
        data = self.data
        dataset = self.dataset
        table = (
            dataset.digest,
            repr(dataset.classes),
            self.split.test_size,
            self.split.standardize,
        )
        given: object
        is_table = dataset.numbers.size + dataset.categories.size > 0
        if is_table and isinstance(data.features, pd.DataFrame):
            given = _content_of(data.features)
        else:
            given = joblib.hash((data.features, data.target, data.fills_gaps, data.rescales))
        if data.fit_arguments:
            given = (given, joblib.hash(dict(data.fit_arguments)))
        uses_splitter = hasattr(self.search.cv, "split") and not self.folds
        if uses_splitter and data.groups is not None:
            given = (given, joblib.hash(data.groups))
        if data.test is not None:
            features = data.test.features
            is_frame = is_table and isinstance(features, pd.DataFrame)
            test_features = _content_of(features) if is_frame else joblib.hash(features)
            given = (given, test_features, joblib.hash(data.test.target))
        return table, given, self.folds, self.search.content()

    def instance(self, seed: int) -> SearchBackend:
        return SearchBackend(self, self.rows(seed), seed)

    def rows(self, seed: int) -> Folded:
        """A plain number of folds obeys `--group` and `--time`. A splitter is the user's own."""
        dataset = self.dataset
        cv = self.search.cv
        is_ordered = dataset.groups is not None or dataset.times is not None
        is_number = cv is None or isinstance(cv, Integral)
        if self.folds or (is_ordered and is_number):
            count = self.folds or cv or 5
            return fold_rows(dataset, self.split, count, seed)
        train, test, _ = fold_rows(dataset, self.split, None, seed)
        try:
            return Folded(train, test, self._users_folds(train, seed))
        except (ValueError, TypeError, IndexError) as error:
            cure = "Change its cv"
            if "groups" in str(error):
                cure = "Name the column of groups with --group, or give groups in fit_params"
            message = f"The search's folds cannot be made ({describe(error)}). {cure}."
            raise InputError(message) from None

    def _users_folds(self, train: Integers, seed: int) -> list[Fold]:
        cv = self.search.cv
        target = take(self.data.target, train)
        splitter = check_cv(cv, target, classifier=_is_classifier(self.search))
        if lists_rows(cv):
            return _within(train, splitter, self.dataset.table_rows)
        groups = self.dataset.groups if self.data.groups is None else self.data.groups
        features = take(self.data.features, train)
        splits = seeded_splitter(splitter, seed).split(features, target, take(groups, train))
        return [Fold(fitted, validated) for fitted, validated in splits]


def _content_of(frame: pd.DataFrame) -> object:
    cells = pd.util.hash_pandas_object(frame, index=False).to_numpy().tobytes()
    return [*map(str, frame.columns)], [*map(str, frame.dtypes)], cells


def lists_rows(cv: object) -> bool:
    """Whether its folds name the rows of the whole table."""
    is_number = cv is None or isinstance(cv, Integral)
    return isinstance(cv, PredefinedSplit) or not (is_number or hasattr(cv, "split"))


def goes_forward(cv: object, rows: int) -> bool:
    """Whether every fold validates on rows after all those that it fits, as in a time series. One
    listed fold does not show that."""
    if cv is None or isinstance(cv, Integral):
        return False
    try:
        folds = list(seeded_splitter(check_cv(cv), 0).split(np.empty((rows, 0))))
    except Exception:  # It needs the target or groups, so it does not go by position.
        return False
    is_forward = all(np.max(fitted) < np.min(validated) for fitted, validated in folds)
    return is_forward and (len(folds) > 1 or not lists_rows(cv))


def seeded_splitter(splitter: BaseCrossValidator, seed: int) -> BaseCrossValidator:
    """All tuners must get the same folds, also from a splitter that shuffles without a seed."""
    random_state = getattr(splitter, "random_state", 0)
    if isinstance(random_state, Integral):
        return splitter
    splitter = clone(splitter, safe=False)  # Splitting advances a RandomState.
    if not isinstance(random_state, np.random.RandomState):
        splitter.random_state = seed
    return splitter


def _is_classifier(search: UsersSearch) -> bool:
    """As scikit-learn decides it for the folds, which is by the estimator as it was given."""
    try:
        return bool(is_classifier(search.estimator))
    except AttributeError:  # Its last step is a placeholder.
        return False


def _within(train: Integers, splitter: BaseCrossValidator, size: int) -> list[Fold]:
    """Folds of the whole table, without their test rows and as places among the training rows."""
    folds = []
    rows = np.arange(size)
    for fitted_side, validated_side in splitter.split():
        fitted = np.isin(train, rows[fitted_side])
        validated = np.isin(train, rows[validated_side])
        if fitted.any() and validated.any():
            folds.append(Fold(np.flatnonzero(fitted), np.flatnonzero(validated)))
    if not folds:
        raise ValueError("no fold has training rows on both sides")
    return folds
