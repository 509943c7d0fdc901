"""Impute, encode and scale a data set as its training rows dictate."""

from math import ceil
from typing import NamedTuple

import numpy as np

from analytic_vs_search.arrays import Array, Integers
from analytic_vs_search.tables.dataset import Dataset
from analytic_vs_search.tables.scales import least_scales
from analytic_vs_search.tables.splits import Split, split_rows

_SCALER_ROWS = 50_000


class Rows(NamedTuple):
    features: Array
    target: Array


class Prepared(NamedTuple):
    train: Rows
    validation: Rows | None
    test: Rows | None
    encoder: "Encoder"
    target_centre: float
    target_scale: float


def prepare(
    dataset: Dataset, split: Split, seed: int, limits_rare_values: bool = False
) -> Prepared:
    from sklearn.preprocessing import StandardScaler

    train, validation, test = split_rows(dataset, split, seed)
    encoder = Encoder(split.standardize)
    centre = 0.0
    scale = 1.0
    if split.standardize and not dataset.classes:
        scaler = StandardScaler().fit(dataset.target[train, None])
        centre = float(scaler.mean_[0])
        scale = float(scaler.scale_[0])

    def scaled_target(rows: Integers) -> Array:
        return (dataset.target[rows] - centre) / scale

    def held_out(rows: Integers) -> Rows | None:
        if not rows.size:
            return None
        features = encoder.encode(dataset.numbers[rows], dataset.categories[rows])
        return Rows(features, scaled_target(rows))

    features = encoder.fit(dataset.numbers[train], dataset.categories[train], limits_rare_values)
    training = Rows(features, scaled_target(train))
    return Prepared(training, held_out(validation), held_out(test), encoder, centre, scale)


class Encoder:
    """scikit-learn's transformers, applied in place: a pipeline would copy a large table often."""

    def __init__(self, standardize: bool) -> None:
        from sklearn.preprocessing import OneHotEncoder, StandardScaler

        self.scaler = StandardScaler(copy=False) if standardize else None
        self._one_hot = OneHotEncoder(handle_unknown="ignore", sparse_output=False)

    def fit(self, numbers: Array, categories: Array, limits_rare_values: bool) -> Array:
        """Learn from the training rows, and `encode` them."""
        # For every column, since new rows may have gaps where these have none.
        self._medians = np.array([_median(column) for column in numbers.T])
        if categories.size:
            self._one_hot.fit(categories)
        features = self._unscaled(numbers, categories)
        if self.scaler is None:
            return features
        for first in range(0, len(features), _SCALER_ROWS):
            self.scaler.partial_fit(features[first : first + _SCALER_ROWS])
        if limits_rare_values:
            self.scaler.scale_ = np.maximum(self.scaler.scale_, least_scales(features))
        return self._scaled(features)

    def encode(self, numbers: Array, categories: Array) -> Array:
        """The rows as a model's inputs. `numbers` is overwritten."""
        return self._scaled(self._unscaled(numbers, categories))

    def _scaled(self, features: Array) -> Array:
        if self.scaler is not None:
            features = self.scaler.transform(features)
        return features

    def _unscaled(self, features: Array, categories: Array) -> Array:
        np.copyto(features, self._medians, where=np.isnan(features))
        if categories.size:
            features = np.hstack([features, self._one_hot.transform(categories)])
        # The same memory order, so the same rounding, whatever form the table came in.
        return np.ascontiguousarray(features)


def _median(column: Array) -> float:
    present = column[~np.isnan(column)]
    if present.size == column.size:  # Only a new row can need it, and a sample is much faster.
        stride = ceil(present.size / _SCALER_ROWS)
        present = present[::stride]
    return float(np.median(present)) if present.size else 0.0
