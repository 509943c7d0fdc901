"""Finished Optuna searches, read from wherever they are kept. Nothing here writes to them."""
