"""What each constant of the formulas for trees is worth, on the development tables.

    python benchmarks/fit_trees.py [lightgbm] [xgboost] [random-forest] [large]

Each constant is moved up and down, and each term is replaced by a fixed value. The figure is the
test loss of `analytic-plus`, over that with the shipped constants. To be quick, a table gives only
some of its rows, and the chosen trial's parameters are refitted on them. `large` repeats LightGBM's
term for the leaves on all the rows of the large tables.
"""

import sys
import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from joblib import Memory
from ratios import ADDED_SHARE, CACHE
from tree_tables import LARGE, TreeTable, tree_tables

from analytic_vs_search.kinds.trees import forest, lightgbm, xgboost
from analytic_vs_search.kinds.trees.judging import test_metrics
from analytic_vs_search.kinds.trees.library import TreeLibrary
from analytic_vs_search.kinds.trees.parameters import Parameters, Validated
from analytic_vs_search.kinds.trees.registry import library_named
from analytic_vs_search.tables.splits import Split

MOST_ROWS = 3000
"""For a target with one output. With more, it is divided by the root of their number."""
MOST_LABELS = 8
FORMULAS = {"lightgbm": lightgbm, "xgboost": xgboost, "random-forest": forest}
MOVES = {
    "lightgbm": {"leaves": (0.4, 1.6), "penalty": (1.0, 10.0), "columns": (0.5, 1.0)},
    "xgboost": {"leaves": (0.65, 2.6), "penalty": (1.0, 10.0), "columns": (0.5, 1.0)},
    "random-forest": {"leaf": (1.0, 4.0), "columns": (0.3, 0.7)},
}
FIXED: dict[str, list[Parameters]] = {
    "lightgbm": [{"num_leaves": 12}, {"reg_lambda": 1.0}, {"extra_trees": False}],
    "xgboost": [{"max_depth": 4}],
    "random-forest": [{"min_samples_leaf": 1}, {"min_samples_leaf": 4}],
}


class Change(NamedTuple):
    constants: dict[str, float]
    fixed: Parameters
    """They replace the formula's values in every trial but the pilot."""


def _library(table: TreeTable, model: str, most_rows: int) -> TreeLibrary:
    share = most_rows / np.sqrt(table.dataset.outputs) / table.rows
    return table.library(library_named(model), 0, Split(max(1 - share, 0.3), 0.2))


@Memory(CACHE, verbose=0).cache(ignore=["library"])
def _validated(
    key: tuple[str, str, int], parameters: Parameters, library: TreeLibrary
) -> Validated:
    return library.validate(parameters)


@Memory(CACHE, verbose=0).cache(ignore=["library"])
def _test_loss(key: tuple[str, str, int], chosen: Validated, library: TreeLibrary) -> float:
    """The verdict's number."""
    model = library.final_model(library.estimator_parameters(chosen.parameters, chosen.trees))
    metrics = test_metrics(library, model)
    return float(metrics.test_loss / metrics.constant_loss + ADDED_SHARE)


def losses(table: TreeTable, model: str, most_rows: int, changes: list[Change]) -> Iterator[float]:
    library = _library(table, model, most_rows)
    key = (table.name, model, most_rows)
    formula = FORMULAS[model]
    for change in changes:
        tried: list[Validated] = []

        def validate(parameters: Parameters, change: Change = change, tried=tried) -> Validated:
            tried.append(
                _validated(key, parameters | change.fixed if tried else parameters, library)
            )
            return tried[-1]

        constants = formula.FITTED._replace(**change.constants)
        yield _test_loss(
            key, formula.try_formula(validate, library.shape, False, constants), library
        )


def show(model: str, tables: list[TreeTable], most_rows: int, changes: list[Change]) -> None:
    logs = np.log([list(losses(t, model, most_rows, [Change({}, {}), *changes])) for t in tables])
    print(f"{model}, on {len(tables)} tables of up to {most_rows:,} rows")
    for change, ratios in zip(changes, (logs[:, 1:] - logs[:, :1]).T, strict=True):
        error = ratios.std(ddof=1) / np.sqrt(ratios.size)
        what = change.constants or f"always {change.fixed}"
        print(f"  {what}: {np.exp(ratios.mean()):.3f} ± {error:.3f}", flush=True)


def measure(part: str) -> None:
    tables = [t for t in tree_tables(held_out=False) if len(t.dataset.classes) <= MOST_LABELS]
    if part == "large":
        large = [table for table in tables if table.rows > LARGE and table.dataset.outputs == 1]
        show("lightgbm", large, 50_000, [Change({}, FIXED["lightgbm"][0])])
        return
    moved = [Change({name: value}, {}) for name, values in MOVES[part].items() for value in values]
    fixed = [Change({}, parameters) for parameters in FIXED[part]]
    show(part, tables if part == "lightgbm" else tables[::2], MOST_ROWS, moved + fixed)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name in sys.argv[1:] or (*FORMULAS, "large"):
        measure(name)
