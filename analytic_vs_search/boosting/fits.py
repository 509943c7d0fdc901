"""LightGBM on one split of a table. Every tuner gets the same early stopping and the same refit."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from analytic_vs_search.arrays import Array
from analytic_vs_search.boosting.formula import Parameters
from analytic_vs_search.boosting.library import lightgbm
from analytic_vs_search.problems import layers
from analytic_vs_search.problems.accuracy import Hits, accuracies, constant_loss
from analytic_vs_search.tables.dataset import Dataset
from analytic_vs_search.tables.folds import Folded

_BLOCK_ROWS = 50_000
_FIRST_REPORT = 25
"""A pruner is asked after this many trees, and each time that their number has doubled."""


class Stopping(NamedTuple):
    patience: int = 50
    most_trees: int = 3000


@dataclass(frozen=True)
class Trees:
    """A fitted model, which takes the two blocks of a `Dataset`."""

    booster: Any
    classes: tuple[Any, ...]

    @property
    def shape(self) -> str:
        return f"trees={self.booster.num_trees()}"

    def outputs(self, numbers: Array, categories: Array) -> Array:
        """Predictions, or logits."""
        rows = np.hstack([numbers, categories])
        return self.booster.predict(rows, raw_score=True, num_threads=1).reshape(len(rows), -1)


class TreeFits:
    def __init__(self, dataset: Dataset, rows: Folded, stopping: Stopping, seed: int) -> None:
        self.dataset, self.rows, self._stopping = dataset, rows, stopping
        labels = len(dataset.classes)
        self.fixed: Parameters = {"seed": seed, "num_threads": 1, "verbose": -1}
        self.fixed |= {"subsample_freq": 1, "force_col_wise": True, "feature_pre_filter": False}
        self.fixed |= {"objective": {0: "regression", 2: "binary"}.get(labels, "multiclass")}
        self.fixed |= {"num_class": dataset.outputs}

    @cached_property
    def _binned(self) -> Any:
        """The training rows, which are binned once for all trials and folds."""
        dataset, train = self.dataset, self.rows.train
        first, width = dataset.numbers.shape[1], dataset.categories.shape[1]
        features = np.empty((train.size, first + width))
        for at in range(0, train.size, _BLOCK_ROWS):
            block = train[at : at + _BLOCK_ROWS]
            features[at : at + block.size] = np.hstack(
                [dataset.numbers[block], dataset.categories[block]]
            )
        options = {"categorical_feature": list(range(first, first + width)), "params": self.fixed}
        return lightgbm().Dataset(features, dataset.target[train], **options).construct()

    @cached_property
    def _folds(self) -> list[list[Any]]:
        return [
            [self._binned.subset(part).construct() for part in fold] for fold in self.rows.folds
        ]

    @cached_property
    def constant_loss(self) -> float:
        """The validation loss of a constant."""
        target, labels = self.dataset.target[self.rows.train], len(self.dataset.classes)
        return float(
            np.mean([constant_loss(target[a], target[b], labels) for a, b in self.rows.folds])
        )

    def validate(
        self, parameters: Parameters, report: Callable[[float, int], None] | None = None
    ) -> tuple[float, int]:
        """The lowest mean validation loss over the folds, and the number of trees that gave it.
        `report` is told of that loss and the trees so far, and may raise to stop."""
        boosters = []
        for fitted, validated in self._folds:
            boosters.append(booster := lightgbm().Booster(self.fixed | parameters, fitted))
            booster.add_valid(validated, "validation")
        lowest, best, next_report = np.inf, 1, _FIRST_REPORT
        for trees in range(1, self._stopping.most_trees + 1):
            loss = 0.0
            for booster in boosters:
                booster.update()
                loss += booster.eval_valid()[0][2] / len(boosters)
            if loss < lowest:
                lowest, best = loss, trees
            elif trees - best >= self._stopping.patience:
                break
            if report and trees == next_report:
                report(lowest, trees)
                next_report *= 2
        return float(lowest), best

    def refit(self, parameters: Parameters) -> Trees:
        """Fit `n_estimators` trees on all the training rows."""
        model = lightgbm().train(self.fixed | parameters, self._binned)
        return Trees(model, self.dataset.classes)

    def measures(self, model: Trees) -> dict[str, float]:
        """The columns of results.csv that the test rows give."""
        from scipy.special import log_softmax

        dataset, (train, test, _) = self.dataset, self.rows
        outputs, target = (
            model.outputs(dataset.numbers[test], dataset.categories[test]),
            dataset.target[test],
        )
        found = {
            "constant_loss": constant_loss(dataset.target[train], target, len(dataset.classes))
        }
        if not dataset.classes:
            loss = np.mean((outputs[:, 0] - target) ** 2)
            return found | {"test_loss": float(loss), "test_variance": float(target.var())}
        logs, labels = log_softmax(layers.all_logits(outputs), axis=1), target.astype(np.int64)
        hits = Hits(
            labels, logs.argmax(axis=1) == labels, outputs[:, 0] if dataset.outputs == 1 else None
        )
        found |= {n: own for n, own in accuracies(hits, hits).items() if n != "training_accuracy"}
        return found | {"test_loss": float(-logs[np.arange(labels.size), labels].mean())}
