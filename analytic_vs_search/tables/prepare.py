"""Split a data set, then impute, encode and scale it as its training rows dictate."""

from dataclasses import dataclass
from math import ceil
from typing import Any, NamedTuple

import numpy as np

from analytic_vs_search.arrays import Array
from analytic_vs_search.tables.dataset import Dataset

MIN_TRAINING_ROWS = 3
_SCALER_ROWS = 50_000


@dataclass(frozen=True)
class Split:
    test_size: float = 0.2
    validation_size: float = 0.0
    standardize: bool = True

    def training_rows(self, rows: int) -> int:
        rows -= ceil(self.test_size * rows)
        return rows - ceil(self.validation_size * rows)


class Rows(NamedTuple):
    features: Array
    target: Array


class Prepared(NamedTuple):
    train: Rows
    validation: Rows | None
    test: Rows | None
    target_scale: float


def prepare(dataset: Dataset, split: Split, seed: int) -> Prepared:
    from sklearn.preprocessing import StandardScaler

    train, validation, test = split_rows(dataset, split, seed)
    encoder = _Encoder(dataset, split.standardize)
    centre, scale = 0.0, 1.0
    if split.standardize and not dataset.binary:
        scaler = StandardScaler().fit(dataset.target[train, None])
        centre, scale = float(scaler.mean_[0]), float(scaler.scale_[0])

    def take(rows: Any, fit: bool = False) -> Rows:
        return Rows(encoder.encode(rows, fit), (dataset.target[rows] - centre) / scale)

    training = take(train, fit=True)
    return Prepared(
        training,
        take(validation) if validation.size else None,
        take(test) if test.size else None,
        scale,
    )


def split_rows(dataset: Dataset, split: Split, seed: int) -> tuple[Any, Any, Any]:
    """The numbers of the training, validation and test rows."""
    train, test = _hold_out(np.arange(dataset.target.size), split.test_size, seed)
    return *_hold_out(train, split.validation_size, seed), test


def _hold_out(rows: Any, share: float, seed: int) -> tuple[Any, Any]:
    from sklearn.model_selection import train_test_split

    if share == 0:
        return rows, rows[:0]
    kept, held = train_test_split(rows, test_size=share, random_state=seed)
    return np.sort(kept), np.sort(held)


class _Encoder:
    """scikit-learn's transformers, applied in place: a pipeline would copy a large table often."""

    def __init__(self, dataset: Dataset, standardize: bool) -> None:
        from sklearn.preprocessing import OneHotEncoder, StandardScaler

        self._dataset = dataset
        self._gappy = np.flatnonzero(np.isnan(dataset.numbers).any(axis=0))
        self._scaler = StandardScaler(copy=False) if standardize else None
        self._one_hot = OneHotEncoder(handle_unknown="ignore", sparse_output=False)
        if self._gappy.size:
            from sklearn.impute import SimpleImputer

            self._imputer = SimpleImputer(strategy="median", keep_empty_features=True)

    def encode(self, rows: Any, fit: bool) -> Array:
        def apply(step: Any, values: Array) -> Array:
            return step.fit_transform(values) if fit else step.transform(values)

        features = self._dataset.numbers[rows]
        if self._gappy.size:
            features[:, self._gappy] = apply(self._imputer, features[:, self._gappy])
        if self._dataset.categories.size:
            features = np.hstack([features, apply(self._one_hot, self._dataset.categories[rows])])
        # The same memory order, so the same rounding, whatever form the table came in.
        features = np.ascontiguousarray(features)
        if self._scaler is None:
            return features
        for first in range(0, len(features) if fit else 0, _SCALER_ROWS):
            self._scaler.partial_fit(features[first : first + _SCALER_ROWS])
        return self._scaler.transform(features)
