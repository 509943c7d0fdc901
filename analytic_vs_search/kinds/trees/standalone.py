"""The formula outside a study, on whatever the libraries' own estimators take."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from analytic_vs_search.arrays import Array
from analytic_vs_search.errors import InputError
from analytic_vs_search.kinds.trees.library import TreeLibrary
from analytic_vs_search.kinds.trees.parameters import Parameters
from analytic_vs_search.tables.dataset import Dataset
from analytic_vs_search.tables.folds import Fold, Folded, fold_rows
from analytic_vs_search.tables.raw import as_pandas
from analytic_vs_search.tables.splits import Split

_FEW_LABELS = 20
_LEAST_ROWS = 5
_FEW_ROWS = 5000
_FOLDS = 5


def formula_parameters(library: TreeLibrary) -> Parameters:
    """What `analytic-plus` chooses, for the library's estimator."""
    library.version()  # It refuses a library that cannot be loaded.
    chosen = library.try_formula(library.validate, tries_variants=False)
    return library.estimator_parameters(chosen.parameters, chosen.trees)


def library_on(
    kind: type[TreeLibrary],
    features: object,
    target: ArrayLike,
    labels: bool | None,
    folds: list[Fold] | None = None,
    seed: int = 0,
) -> TreeLibrary:
    """Rows are paired by position, as the libraries pair them."""
    from scipy import sparse

    values = _as_column(target)
    matrix = sparse.csr_matrix(features, dtype=float) if sparse.issparse(features) else None
    if matrix is None:
        numbers, categories = _blocks(features)
    else:
        numbers = np.broadcast_to(0.0, matrix.shape)  # Only its shape is read.
        categories = np.empty((matrix.shape[0], 0))
    if len(numbers) != len(values):
        raise InputError(
            f"X has {len(numbers):,} rows but y has {len(values):,}. Give one y a row."
        )
    if (has_target := values.notna().to_numpy()).sum() < _LEAST_ROWS:
        raise InputError(f"There are too few rows: {_LEAST_ROWS} with a target are needed.")
    if not has_target.all():
        values = values[has_target]
        categories = categories[has_target]
        numbers = numbers[has_target] if matrix is None else numbers[: len(values)]
        matrix = None if matrix is None else matrix[has_target]
    dataset = Dataset(numbers, categories, *_read_target(values, labels))
    count = _FOLDS if len(values) < _FEW_ROWS else None
    if folds is None:
        rows = fold_rows(dataset, Split(0.0, 0.2), count, seed)
    else:
        places = np.arange(len(values))
        rows = Folded(places, places[:0], folds)
    library = kind(dataset, rows, kind.usual_stopping, seed)
    library.sparse_features = matrix
    return library


def _blocks(features: object) -> tuple[Array, Array]:
    """The numbers, and the codes of the columns of labels."""
    try:
        frame = pd.DataFrame(as_pandas(features)).infer_objects()
    except (TypeError, ValueError):
        raise InputError("X must be a matrix or a DataFrame.") from None
    if not frame.shape[1]:
        raise InputError("X has no columns. Give it at least one feature.")
    numbers = [np.empty((len(frame), 0))]
    categories = [np.empty((len(frame), 0))]
    for _, cells in frame.items():
        if pd.api.types.is_numeric_dtype(cells):
            numbers.append(cells.to_numpy(float, na_value=np.nan))
        elif cells.dtype.kind in "mM":
            days = (cells - cells.min()) / pd.Timedelta(days=1)
            numbers.append(days.to_numpy(float, na_value=np.nan))
        else:
            codes = cells.astype("category").cat.codes
            categories.append(codes.where(codes >= 0).to_numpy(float))
    return np.column_stack(numbers), np.column_stack(categories)


def _as_column(target: ArrayLike) -> pd.Series:
    try:
        frame = pd.DataFrame(as_pandas(target))
    except (TypeError, ValueError):
        raise InputError("y must be a vector.") from None
    if frame.shape[1] != 1:
        raise InputError(f"y has {frame.shape[1]} columns, but the formula is for one.")
    return frame.iloc[:, 0].infer_objects()


def _read_target(values: pd.Series, labels: bool | None) -> tuple[Array, tuple[object, ...]]:
    """The numbers or the labels' codes, and the labels if there are any."""
    distinct = values.nunique()
    if distinct == 1:
        raise InputError("y is constant, so there is nothing to predict.")
    numbers = pd.to_numeric(values.astype(object), errors="coerce")
    if labels is None:
        labels = _holds_labels(values, are_numbers=bool(numbers.notna().all()))
    if labels:
        codes, classes = pd.factorize(values.astype(object), sort=True)
        return codes.astype(float), tuple(classes)
    if not np.isfinite(numbers.to_numpy(float)).all():
        odd = values[~np.isfinite(numbers.to_numpy(float))].iloc[0]
        raise InputError(f"y holds {odd!r:.40}, which is no finite number. Correct it.")
    return numbers.to_numpy(float), ()


def _holds_labels(values: pd.Series, are_numbers: bool) -> bool:
    distinct = values.nunique()
    if distinct == 2 or isinstance(values.dtype, pd.CategoricalDtype):
        return True
    if values.dtype.kind == "f":
        return False
    if distinct <= _FEW_LABELS:
        return True
    if not are_numbers and distinct > len(values) / 4:
        raise InputError(
            f"y has {distinct:,} different labels in {len(values):,} rows. If they are numbers, "
            "convert them. To classify them all the same, pass labels=True."
        )
    return not are_numbers
