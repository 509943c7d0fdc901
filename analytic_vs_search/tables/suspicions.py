"""Signs that a table would lead to a wrong conclusion. They are only told, never acted on."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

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
    found = defaultdict(list)
    for seed in range(min(seeds, _MAX_SEEDS)):
        rows = split_rows(dataset, split, seed)[0]
        for block, categories in ((dataset.numbers, False), (dataset.categories, True)):
            names = dataset.recipe.names_of(categories)
            for index in np.flatnonzero(_constant(block[rows[:100]])):
                if _constant(block[rows, index]):
                    found[names[index]].append(seed)
    for name, own in found.items():
        yield name, f"constant on the training rows of {len(own)} of the seeds, so unused there"


def _constant(values: Array) -> Array:
    return ~(np.fmin.reduce(values, axis=0) < np.fmax.reduce(values, axis=0))


def _sentinels(dataset: Dataset) -> Iterator[str]:
    recipe, found = dataset.recipe, defaultdict(list)
    numeric = [feature for feature in recipe.features if feature.levels is None]
    pairs = zip(recipe.names_of(False), dataset.numbers.T, numeric, strict=True)
    columns = [(name, values) for name, values, feature in pairs if feature.form.kind == "number"]
    columns += [] if dataset.classes else [(recipe.names[recipe.target], dataset.target)]
    for name, values in columns:
        for extreme in (np.nanmin(values), np.nanmax(values)):
            if _is_sentinel(float(extreme), values):
                found[f"{extreme:.12g}"].append(name)
    for value, names in found.items():
        yield (
            f"{value} in {_some(names)} looks like a code for a gap, but is fitted as data; if it "
            f"is one, add --na-values={value}"
        )


def _is_sentinel(value: float, values: Array) -> bool:
    familiar = _SENTINEL.fullmatch(f"{value:.12g}")
    if not familiar and (0 <= value < 50 or np.count_nonzero(values == value) < 3):
        return False
    rest = np.unique(values[(values != value) & ~np.isnan(values)])
    if rest.size < (2 if familiar else 10):
        return False
    distance, spread = np.abs(rest - value).min(), rest[-1] - rest[0]
    if value < 0 <= rest[0] and (familiar or value == -1):
        return True
    return bool(distance > (1 if familiar else 5) * spread)


def _leaks(dataset: Dataset) -> Iterator[str]:
    stride = -(-dataset.target.size // _SAMPLE_ROWS)
    numbers, categories, target = (
        part[::stride] for part in (dataset.numbers, dataset.categories, dataset.target)
    )
    names: Any = np.array(dataset.recipe.names_of(False), object)
    everything = [
        *zip(names, numbers.T, strict=True),
        *zip(dataset.recipe.names_of(True), categories.T, strict=True),
    ]
    culprits = [name for name, values in everything[:_MAX_FIT_COLUMNS] if _restates(values, target)]
    if not culprits and not dataset.classes and len(names) <= _MAX_FIT_COLUMNS:
        positive = (np.fmin.reduce(numbers, axis=0) > 0) & (target.min() > 0)
        culprits = names[_exact_fit(numbers, target)].tolist()
        if not culprits and positive.any():  # A product or a quotient.
            culprits = names[positive][
                _exact_fit(np.log(numbers[:, positive]), np.log(target))
            ].tolist()
    if culprits:
        yield (
            f"the features give the target away: it follows exactly from {_some(culprits)}; "
            "--drop whatever would not be known in time"
        )


def _restates(values: Array, target: Array) -> bool:
    """Whether one column is the target under other names, or on another scale."""
    known = ~np.isnan(values)
    values, target = values[known], target[known]
    levels = np.unique(values).size
    if values.size < 10 or levels < 2 or levels != np.unique(target).size:
        return False
    if levels <= values.size / 3:
        return pd.MultiIndex.from_arrays([values, target]).nunique() == levels
    steps = np.diff(target[np.argsort(values)])
    return levels >= 30 and bool((steps >= 0).all() or (steps <= 0).all())


def _exact_fit(features: Array, target: Array) -> Array:
    """Which features an exact linear fit uses. None do if there is no such fit, or if there are so
    few rows that there always is."""
    usable = np.isnan(features).mean(axis=0) < 0.5
    rows = ~np.isnan(features[:, usable]).any(axis=1)
    used = np.zeros(features.shape[1], bool)
    if rows.sum() >= usable.sum() + 5 and usable.any() and target[rows].std() > 0:
        x, y = (part - part.mean(axis=0) for part in (features[rows][:, usable], target[rows]))
        x, y = x / np.maximum(x.std(axis=0), 1e-300), y / y.std()
        weights = np.linalg.lstsq(x, y, rcond=None)[0]
        used[usable] = (np.mean((x @ weights - y) ** 2) < _EXACT) & (np.abs(weights) > 1e-3)
    return used


def _some(names: list[str]) -> str:
    return ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")
