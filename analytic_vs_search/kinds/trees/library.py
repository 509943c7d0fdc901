"""What a library of boosted trees must do, and what is the same for all of them. Every tuner gets
the same early stopping and the same refit."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from math import inf
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from analytic_vs_search.arrays import Array
from analytic_vs_search.kinds.refitted.backend import HeldOutMetrics
from analytic_vs_search.kinds.trees.formula import DEFAULTS, Parameters
from analytic_vs_search.kinds.trees.target import Units, for_trees
from analytic_vs_search.problems import layers
from analytic_vs_search.problems.accuracy import Hits, accuracies, constant_loss
from analytic_vs_search.tables.blocks import Blocks, blocks_of
from analytic_vs_search.tables.dataset import UNSEEN, Dataset
from analytic_vs_search.tables.folds import Folded

_BLOCK_ROWS = 50_000
_FIRST_REPORT = 25
"""A pruner is asked after this many trees, and each time that their number has doubled."""


class Stopping(NamedTuple):
    patience: int = 50
    most_trees: int = 3000


class Validated(NamedTuple):
    loss: float
    """The lowest mean validation loss over the folds."""
    trees: int
    """The number of trees that gave it."""


class TreeModel(Protocol):
    """Fitted trees. Users pickle them."""

    @property
    def classes(self) -> tuple[object, ...]: ...

    @property
    def shape(self) -> str:
        """Its size, for the model's `repr`."""

    def outputs(self, numbers: Array, categories: Array) -> Array:
        """Predictions or logits for the blocks of a `Dataset`, with a column for each output."""


@dataclass(frozen=True)
class RescaledTrees:
    """Trees that were fitted to a standardised target, and that answer in its own units."""

    trees: TreeModel
    units: Units
    classes: tuple[object, ...] = ()

    @property
    def shape(self) -> str:
        return self.trees.shape

    def outputs(self, numbers: Array, categories: Array) -> Array:
        return self.units.centre + self.units.scale * self.trees.outputs(numbers, categories)


class TreeLibrary(ABC):
    """One library's trees on one split of a table. Tuners name parameters as `formula.py` does,
    and the library translates them."""

    name: ClassVar[str]
    """For `--model`. It is also the module that the results depend on."""
    title: ClassVar[str]
    defaults: ClassVar[Parameters] = DEFAULTS
    """The library's own, under the tuners' names."""
    default_trees: ClassVar[int] = 100
    """How many its estimator fits if it is not told."""

    def __init__(self, dataset: Dataset, rows: Folded, stopping: Stopping, seed: int) -> None:
        self.dataset, self.rows, self.units = for_trees(dataset, rows)
        self.stopping = stopping
        self.seed = seed

    @classmethod
    @abstractmethod
    def version(cls) -> str:
        """Import the library and give its version. Raise `InputError` if it cannot be loaded."""

    @classmethod
    @abstractmethod
    def estimator_name(cls, is_classifier: bool) -> str:
        """The class that takes the advised parameters."""

    @abstractmethod
    def validation_losses(self, parameters: Parameters, fold: int) -> Iterator[float]:
        """Add trees without end, and after each give the loss on the fold's validation rows."""

    @abstractmethod
    def estimator_parameters(self, parameters: Parameters, trees: int) -> Parameters:
        """What the library's estimator takes to fit so many trees with these parameters."""

    @abstractmethod
    def refit(self, parameters: Mapping[str, object]) -> TreeModel:
        """Fit on all the training rows, with what `estimator_parameters` gave."""

    @classmethod
    def identity(cls) -> str:
        """What stands for the library in the keys of stored runs."""
        return f"{cls.name} {cls.version()}"

    @classmethod
    def script_arguments(cls, categories: list[int]) -> tuple[str, str]:
        """For the advised script: more arguments for the estimator, and more for its `fit`.
        `categories` are the places of the columns that hold codes of labels."""
        return "", ""

    def in_target_units(self, parameters: Parameters) -> Parameters:
        """Tuners give the L1 penalty in standard deviations of the target, so that no result
        depends on its units."""
        if self.dataset.classes:
            return parameters
        return parameters | {"reg_alpha": parameters["reg_alpha"] * self._spread}

    def final_model(self, parameters: Mapping[str, object]) -> TreeModel:
        """`refit`, with its answers in the target's own units."""
        trees = self.refit(parameters)
        return trees if self.units == Units() else RescaledTrees(trees, self.units)

    @cached_property
    def _spread(self) -> float:
        return float(self.dataset.target[self.rows.train].std())

    def training_features(self) -> Array:
        """The training rows as one matrix: the numbers, and then the categories' codes."""
        dataset = self.dataset
        train = self.rows.train
        features = np.empty((train.size, dataset.numbers.shape[1] + dataset.categories.shape[1]))
        for first in range(0, train.size, _BLOCK_ROWS):  # In blocks, to spare a second copy.
            block = train[first : first + _BLOCK_ROWS]
            cells = np.hstack([dataset.numbers[block], dataset.categories[block]])
            features[first : first + block.size] = cells
        return features

    @cached_property
    def constant_loss(self) -> float:
        """The validation loss of a constant."""
        target = self.dataset.target[self.rows.train]
        labels = len(self.dataset.classes)
        losses = [
            constant_loss(target[fold.fitted], target[fold.validated], labels)
            for fold in self.rows.folds
        ]
        return float(np.mean(losses)) * self.units.scale**2

    def validate(
        self, parameters: Parameters, report: Callable[[float, int], None] | None = None
    ) -> Validated:
        """Add trees to all the folds in step, until their mean loss stops falling. `report` is told
        of the lowest loss and the trees so far, and may raise to stop."""
        folds = len(self.rows.folds)
        parameters = self.in_target_units(parameters)
        curves = [self.validation_losses(parameters, fold) for fold in range(folds)]
        rounds = islice(zip(*curves, strict=True), self.stopping.most_trees)
        best = Validated(inf, 1)
        next_report = _FIRST_REPORT
        for trees, losses in enumerate(rounds, start=1):
            loss = sum(fold_loss / folds for fold_loss in losses) * self.units.scale**2
            if loss < best.loss:
                best = Validated(float(loss), trees)
            elif trees - best.trees >= self.stopping.patience:
                break
            if report and trees == next_report:
                report(best.loss, trees)
                next_report *= 2
        return best

    def test_metrics(self, model: TreeModel) -> HeldOutMetrics:
        """For a model from `final_model`."""
        dataset = self.dataset
        test = self.rows.test
        outputs = model.outputs(dataset.numbers[test], dataset.categories[test])
        known = dataset.target[self.rows.train]
        blocks = blocks_of(dataset, test)
        if dataset.classes:
            return _metrics_of_labels(outputs, dataset.target[test], known, blocks)
        predicted = (outputs[:, 0] - self.units.centre) / self.units.scale
        target = dataset.target[test]
        squared_unit = self.units.scale**2
        squared_errors = (predicted - target) ** 2
        return HeldOutMetrics(
            test_loss=float(squared_errors.mean()) * squared_unit,
            block_changes=blocks.changes_of_mean(squared_errors * squared_unit),
            constant_loss=constant_loss(known, target, 0) * squared_unit,
            test_variance=float(target.var()) * squared_unit,
        )


def _metrics_of_labels(
    logits: Array, target: Array, known: Array, blocks: Blocks
) -> HeldOutMetrics:
    """A label without training rows gets the chance of half a row, as it does from a constant."""
    from scipy.special import log_softmax

    log_chances = log_softmax(layers.all_logits(logits), axis=1)
    unseen_code = log_chances.shape[1]
    labels = np.where(target == UNSEEN, unseen_code, target).astype(np.int64)
    is_right = log_chances.argmax(axis=1) == labels
    half_a_row = np.full((len(labels), 1), np.log(0.5 / known.size))
    log_chances = np.hstack([log_chances, half_a_row])
    has_two_labels = logits.shape[1] == 1 and unseen_code not in labels
    hits = Hits(labels, is_right, logits[:, 0] if has_two_labels else None)
    shares = accuracies(hits, hits)
    is_seen = labels != unseen_code  # No weight or threshold could find the others.
    seen = Hits(labels[is_seen], is_right[is_seen]) if is_seen.any() else hits
    losses = -log_chances[np.arange(labels.size), labels]
    return HeldOutMetrics(
        test_loss=float(losses.mean()),
        block_changes=blocks.changes_of_mean(losses),
        constant_loss=constant_loss(known, labels.astype(float), unseen_code + 1),
        test_accuracy=shares["test_accuracy"],
        test_auc=shares.get("test_auc"),
        majority_share=shares["majority_share"],
        rarest_recall=accuracies(seen, seen)["rarest_recall"],
    )
