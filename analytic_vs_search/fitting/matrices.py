"""The types of an estimator's features, once scikit-learn has checked them."""

from typing import Any, TypeAlias, TypeGuard

import numpy as np
from scipy import sparse

from analytic_vs_search.arrays import Array

SparseMatrix: TypeAlias = sparse.csr_array | sparse.csr_matrix
Matrix: TypeAlias = Array | SparseMatrix
FloatType: TypeAlias = np.dtype[np.floating[Any]]
"""float32 or float64."""


def is_sparse(matrix: Matrix) -> TypeGuard[SparseMatrix]:
    """SciPy's `issparse`, in a form that type checkers follow."""
    return bool(sparse.issparse(matrix))
