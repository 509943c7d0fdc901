"""Boosted trees with LightGBM: the formula for their parameters, and their fits."""
