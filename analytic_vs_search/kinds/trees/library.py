"""What a library of trees must do, and what is the same for all of them. Every tuner gets the same
validation and the same refit."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Protocol

import numpy as np

from analytic_vs_search.arrays import Array, Integers
from analytic_vs_search.kinds.trees.parameters import (
    MeasuredSearches,
    Parameters,
    TableShape,
    TrainingLoss,
    Validate,
    Validated,
)
from analytic_vs_search.kinds.trees.predictions import Predictions, joined
from analytic_vs_search.kinds.trees.space import Choices, SearchAxis
from analytic_vs_search.kinds.trees.target import Units, units_for, weights_for, with_seen_labels
from analytic_vs_search.tables.dataset import Dataset
from analytic_vs_search.tables.folds import Fold, Folded

if TYPE_CHECKING:  # These are slow to import.
    from scipy.sparse import csr_matrix

    from analytic_vs_search.kinds.trees.scorer import Scorer

Report = Callable[[float, int], None]
"""It is told of the lowest loss and the trees so far, and may raise to stop."""
_BLOCK_ROWS = 50_000


class Stopping(NamedTuple):
    patience: int = 50
    most_trees: int = 3000


class Goal(NamedTuple):
    """What the trees are to be good at, beside the table's own weights."""

    scorer: "Scorer | None" = None
    is_balanced: bool = False


USUAL_GOAL = Goal()


class ScriptParts(NamedTuple):
    """What the advised script needs for one library."""

    for_estimator: str = ""
    """More arguments, each after a comma."""
    for_fit: str = ""
    takes_labels: bool = True
    """If not, it takes only the codes 0, 1 and so on."""
    unseen_is_gap: bool = False
    """Whether a category that training never saw must be NaN, instead of −1."""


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
    """Trees that were fitted to a converted target, and that answer in its own units."""

    trees: TreeModel
    units: Units
    classes: tuple[object, ...] = ()

    @property
    def shape(self) -> str:
        return self.trees.shape

    def outputs(self, numbers: Array, categories: Array) -> Array:
        return self.units.restore(self.trees.outputs(numbers, categories))


class TreeLibrary(ABC):
    """One library's trees on one split of a table."""

    name: ClassVar[str]
    """For `--model`."""
    title: ClassVar[str]
    module: ClassVar[str]
    """Where its estimators are imported from. The results depend on that package."""
    estimators: ClassVar[tuple[str, str]]
    """The classes that take the advised parameters: for numbers, and for labels."""
    dimensions: ClassVar[Mapping[str, SearchAxis]]
    """What a search draws from a range."""
    calibrated: ClassVar[Parameters]
    """What the best single setting changes in the defaults."""
    formula_trials: ClassVar[tuple[int, int]]
    """The most trials of `analytic-plus` and of `analytic-search`."""
    searches: ClassVar[MeasuredSearches]
    aliases: ClassVar[Mapping[str, str]] = {}
    """For a parameter, its other names with spaces between. In an estimator they override it."""
    usual_stopping: ClassVar[Stopping] = Stopping()
    stops_early: ClassVar[bool] = False
    default_trees: ClassVar[int] = 100
    """How many its estimator fits if it is not told."""
    least_spread: ClassVar[float] = 1e-4
    """A target with a smaller standard deviation is standardised."""
    sparse_features: "csr_matrix | None" = None
    """If it is set, it takes the place of the data set's features."""

    def __init__(
        self, dataset: Dataset, rows: Folded, stopping: Stopping, seed: int, goal: Goal = USUAL_GOAL
    ) -> None:
        self.stopping = stopping
        self.seed = seed
        self.scorer = goal.scorer
        self.training_loss: TrainingLoss = goal.scorer.training_loss if goal.scorer else "squared"
        self.weights = weights_for(dataset, rows, goal.is_balanced)
        self.units = Units()
        if dataset.classes:
            dataset, rows = with_seen_labels(dataset, rows)
        else:
            is_logged = self.training_loss == "squared-log"
            may_shift = self.training_loss not in ("poisson", "gamma")
            known = dataset.target[rows.train]
            self.units = units_for(known, is_logged, self.least_spread, may_shift)
        self.dataset = dataset
        self.rows = rows
        self.target = self.units.of(dataset.target)
        """As the library gets it."""

    @classmethod
    @abstractmethod
    def version(cls) -> str:
        """Import the library and give its version. Raise `InputError` if it cannot be loaded."""

    @property
    @abstractmethod
    def defaults(self) -> Parameters:
        """The library's own, for all that a search draws."""

    @abstractmethod
    def try_formula(self, validate: Validate, tries_variants: bool) -> Validated:
        """The choice of `analytic-plus`, or with variants that of `analytic-search`."""

    @abstractmethod
    def validate(
        self, parameters: Parameters, report: Report | None = None, trees: int | None = None
    ) -> Validated:
        """Fit every fold. With a number of `trees`, nothing stops early."""

    @abstractmethod
    def estimator_parameters(self, parameters: Parameters, trees: int) -> Parameters:
        """What the library's estimator takes to fit so many trees with a tuner's parameters."""

    @abstractmethod
    def refit(self, parameters: Mapping[str, object]) -> TreeModel:
        """Fit on all the training rows, with what `estimator_parameters` gave."""

    @classmethod
    def identity(cls) -> str:
        """What stands for the library in the keys of stored runs."""
        return f"{cls.name} {cls.version()}"

    @property
    def choices(self) -> Choices:
        """What a search draws from a list."""
        return {}

    def for_own_estimator(self, chosen: Validated) -> Mapping[str, object]:
        """What to set in an estimator that may already have settings of a user's."""
        return self.estimator_parameters(chosen.parameters, chosen.trees)

    def script_parts(self) -> ScriptParts:
        return ScriptParts()

    @property
    def shape(self) -> TableShape:
        dataset = self.dataset
        columns = dataset.numbers.shape[1] + dataset.categories.shape[1]
        return TableShape(self.rows.train.size, columns, len(dataset.classes))

    @property
    def category_places(self) -> list[int]:
        """The columns of `features` that hold codes of labels."""
        return list(range(self.dataset.numbers.shape[1], self.shape.columns))

    def final_model(self, parameters: Mapping[str, object]) -> TreeModel:
        """`refit`, with its answers in the target's own units."""
        trees = self.refit(parameters)
        return trees if self.units == Units() else RescaledTrees(trees, self.units)

    def features(self, rows: Integers) -> Array:
        """These rows as one matrix: the numbers, and then the categories' codes."""
        if self.sparse_features is not None:
            return self.sparse_features[rows]  # type: ignore[no-any-return]
        dataset = self.dataset
        features = np.empty((rows.size, self.shape.columns))
        for first in range(0, rows.size, _BLOCK_ROWS):  # In blocks, to spare a second copy.
            block = rows[first : first + _BLOCK_ROWS]
            cells = np.hstack([dataset.numbers[block], dataset.categories[block]])
            features[first : first + block.size] = cells
        return features

    def weights_at(self, rows: Integers) -> Array | None:
        return None if self.weights is None else self.weights[rows]

    def predictions(self, outputs: Array, rows: Integers) -> Predictions:
        """For outputs in the target's own units."""
        target = self.dataset.target[rows]
        return Predictions.of_outputs(outputs, target, self.weights_at(rows), self.dataset.classes)

    def by_loss(self, parameters: Parameters, loss: float, trees: int) -> Validated:
        """From the folds' mean squared error or log loss, in the library's units."""
        noise = loss / (self._constant_loss or 1.0)
        return Validated(parameters, loss * self.units.scale**2, noise, trees)

    def by_outputs(self, parameters: Parameters, outputs: Sequence[Array], trees: int) -> Validated:
        """From the library's outputs on each fold's validation rows."""
        train, _, folds = self.rows
        pairs = list(zip(outputs, folds, strict=True))
        losses = [self._as_fitted(*pair).loss(train.size) for pair in pairs]
        validated = self.by_loss(parameters, float(np.mean(losses)), trees)
        if self.scorer is None:
            return validated
        by_fold = [
            self.predictions(self.units.restore(of_fold), train[fold.validated])
            for of_fold, fold in pairs
        ]
        threshold = self.scorer.best_threshold(joined(by_fold))
        scores = [self.scorer.score(predictions, threshold) for predictions in by_fold]
        loss = self.scorer.metric.sign * float(np.mean(scores))
        return validated._replace(loss=loss, threshold=threshold)

    def _as_fitted(self, outputs: Array, fold: Fold) -> Predictions:
        rows = self.rows.train[fold.validated]
        classes = self.dataset.classes
        return Predictions.of_outputs(outputs, self.target[rows], self.weights_at(rows), classes)

    @cached_property
    def _constant_loss(self) -> float:
        """On the validation rows, in the library's units."""
        losses = []
        for fold in self.rows.folds:
            fitted = self.rows.train[fold.fitted]
            blank = self._as_fitted(np.zeros((fold.validated.size, self.dataset.outputs)), fold)
            constant = blank.of_constant(self.target[fitted], self.weights_at(fitted))
            losses.append(constant.loss(fitted.size))
        return float(np.mean(losses))
