"""The libraries of trees that `--model` can name."""

from analytic_vs_search.kinds.trees.library import TreeLibrary
from analytic_vs_search.kinds.trees.lightgbm import LightGBM

LIBRARIES: list[type[TreeLibrary]] = [LightGBM]
