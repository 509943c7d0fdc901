"""Signs that a table would lead to a wrong conclusion. They are only told, never acted on."""

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import compress
from math import ceil

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analytic_vs_search.arrays import Array
from analytic_vs_search.tables.dataset import Dataset
from analytic_vs_search.tables.splits import Split, split_rows

_SAMPLE_ROWS = 5000
_MAX_FIT_COLUMNS = 500
_SENTINEL = re.compile(
    r"-?(?:9{2,}(?:\.9+|\.25)?|9{2,}[78]|8{3,}|32767|32768|65535)|-(?:9|[12]00+)"
)
_EXACT = 1e-6
"""The share of the target's variance below which a fit is exact, up to a file's rounding."""
_MAX_SEEDS = 100


def suspicions(dataset: Dataset) -> tuple[str, ...]:
    return (*_sentinels(dataset), *_leaks(dataset))


def constant_in_training(dataset: Dataset, split: Split, seeds: int) -> Iterator[tuple[str, str]]:
    """Notes on the columns whose variation lies wholly in some seed's held-out rows."""
    seeds_by_column = defaultdict(list)
    for seed in range(min(seeds, _MAX_SEEDS)):
        rows = split_rows(dataset, split, seed)[0]
        for block, categories in ((dataset.numbers, False), (dataset.categories, True)):
            names = dataset.recipe.names_of(categories)
            for index in np.flatnonzero(_constant(block[rows[:100]])):
                if _constant(block[rows, index]):
                    seeds_by_column[names[index]].append(seed)
    for name, constant_seeds in seeds_by_column.items():
        count = len(constant_seeds)
        yield name, f"constant on the training rows of {count} of the seeds, so unused there"


def _constant(values: Array) -> NDArray[np.bool_]:
    """Whether each column has at most one value, apart from gaps."""
    varies: NDArray[np.bool_] = np.fmin.reduce(values, axis=0) < np.fmax.reduce(values, axis=0)
    return ~varies


def _sentinels(dataset: Dataset) -> Iterator[str]:
    """Warnings about extreme values, such as -999, that may stand for a gap."""
    columns_by_sentinel = defaultdict(list)
    for name, values in _measured_columns(dataset):
        for extreme in (np.nanmin(values), np.nanmax(values)):
            if _is_sentinel(float(extreme), values):
                columns_by_sentinel[f"{extreme:.12g}"].append(name)
    for value, names in columns_by_sentinel.items():
        yield (
            f"{value} in {_some(names)} looks like a code for a gap, but is fitted as data; if it "
            f"is one, add --na-values={value}"
        )


def _measured_columns(dataset: Dataset) -> Iterator[tuple[str, Array]]:
    """The name and values of each column that holds numbers, not dates or labels."""
    recipe = dataset.recipe
    names = recipe.names_of(categories=False)
    features = [feature for feature in recipe.features if feature.levels is None]
    for name, values, feature in zip(names, dataset.numbers.T, features, strict=True):
        if feature.form.kind == "number":
            yield name, values
    if not dataset.classes:
        yield recipe.names[recipe.target], dataset.target


def _is_sentinel(value: float, values: Array) -> bool:
    familiar = _SENTINEL.fullmatch(f"{value:.12g}")
    if not familiar and (0 <= value < 50 or np.count_nonzero(values == value) < 3):
        return False
    rest = np.unique(values[(values != value) & ~np.isnan(values)])
    if rest.size < (2 if familiar else 10):
        return False
    distance = np.abs(rest - value).min()
    spread = rest[-1] - rest[0]
    if value < 0 <= rest[0] and (familiar or value == -1):
        return True
    return bool(distance > (1 if familiar else 5) * spread)


def _leaks(dataset: Dataset) -> Iterator[str]:
    if culprits := _revealing_columns(dataset):
        yield (
            f"the features give the target away: it follows exactly from {_some(culprits)}; "
            "--drop whatever would not be known in time"
        )


def _revealing_columns(dataset: Dataset) -> list[str]:
    """The columns from which the target follows, alone or together, in a sample of the rows."""
    stride = ceil(dataset.target.size / _SAMPLE_ROWS)
    numbers = dataset.numbers[::stride]
    categories = dataset.categories[::stride]
    target = dataset.target[::stride]
    numeric_names = dataset.recipe.names_of(categories=False)
    category_names = dataset.recipe.names_of(categories=True)
    columns = [
        *zip(numeric_names, numbers.T, strict=True),
        *zip(category_names, categories.T, strict=True),
    ]
    restating = [name for name, values in columns[:_MAX_FIT_COLUMNS] if _restates(values, target)]
    if restating or dataset.classes or len(numeric_names) > _MAX_FIT_COLUMNS:
        return restating
    return _formula_columns(numeric_names, numbers, target)


def _formula_columns(names: list[str], numbers: Array, target: Array) -> list[str]:
    """The columns of which the target is a weighted sum, or else a product or a quotient."""
    terms = list(compress(names, _exact_fit(numbers, target)))
    is_positive = (np.fmin.reduce(numbers, axis=0) > 0) & (target.min() > 0)
    if terms or not is_positive.any():
        return terms
    positive_names = compress(names, is_positive)
    is_factor = _exact_fit(np.log(numbers[:, is_positive]), np.log(target))
    return list(compress(positive_names, is_factor))


def _restates(values: Array, target: Array) -> bool:
    """Whether one column is the target under other names, or on another scale."""
    known = ~np.isnan(values)
    values = values[known]
    target = target[known]
    levels = np.unique(values).size
    if values.size < 10 or levels < 2 or levels != np.unique(target).size:
        return False
    if levels <= values.size / 3:
        pairs: int = pd.MultiIndex.from_arrays([values, target]).nunique()
        return pairs == levels
    steps = np.diff(target[np.argsort(values)])
    return levels >= 30 and bool((steps >= 0).all() or (steps <= 0).all())


def _exact_fit(features: Array, target: Array) -> NDArray[np.bool_]:
    """Which features an exact linear fit uses. None do if there is no such fit, or if there are so
    few rows that there always is."""
    usable = np.isnan(features).mean(axis=0) < 0.5
    rows = ~np.isnan(features[:, usable]).any(axis=1)
    used = np.zeros(features.shape[1], bool)
    if rows.sum() >= usable.sum() + 5 and usable.any() and target[rows].std() > 0:
        x = features[rows][:, usable]
        x = x - x.mean(axis=0)
        x = x / np.maximum(x.std(axis=0), 1e-300)
        y = target[rows]
        y = y - y.mean(axis=0)
        y = y / y.std()
        weights = np.linalg.lstsq(x, y, rcond=None)[0]
        if np.mean((x @ weights - y) ** 2) < _EXACT:
            used[usable] = np.abs(weights) > 1e-3
    return used


def _some(names: list[str]) -> str:
    listed = ", ".join(names[:5])
    return f"{listed} and {len(names) - 5} more" if len(names) > 5 else listed
