"""The paper's Table 1, the mean error that it is derived from, and formulas for trees.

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
    "tree_parameters",
]


def tree_parameters(
    X: object, y: ArrayLike, model: str, *, labels: bool | None = None
) -> dict[str, Any]:
    """Parameters for that library's regressor or classifier, the number of trees included.

    They are the choice of the tuner `analytic-plus`, which takes a few small fits. It validates on
    a random fifth of the rows, or under 5,000 rows on five folds.

    Args:
        X: The features, as a matrix, a sparse matrix or a DataFrame. It may have gaps and columns
            of labels.
        y: The target. Its rows are paired with those of `X` by position, whatever their index.
        model: `lightgbm`, `xgboost` or `random-forest`.
        labels: Whether `y` holds labels to classify. By default it does if it has two values, is
            a category, holds text other than numbers, or has at most 20 values that are not stored
            as floats.

    Example:
        >>> from sklearn.datasets import make_friedman1
        >>> from sklearn.ensemble import RandomForestRegressor
        >>> from analytic_vs_search import formulas
        >>> X, y = make_friedman1(600, noise=1, random_state=0)
        >>> parameters = formulas.tree_parameters(X[:300], y[:300], "random-forest")
        >>> model = RandomForestRegressor(**parameters, random_state=0).fit(X[:300], y[:300])
        >>> model.score(X[300:], y[300:]) > 0.7
        True
    """
    from analytic_vs_search.kinds.trees.registry import library_named
    from analytic_vs_search.kinds.trees.standalone import formula_parameters, library_on

    return formula_parameters(library_on(library_named(model), X, y, labels))


def lightgbm_parameters(X: object, y: ArrayLike, *, labels: bool | None = None) -> dict[str, Any]:
    """Parameters for `LGBMRegressor` or `LGBMClassifier`: `tree_parameters` for `lightgbm`.

    Args:
        X: The features.
        y: The target.
        labels: Whether `y` holds labels to classify.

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
    return tree_parameters(X, y, "lightgbm", labels=labels)
