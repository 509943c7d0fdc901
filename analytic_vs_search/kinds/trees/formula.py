"""The parameters of boosted trees, from how much of the target is noise.

One small pilot fit tells that. With ρ its validation loss over a constant's, the signal is
s = (1 − ρ)/ρ. The parameters have the names that `LGBMRegressor` gives them.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

Parameters = dict[str, float]
"""A count is an int, and a switch is a bool."""

DEFAULTS: Parameters = {
    "learning_rate": 0.1,
    "num_leaves": 31,
    "min_child_samples": 20,
    "colsample_bytree": 1.0,
    "subsample": 1.0,
    "reg_lambda": 0.0,
    "reg_alpha": 0.0,
    "extra_trees": False,
}
"""LightGBM's own."""
CALIBRATED = DEFAULTS | {
    "learning_rate": 0.05,
    "num_leaves": 12,
    "min_child_samples": 1,
    "colsample_bytree": 0.65,
    "reg_lambda": 3.0,
}
"""The best single setting on the development tables of `benchmarks/fit_trees.py`."""
PILOT = DEFAULTS | {"learning_rate": 0.2, "num_leaves": 10, "min_child_samples": 5}
_NOISE_WITHIN = 1e-3, 0.98
_LEAVES_WITHIN = 3, 255


class TreeConstants(NamedTuple):
    """`benchmarks/fit_trees.py` fits them, and shows what each is worth."""

    leaves: float = 0.8
    """`num_leaves` is this times the cube root of the rows, as a histogram's best bins grow."""
    penalty: float = 3.0
    """`reg_lambda` is this divided by the signal s. Under a Gaussian prior, the best penalty is the
    variance of the noise divided by that of the leaves' values, which is in proportion to 1/s."""
    columns: float = 0.8
    """The share of the columns that a tree gets if there is no noise."""
    thinning: float = 0.2
    """How fast that share falls with noise: `colsample_bytree` is `columns` − `thinning`·ρ."""
    rate: float = 0.05
    """It is not fitted: a lower one gains a little, and takes longer in proportion."""


FITTED = TreeConstants()


def by_formula(noise: float, rows: int, constants: TreeConstants = FITTED) -> Parameters:
    """The parameters for this ρ and number of training rows."""
    noise = float(np.clip(np.nan_to_num(noise, nan=1.0), *_NOISE_WITHIN))
    signal = (1 - noise) / noise
    leaves = constants.leaves * np.cbrt(rows)
    return DEFAULTS | {
        "learning_rate": constants.rate,
        "num_leaves": round(np.clip(leaves, *_LEAVES_WITHIN)),
        "min_child_samples": 1,  # The penalty already shrinks a small leaf.
        "colsample_bytree": round(constants.columns - constants.thinning * noise, 2),
        "reg_lambda": float(f"{constants.penalty / signal:.2g}"),
    }


def try_formula(noise_of: Callable[[Parameters], float], rows: int, tries_variants: bool) -> None:
    """Fit the pilot and then the formula's parameters. `noise_of` fits, and gives the ρ.

    The two variants test what ρ does not settle: random thresholds, and then smaller trees for a
    noisy target or larger ones for a clean one.
    """
    parameters = by_formula(noise_of(PILOT), rows)
    noise = noise_of(parameters)
    if not tries_variants:
        return
    randomised = parameters | {"extra_trees": True}
    better = randomised if noise_of(randomised) < noise else parameters
    factor = 1 / 3 if noise > 0.5 else 3
    noise_of(better | {"num_leaves": max(round(better["num_leaves"] * factor), 2)})
