"""Boosted trees on a table: the formula, the space, and a file for each library."""
