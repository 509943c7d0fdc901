"""The formula outside a study."""

import numpy as np
from numpy.typing import ArrayLike

from analytic_vs_search.kinds.trees.formula import PILOT, Parameters, by_formula
from analytic_vs_search.kinds.trees.library import Stopping, TreeLibrary
from analytic_vs_search.kinds.trees.lightgbm import LightGBM
from analytic_vs_search.tables.folds import fold_rows
from analytic_vs_search.tables.load import load_table
from analytic_vs_search.tables.spec import TableSpec
from analytic_vs_search.tables.splits import Split, check_split

_FEW_LABELS = 20
_FEW_ROWS = 5000
_FOLDS = 5


def formula_parameters(library: TreeLibrary) -> Parameters:
    """It takes two validations: the pilot's, and one that finds the number of trees."""
    library.version()  # It refuses a library that cannot be loaded.
    noise = library.validate(PILOT).loss / library.constant_loss
    parameters = by_formula(noise, library.rows.train.size)
    return library.estimator_parameters(parameters, library.validate(parameters).trees)


def parameters_for(features: object, target: ArrayLike, labels: bool | None) -> Parameters:
    if labels is None:
        labels = _holds_labels(target)
    spec = TableSpec.model_validate(
        {"source": (features, target), "categorical": ["y"] if labels else []}
    )
    dataset = load_table(spec, "linear" if labels is False else "either", False)
    split = Split(0.0, 0.2)
    check_split(dataset, split, 1)
    folds = _FOLDS if _FOLDS <= dataset.target.size < _FEW_ROWS else None
    rows = fold_rows(dataset, split, folds, 0)
    return formula_parameters(LightGBM(dataset, rows, Stopping(), 0))


def _holds_labels(target: ArrayLike) -> bool | None:
    """It is None if the target's type does not tell."""
    values = np.asarray(target)
    is_text = values.size > 0 and isinstance(values.flat[0], str)
    if is_text or str(getattr(target, "dtype", "")) == "category":
        return True
    if values.dtype.kind in "iu":
        return np.unique(values).size <= _FEW_LABELS
    return None
