"""The libraries of trees that `--model` can name."""

from analytic_vs_search.errors import unknown
from analytic_vs_search.kinds.trees.forest import Forest
from analytic_vs_search.kinds.trees.library import TreeLibrary
from analytic_vs_search.kinds.trees.lightgbm import LightGBM
from analytic_vs_search.kinds.trees.xgboost import XGBoost

LIBRARIES: list[type[TreeLibrary]] = [LightGBM, XGBoost, Forest]


def library_named(name: object) -> type[TreeLibrary]:
    for library in LIBRARIES:
        if library.name == name:
            return library
    raise unknown("model", name, [library.name for library in LIBRARIES])
