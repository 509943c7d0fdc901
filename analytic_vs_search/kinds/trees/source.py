"""A table with boosted trees, as workers get it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from analytic_vs_search.kinds.trees.backend import TreeBackend
from analytic_vs_search.kinds.trees.library import Goal, Stopping, TreeLibrary
from analytic_vs_search.kinds.trees.space import Ranges
from analytic_vs_search.tables.dataset import Dataset
from analytic_vs_search.tables.folds import Folded, fold_rows
from analytic_vs_search.tables.splits import Split

if TYPE_CHECKING:
    from analytic_vs_search.kinds.trees.scorer import Scorer


@dataclass(frozen=True)
class TreeSource:
    name: str
    library: type[TreeLibrary]
    dataset: Dataset
    split: Split
    folds: int | None
    stopping: Stopping
    ranges: Ranges
    goal: Goal

    def content(self) -> object:
        """The ranges enter the keys of the searches alone."""
        shares = (self.split.test_size, self.split.validation_size)
        stopping = tuple(self.stopping)
        content = (self.dataset.digest, shares, self.folds, stopping, self.library.identity())
        scorer, is_balanced = self.goal
        if scorer is None and not is_balanced:
            return content
        return content, is_balanced, scorer and _identity_of(scorer)

    def rows(self, seed: int) -> Folded:
        return fold_rows(self.dataset, self.split, self.folds, seed)

    def instance(self, seed: int) -> TreeBackend:
        self.library.version()  # This imports it before any clock starts.
        library = self.library(self.dataset, self.rows(seed), self.stopping, seed, self.goal)
        return TreeBackend(library, self.ranges)


def _identity_of(scorer: "Scorer") -> object:
    function = repr(scorer.function) if scorer.is_named else scorer.function
    return function, scorer.metric.direction, scorer.positive, scorer.uses_threshold
