"""The engine for built-in problems, compiled by Numba. It runs as Python for a `Problem`."""
