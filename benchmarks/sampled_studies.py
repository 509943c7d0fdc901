"""Cheap studies on samples of a table, each with its truth from the rows that were kept aside.

The splits, the blocks and the verdict are the package's. Only the models are stand-ins.
"""

import json
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from joblib import Memory
from large_tables import LargeTable
from ratios import CACHE
from scipy.signal import lfilter
from sklearn.tree import DecisionTreeRegressor

from analytic_vs_search.arrays import Array, Integers
from analytic_vs_search.problems.accuracy import area_under_roc
from analytic_vs_search.tables.blocks import blocks_of
from analytic_vs_search.tables.dataset import Dataset
from analytic_vs_search.tables.splits import Split, split_rows

SEEDS = 32
TRIALS = 5
SPLIT = Split(0.2, 0.2)
MOST_ASIDE = 15_000
ROWS_OF_GROUP = 15
Predictor = Callable[[Array], Array]


class Rows(NamedTuple):
    features: Array
    target: Array


class Sample(NamedTuple):
    dataset: Dataset
    aside: Rows | None
    """New rows from the same source. Without them, the two learners are equal by symmetry."""


class Run(NamedTuple):
    """One tuner's result at one seed, in one metric."""

    model: str
    metric: str
    tuner: str
    seed: int
    result: float
    constant: float
    block_changes: str
    truth: float
    """The result on the rows that were kept aside."""


def _squared_error(target: Array, predicted: Array) -> float:
    return float(np.mean((target - predicted) ** 2))


def _log_loss(target: Array, predicted: Array) -> float:
    chances = np.where(target == 1, predicted, 1 - predicted)
    return float(-np.log(chances.clip(0.01, 1)).mean())


def _accuracy(target: Array, predicted: Array) -> float:
    return float(np.mean((predicted > 0.5) == target))


def _auc(target: Array, predicted: Array) -> float:
    return area_under_roc(target == 1, predicted) if np.ptp(target) else np.nan


METRICS = {
    False: {"squared error": _squared_error},
    True: {"log loss": _log_loss, "accuracy": _accuracy, "AUC": _auc},
}
"""By whether the target has labels."""


def _tree(rows: Rows, strength: float) -> Predictor:
    """`strength` is from 0 to 1, and a leaf has at least the rows to the power of 0.8 times it."""
    leaf = round(rows.target.size ** (0.8 * strength))
    tree = DecisionTreeRegressor(min_samples_leaf=leaf, random_state=0).fit(*rows)
    return tree.predict  # type: ignore[no-any-return]


def _ridge(rows: Rows, strength: float) -> Predictor:
    """On each column's bends at its quartiles, with a penalty of up to the number of rows."""
    knots = np.quantile(rows.features, [0, 0.25, 0.5, 0.75, 1], axis=0)
    widths = np.diff(knots, axis=0).clip(1e-9)

    def expanded(features: Array) -> Array:
        bends = (features[:, None] - knots[:-1]) / widths
        return np.asarray(bends.clip(0, 1).reshape(len(features), -1))

    inputs = expanded(rows.features)
    centre = inputs.mean(axis=0)
    inputs -= centre
    penalty = rows.target.size ** (2 * strength - 1) * np.eye(centre.size)
    weights = np.linalg.solve(inputs.T @ inputs + penalty, inputs.T @ rows.target)
    return lambda features: (expanded(features) - centre) @ weights + rows.target.mean()


MODELS = {"tree": _tree, "ridge": _ridge}
USUAL_STRENGTH = 0.5


def _learners(sample: Sample, model: str, seed: int) -> Iterator[tuple[str, Predictor]]:
    """The defaults and a random search. Equal learners each lack one of the first two columns."""
    dataset = sample.dataset
    fit = MODELS[model]
    fitted, validated, _ = split_rows(dataset, SPLIT, seed)

    def rows(numbers: Integers) -> Rows:
        return Rows(dataset.numbers[numbers], dataset.target[numbers])

    train = rows(np.union1d(fitted, validated))
    if sample.aside is None:
        for lacking, tuner in enumerate(("default", "random")):
            kept = np.delete(np.arange(dataset.numbers.shape[1]), lacking)
            predict = fit(Rows(train.features[:, kept], train.target), USUAL_STRENGTH)
            yield tuner, lambda features, kept=kept, predict=predict: predict(features[:, kept])
        return

    def validation_loss(strength: float) -> float:
        features, target = rows(validated)
        return _squared_error(target, fit(rows(fitted), strength)(features))

    drawn = np.random.default_rng(seed).random(TRIALS)
    yield "default", fit(train, USUAL_STRENGTH)
    yield "random", fit(train, min(drawn, key=validation_loss))


def runs_on(sample: Sample) -> Iterator[Run]:
    dataset = sample.dataset
    for seed in range(SEEDS):
        fitted, _, test = split_rows(dataset, SPLIT, seed)
        blocks = blocks_of(dataset, test)
        target = dataset.target[test]
        constant = np.full(test.size, dataset.target[fitted].mean())
        for model in MODELS:
            for tuner, predict in _learners(sample, model, seed):
                predicted = predict(dataset.numbers[test])
                on_new_rows = predict(sample.aside.features) if sample.aside else None
                for name, metric in METRICS[bool(dataset.classes)].items():
                    changes = blocks.changes(
                        lambda at, f=metric, y=target, p=predicted: f(y[at], p[at])
                    )
                    yield Run(
                        model,
                        name,
                        tuner,
                        seed,
                        metric(target, predicted),
                        metric(target, constant),
                        json.dumps(changes) if changes else "",
                        metric(sample.aside.target, on_new_rows) if sample.aside else 0.0,
                    )


def _dataset(rows: Rows, has_labels: bool, **order: Array) -> Dataset:
    no_categories = np.empty((rows.target.size, 0))
    return Dataset(rows.features, no_categories, rows.target, (0, 1) * has_labels, **order)


def real_sample(table: LargeTable, size: int, order: str, number: int) -> Sample:
    """With groups, each is a small cell of a random tree on the features, so its rows err alike,
    and whole groups are drawn. With time, rows arrive in a random order."""
    rng = np.random.default_rng([size, number])
    rows = rng.permutation(table.target.size)
    ordering = {}
    if order == "groups":
        splitter = DecisionTreeRegressor(min_samples_leaf=ROWS_OF_GROUP // 2, splitter="random")
        splitter.set_params(random_state=number).fit(table.features, rng.random(rows.size))
        cells = np.unique(splitter.apply(table.features), return_inverse=True)[1]
        turn_of_row = rng.permutation(cells.max() + 1)[cells]
        rows = rows[np.argsort(turn_of_row[rows], kind="stable")]
        ordering["groups"] = turn_of_row[rows[:size]].astype(float)
    if order == "time":
        ordering["times"] = np.arange(size, dtype=float)
    taken = rows[:size]
    aside = rng.permutation(rows[size:])[:MOST_ASIDE]
    dataset = _dataset(
        Rows(table.features[taken], table.target[taken]), table.has_labels, **ordering
    )
    return Sample(dataset, Rows(table.features[aside], table.target[aside]))


def equal_sample(size: int, order: str, number: int) -> Sample:
    """The first two columns matter equally. With groups, half of the variance of each column and
    of the noise is the group's. With time, neighbouring rows have a correlation of 0.7."""
    rng = np.random.default_rng([size, number])
    draws = rng.normal(size=(size, 4))
    ordering = {}
    if order == "groups":
        groups = np.arange(size) // ROWS_OF_GROUP
        draws = (draws + rng.normal(size=(size, 4))[groups]) / np.sqrt(2)
        ordering["groups"] = groups.astype(float)
    if order == "time":
        draws = lfilter([np.sqrt(1 - 0.7**2)], [1, -0.7], draws, axis=0)
        ordering["times"] = np.arange(size, dtype=float)
    target = draws @ [0.5, 0.5, 1.0, 1.0]
    has_labels = bool(number % 2)
    if has_labels:
        target = (target > 0).astype(float)
    return Sample(_dataset(Rows(draws[:, :3], target), has_labels, **ordering), None)


@Memory(CACHE, verbose=0).cache(ignore=["table"])
def sampled_runs(
    name: str, size: int, order: str, number: int, table: LargeTable | None
) -> list[Run]:
    """Without a table, the learners are equal."""
    if table is None:
        return list(runs_on(equal_sample(size, order, number)))
    return list(runs_on(real_sample(table, size, order, number)))
