"""The parameters of boosted trees that a search draws."""

import optuna

from analytic_vs_search.kinds.trees.formula import Parameters
from analytic_vs_search.planning.options import SearchSpace

Ranges = dict[str, tuple[float, float]]
SEARCHED = (
    "learning_rate",
    "num_leaves",
    "min_child_samples",
    "colsample_bytree",
    "subsample",
    "reg_lambda",
    "reg_alpha",
)
_USUAL_RATES = (0.01, 0.2)
_COUNTS = ("num_leaves", "min_child_samples")
_SHARES = ("colsample_bytree", "subsample")


def ranges_in(space: SearchSpace) -> Ranges:
    """The rate's usual range is for gradient descent, so trees have one of their own."""
    ranges = {name: getattr(space, name) for name in SEARCHED}
    if "learning_rate" not in space.model_fields_set:
        ranges["learning_rate"] = _USUAL_RATES
    return ranges


def suggest(trial: optuna.Trial, ranges: Ranges) -> Parameters:
    """All but the two shares are on a log scale."""
    parameters: Parameters = {}
    for name, (low, high) in ranges.items():
        if name in _COUNTS:
            parameters[name] = trial.suggest_int(name, round(low), round(high), log=True)
        else:
            parameters[name] = trial.suggest_float(name, low, high, log=name not in _SHARES)
    parameters["extra_trees"] = trial.suggest_categorical("extra_trees", [False, True])
    return parameters
