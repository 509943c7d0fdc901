"""How a study of trees differs from those on which the forecast was checked."""

from collections.abc import Iterator
from typing import NamedTuple

from analytic_vs_search.kinds.trees.source import TreeSource
from analytic_vs_search.kinds.trees.space import ranges_in
from analytic_vs_search.planning.options import SearchSpace

CHECKED_TRIALS = 50
CHECKED_SHARE = 0.2
"""Of the test rows, and of the validation rows."""
LEAST_ROWS = 500
_FAR_LARGER = 10
"""A table with this many times the rows that were checked gets no bound."""
_POWERS = {
    "neg_log_loss": 1.0,
    "neg_mean_squared_error": 1.0,
    "neg_mean_squared_log_error": 1.0,
    "r2": 1.0,
    "neg_root_mean_squared_error": 0.5,
    "neg_root_mean_squared_log_error": 0.5,
}
"""The metrics whose error is a power of the loss that the bound is on, each with that power."""
_ROUGH_POWERS = {"roc_auc": 1.0, "neg_mean_absolute_error": 0.5}
"""Those whose error only tends to move like such a power. They were checked with one library."""
_ROUGH_LIBRARY = "lightgbm"
_ROUGH_HOLDS = {"roc_auc": 0.86, "neg_mean_absolute_error": 0.76}
"""The share of the held-out tables on which the bound then held."""


class Obstacle(NamedTuple):
    """Why there is no bound."""

    what: str
    option: str = ""
    """What a user can leave out to get one."""


class Scope(NamedTuple):
    obstacles: list[Obstacle]
    differences: list[str]
    """What else was not checked, each as a phrase that can follow "with"."""
    holds: float
    """How often the bound held in the studies that are most like this one."""

    @property
    def has_bound(self) -> bool:
        return not self.obstacles

    @property
    def unchecked(self) -> list[str]:
        return [*(obstacle.what for obstacle in self.obstacles), *self.differences]


def scope_of(source: TreeSource, trials: int) -> Scope:
    scorer = source.goal.scorer
    holds = _ROUGH_HOLDS.get(str(scorer and scorer.key), source.library.searches.holds)
    return Scope(list(_obstacles(source, trials)), list(_differences(source, trials)), holds)


def power_of(source: TreeSource) -> float:
    """For a study that has a bound."""
    scorer = source.goal.scorer
    return (_POWERS | _ROUGH_POWERS)[str(scorer.key)] if scorer else 1.0


def _obstacles(source: TreeSource, trials: int) -> Iterator[Obstacle]:
    """With any of these, a search could gain far more than on the tables that were checked."""
    library = source.library
    scorer = source.goal.scorer
    if scorer and scorer.key not in _POWERS | _ROUGH_POWERS:
        what = f"the metric {scorer.metric.name}" if scorer.is_named else "a scorer of your own"
        if scorer.key == "roc_auc_ovr":
            what = "the AUC of more than two labels"
        yield Obstacle(what, "--metric")
    if trials > CHECKED_TRIALS:
        yield Obstacle(f"more than {CHECKED_TRIALS} trials", "--trials")
    if source.ranges != ranges_in(SearchSpace(), library.dimensions):
        yield Obstacle("a search space of your own", "the ranges under [space]")
    if source.dataset.table_rows > _FAR_LARGER * library.searches.most_rows:
        yield Obstacle(f"far more than {library.searches.most_rows:,} rows")


def _differences(source: TreeSource, trials: int) -> Iterator[str]:
    library = source.library
    dataset = source.dataset
    scorer = source.goal.scorer
    most_rows = library.searches.most_rows
    is_rough = scorer is not None and scorer.key in _ROUGH_POWERS
    has_other_test_size = not dataset.given_test_rows and source.split.test_size != CHECKED_SHARE
    has_other_validation = not source.folds and source.split.validation_size != CHECKED_SHARE
    differs = {
        f"fewer than {LEAST_ROWS} rows": dataset.table_rows < LEAST_ROWS,
        f"more than {most_rows:,} rows": most_rows < dataset.table_rows <= _FAR_LARGER * most_rows,
        f"this metric for {library.title}": is_rough and library.name != _ROUGH_LIBRARY,
        f"fewer than {CHECKED_TRIALS} trials": trials < CHECKED_TRIALS,
        "cross-validation": bool(source.folds),
        "weighted rows": dataset.weights is not None or source.goal.is_balanced,
        "a split by groups": dataset.groups is not None,
        "a split by time": dataset.times is not None,
        "test rows of your own": bool(dataset.given_test_rows),
        "another share of held-out rows": has_other_test_size or has_other_validation,
        "another --patience or --max-epochs": source.stopping != library.usual_stopping,
    }
    return (phrase for phrase, holds in differs.items() if holds)
