"""Executing runs: here, on a pool of processes or on Dask."""
