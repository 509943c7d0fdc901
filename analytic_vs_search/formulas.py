"""The paper's Table 1, and the mean error that it is derived from.

Abel C. H. Chen, "Exploring the Optimized Value of Each Hyperparameter in Various Gradient Descent
Algorithms", arXiv:2212.12279. The functions are `f1` = (w − 0.5)², `f2` = (w + b)² and
`f3` = (wx + b − y)²; the optimizers are `gd`, `momentum`, `adagrad` and `rmsprop`.

Each optimal value makes the loss after one step 0. It is None where the formula is undefined, and
is not clipped to [0, 1].
"""

from analytic_vs_search.paper.table_1 import (
    State,
    mean_error,
    optimal_alpha,
    optimal_beta,
    optimal_learning_rate,
)

__all__ = ["State", "mean_error", "optimal_alpha", "optimal_beta", "optimal_learning_rate"]
