"""Where version 0.4.0 had its LightGBM model, which its pickles name."""

from analytic_vs_search.kinds.trees.lightgbm import LightGBMModel as Trees

__all__ = ["Trees"]
