"""The paper's Table 1, the mean error that it is derived from, and a formula for LightGBM.

Abel C. H. Chen, "Exploring the Optimized Value of Each Hyperparameter in Various Gradient Descent
Algorithms", arXiv:2212.12279. The functions are `f1` = (w − 0.5)², `f2` = (w + b)² and
`f3` = (wx + b − y)²; the optimizers are `gd`, `momentum`, `adagrad` and `rmsprop`.

Each optimal value makes the loss after one step 0. It is None where the formula is undefined, and
is not clipped to [0, 1].
"""

from typing import Any

from numpy.typing import ArrayLike

from analytic_vs_search.paper.table_1 import (
    State,
    mean_error,
    optimal_alpha,
    optimal_beta,
    optimal_learning_rate,
)

__all__ = [
    "State",
    "lightgbm_parameters",
    "mean_error",
    "optimal_alpha",
    "optimal_beta",
    "optimal_learning_rate",
]


def lightgbm_parameters(X: object, y: ArrayLike, *, labels: bool | None = None) -> dict[str, Any]:
    """Parameters for `LGBMRegressor` or `LGBMClassifier`, the number of trees included.

    It fits a small pilot, and then the formula's parameters with early stopping. It validates on a
    random fifth of the rows, or under 5,000 rows on five folds.

    Args:
        X: The features, as a matrix, a sparse matrix or a DataFrame. It may have gaps and columns
            of labels.
        y: The target. Its rows are paired with those of `X` by position, as LightGBM pairs them.
        labels: Whether `y` holds labels to classify. By default it does if it has two values, is
            a category, holds text other than numbers, or has at most 20 values that are not stored
            as floats.

    Example:
        >>> from lightgbm import LGBMRegressor
        >>> from sklearn.datasets import make_friedman1
        >>> from analytic_vs_search import formulas
        >>> X, y = make_friedman1(1500, noise=1, random_state=0)
        >>> parameters = formulas.lightgbm_parameters(X[:1000], y[:1000])
        >>> model = LGBMRegressor(**parameters, verbose=-1, n_jobs=1).fit(X[:1000], y[:1000])
        >>> model.score(X[1000:], y[1000:]) > 0.9
        True
    """
    from analytic_vs_search.kinds.trees.standalone import parameters_for

    return parameters_for(X, y, labels)
