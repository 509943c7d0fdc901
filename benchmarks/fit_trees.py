"""Fits the constants of the formula for boosted trees, and the best single setting.

    python benchmarks/fit_trees.py [formula] [calibrated] [ablation]

It uses the development tables of `tree_tables.py`. To be quick, it takes at most `MOST_ROWS` rows
of each, and judges a fit on a third of those at its best number of trees, without a refit.
"""

import sys
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from joblib import Memory
from ratios import ADDED_SHARE, CACHE
from tree_tables import tree_tables

from analytic_vs_search.kinds.trees.formula import CALIBRATED, FITTED, PILOT, Parameters, by_formula
from analytic_vs_search.tables.splits import Split

TABLES = tree_tables(held_out=False)
MOST_ROWS, LEAST_GAIN = 6000, 0.001
CASES = [
    (n, seed)
    for n, own in enumerate(TABLES)
    for seed in range(1 + (own.dataset.target.size < 2000))
]
CONSTANTS = {
    "leaves": (0.5, 0.8, 1.2, 1.8),
    "penalty": (0.1, 0.3, 1.0, 3.0, 10.0),
    "columns": (0.7, 0.8, 0.9, 1.0),
    "thinning": (0.0, 0.2, 0.4, 0.6),
}
SETTINGS = {
    "num_leaves": (3, 5, 8, 12, 20, 31, 50),
    "min_child_samples": (1, 2, 5, 10, 20, 40),
    "reg_lambda": (0.0, 1.0, 3.0, 10.0, 30.0),
    "colsample_bytree": (0.5, 0.65, 0.8, 1.0),
    "subsample": (0.5, 0.65, 0.8, 1.0),
    "extra_trees": (False, True),
}


@cache
def _fits(number: int, seed: int) -> Any:
    rows = TABLES[number].dataset.target.size
    return TABLES[number].fits(seed, Split(max(1 - MOST_ROWS / rows, 0.0), 1 / 3))


@Memory(CACHE, verbose=0).cache
def noise_of(number: int, seed: int, parameters: Parameters) -> float:
    fits = _fits(number, seed)
    return fits.validate(parameters)[0] / fits.constant_loss


def loss_of(choose: Callable[[float, int], Parameters]) -> float:
    """The geometric mean of the verdict's number, for parameters from a ρ and a number of rows."""
    logs = []
    for case in CASES:
        rows = _fits(*case).rows.folds[0].fitted.size
        logs.append(np.log(noise_of(*case, choose(noise_of(*case, PILOT), rows)) + ADDED_SHARE))
    numbers = [number for number, _ in CASES]
    return float(np.exp(np.mean(np.bincount(numbers, logs) / np.bincount(numbers))))


def descend(start: dict[str, Any], levels: dict[str, Any], loss: Callable[..., float]) -> None:
    """Move one value at a time to a neighbouring level, while that gains enough."""
    best, lowest, moved = start, loss(start), True
    while moved:
        moved = False
        for name, own in levels.items():
            for step in (-1, 1):
                while 0 <= (place := own.index(best[name]) + step) < len(own):
                    if (found := loss(best | {name: own[place]})) > lowest * (1 - LEAST_GAIN):
                        break
                    best, lowest, moved = best | {name: own[place]}, found, True
                    print(f"{lowest:.4f} {best}", flush=True)
    print(f"best: {lowest:.4f} {best}", flush=True)


def formula() -> None:
    def loss(values: dict[str, Any]) -> float:
        return loss_of(lambda *known: by_formula(*known, FITTED._replace(**values)))

    descend(FITTED._asdict(), CONSTANTS, loss)


def calibrated() -> None:
    descend(CALIBRATED, SETTINGS, lambda values: loss_of(lambda *_: values))


def ablation() -> None:
    """Each term is replaced by the calibrated constant."""
    whole = loss_of(by_formula)
    terms = "num_leaves", "reg_lambda", "colsample_bytree"
    changes = {name: {name: CALIBRATED[name]} for name in terms} | {"all": CALIBRATED}
    for name, change in changes.items():
        ratio = loss_of(lambda *known, change=change: by_formula(*known) | change) / whole
        print(f"{name}: {ratio:.3f}", flush=True)


if __name__ == "__main__":
    parts = {"formula": formula, "calibrated": calibrated, "ablation": ablation}
    for part in sys.argv[1:] or parts:
        parts[part]()
