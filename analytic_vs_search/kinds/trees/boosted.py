"""What the libraries of boosted trees share: every tuner gets the same early stopping."""

from abc import abstractmethod
from collections.abc import Iterable
from functools import cached_property
from math import inf
from typing import Protocol

from analytic_vs_search.arrays import Array
from analytic_vs_search.kinds.trees.library import Report, TreeLibrary
from analytic_vs_search.kinds.trees.parameters import (
    Parameters,
    TableShape,
    Validate,
    Validated,
    best_of,
)

_FIRST_REPORT = 25
"""A pruner is asked after this many trees, and each time that their number has doubled."""
_FEW_COLUMNS = 0.4
_LEAST_COLUMNS = 3
_SLOW_AND_SAMPLED: Parameters = {"learning_rate": 0.04, "subsample": 0.8}


def share_of_columns(share: float, shape: TableShape) -> float:
    """A tree gets at least three, since with fewer it could hardly combine any."""
    return round(min(max(share, _LEAST_COLUMNS / shape.columns), 1.0), 2)


def with_variants(validate: Validate, start: Validated, sizes: Iterable[Parameters]) -> Validated:
    """Test what the noise does not settle, and keep each change that validates better: the first of
    the other `sizes` of tree, then fewer columns, and then a lower rate on a sample of the rows."""
    best = start
    for size in sizes:
        best = best_of(start, validate(start.parameters | size))
        if best is not start:
            break
    best = best_of(best, validate(best.parameters | {"colsample_bytree": _FEW_COLUMNS}))
    return best_of(best, validate(best.parameters | _SLOW_AND_SAMPLED))


class Growth(Protocol):
    """Trees that are being fitted to one fold."""

    def add_tree(self) -> float:
        """Give the training loss's mean on the fold's validation rows, with one more tree."""

    def outputs(self, trees: int) -> Array:
        """What the first trees give on the validation rows, as a `TreeModel` would."""


class BoostedLibrary(TreeLibrary):
    stops_early = True

    @abstractmethod
    def grow(self, parameters: Parameters, fold: int) -> Growth: ...

    def validate(
        self, parameters: Parameters, report: Report | None = None, trees: int | None = None
    ) -> Validated:
        """Add trees to all the folds in step, until their mean loss stops falling. Only then is a
        user's metric measured."""
        converted = self.in_target_units(parameters)
        growths = [self.grow(converted, fold) for fold in range(len(self.rows.folds))]
        lowest = inf
        best_trees = 1
        next_report = _FIRST_REPORT
        for grown in range(1, (trees or self.stopping.most_trees) + 1):
            loss = sum(growth.add_tree() / len(growths) for growth in growths)
            if loss < lowest or trees:
                lowest = float(loss)
                best_trees = grown
            elif grown - best_trees >= self.stopping.patience:
                break
            if report and grown == next_report:
                report(lowest * self.units.scale**2, grown)
                next_report *= 2
        if self.scorer is None:
            return self.by_loss(parameters, lowest, best_trees)
        outputs = [growth.outputs(best_trees) for growth in growths]
        return self.by_outputs(parameters, outputs, best_trees)

    def in_target_units(self, parameters: Parameters) -> Parameters:
        """Tuners give the L1 penalty in standard deviations of the target, so that no result
        depends on its units. The gradients of some losses have no units."""
        if self.dataset.classes or self.training_loss in ("absolute", "gamma"):
            return parameters
        return parameters | {"reg_alpha": float(parameters["reg_alpha"]) * self._spread}

    @cached_property
    def _spread(self) -> float:
        return float(self.target[self.rows.train].std())
