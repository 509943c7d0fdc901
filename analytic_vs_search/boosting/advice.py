"""The formula outside a study."""

from typing import Any

import numpy as np

from analytic_vs_search.boosting.fits import Stopping, TreeFits
from analytic_vs_search.boosting.formula import PILOT, Parameters, by_formula, with_trees
from analytic_vs_search.tables.folds import fold_rows
from analytic_vs_search.tables.load import load_table
from analytic_vs_search.tables.spec import TableSpec
from analytic_vs_search.tables.splits import Split, check_split

_FEW_LABELS, _FEW_ROWS, _FOLDS = 20, 5000, 5


def formula_parameters(fits: TreeFits) -> Parameters:
    """It takes two validations: the pilot's, and one that finds the number of trees."""
    noise = fits.validate(PILOT)[0] / fits.constant_loss
    parameters = by_formula(noise, fits.rows.train.size)
    return with_trees(parameters, fits.validate(parameters)[1])


def parameters_for(features: Any, target: Any, labels: bool | None) -> Parameters:
    values = np.asarray(target)
    if labels is None and (
        isinstance(values.flat[0] if values.size else 0, str)
        or str(getattr(target, "dtype", "")) == "category"
    ):
        labels = True
    elif labels is None and values.dtype.kind in "iu":
        labels = np.unique(values).size <= _FEW_LABELS
    spec = TableSpec.model_validate(
        {"source": (features, target), "categorical": ["y"] if labels else []}
    )
    dataset = load_table(spec, "linear" if labels is False else "either", False)
    check_split(dataset, split := Split(0.0, 0.2), 1)
    folds = _FOLDS if _FOLDS <= dataset.target.size < _FEW_ROWS else None
    return formula_parameters(TreeFits(dataset, fold_rows(dataset, split, folds, 0), Stopping(), 0))
