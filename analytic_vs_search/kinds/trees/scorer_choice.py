"""From `--metric` to a scorer that is known to work on the table."""

import re
import warnings
from collections.abc import Callable
from dataclasses import replace
from math import isfinite

import numpy as np
from sklearn.metrics import (
    get_scorer,
    get_scorer_names,
)

from analytic_vs_search.errors import InputError, describe, unknown
from analytic_vs_search.kinds.trees.own_scorers import OWN_SCORERS
from analytic_vs_search.kinds.trees.parameters import TrainingLoss
from analytic_vs_search.kinds.trees.predictions import Predictions
from analytic_vs_search.kinds.trees.scorer import Scorer
from analytic_vs_search.metrics import Metric
from analytic_vs_search.tables.dataset import Dataset

SHORT_NAMES = {
    "auc": ("roc_auc", "AUC"),
    "ap": ("average_precision", "average precision"),
    "pr_auc": ("average_precision", "average precision"),
    "mcc": ("matthews_corrcoef", "Matthews correlation"),
    "logloss": ("neg_log_loss", "log loss"),
    "brier": ("neg_brier_score", "Brier score"),
    "mse": ("neg_mean_squared_error", "MSE"),
    "rmse": ("neg_root_mean_squared_error", "RMSE"),
    "mae": ("neg_mean_absolute_error", "MAE"),
    "mape": ("neg_mean_absolute_percentage_error", "MAPE"),
    "msle": ("neg_mean_squared_log_error", "MSLE"),
    "rmsle": ("neg_root_mean_squared_log_error", "RMSLE"),
}
"""Each with the name of its scorer, and what a report calls it."""
_TRAINING_LOSSES: dict[str, TrainingLoss] = {
    "absolute": "absolute",
    "squared_log": "squared-log",
    "poisson": "poisson",
    "gamma": "gamma",
}
"""By a part of the scorer's name."""
_OF_NUMBERS = re.compile("error|deviance|variance|^r2")
_KEEPS_THE_MIDDLE = re.compile(r"(?<!balanced_)accuracy|precision|recall|likelihood")
"""A half is the best threshold for accuracy, and an extreme one would win each of the others."""
_POSITIVE_WORDS = ("1", "1.0", "true", "yes", "y", "positive", "pos")
_REHEARSED_ROWS = 5000


def scorer_for(choice: object, dataset: Dataset, is_weighted: bool) -> Scorer:
    """`choice` is a name, or a scorer of the user's."""
    positive = _positive(dataset)
    if isinstance(choice, str):
        scorer, name = _named(choice, dataset)
    elif callable(choice):
        scorer, name = _users_own(choice)
    else:
        raise InputError(f"--metric takes a name or a scorer, not {type(choice).__name__}.")
    if "percentage" in name and not dataset.classes and not dataset.target.all():
        raise InputError("--metric mape divides by the target, which is 0 in some rows. Use mae.")
    losses = (loss for part, loss in _TRAINING_LOSSES.items() if part in name)
    training_loss: TrainingLoss = "squared" if dataset.classes else next(losses, "squared")
    scorer = replace(scorer, positive=positive, training_loss=training_loss)
    right, poor = _rehearsed_predictions(dataset, is_weighted)
    try:
        with warnings.catch_warnings(action="ignore"):
            scorer.score(poor)
            perfect = scorer.score(right)
            is_hard = positive is not None and _needs_hard_labels(scorer, poor)
    except Exception as error:  # A user's scorer can fail in any way.
        raise InputError(
            f"--metric {scorer.metric.name} cannot judge this target ({describe(error):.200}). "
            f"{_cure(scorer, dataset, error)}"
        ) from None
    title = f"weighted {scorer.metric.name}" if is_weighted else scorer.metric.name
    known_perfect = round(perfect, 9) + 0.0 if isfinite(perfect) else None
    return replace(
        scorer,
        metric=replace(scorer.metric, name=title, perfect=known_perfect),
        uses_threshold=is_hard and not _KEEPS_THE_MIDDLE.search(name),
    )


def _named(choice: str, dataset: Dataset) -> tuple[Scorer, str]:
    """The scorer, and scikit-learn's name for it. An error that is named without neg_ is positive,
    and less of it is better."""
    spelling = choice.strip().lower().replace("-", "_").replace(" ", "_")
    known = get_scorer_names()
    name, title = SHORT_NAMES.get(spelling, (spelling, spelling))
    if f"neg_{name}" in known:
        name = f"neg_{name}"
    if name == "roc_auc" and len(dataset.classes) > 2:
        name = "roc_auc_ovr"
    if name not in (*known, *OWN_SCORERS):
        raise unknown("--metric", choice, [*SHORT_NAMES, *OWN_SCORERS, *known])
    _check_task(choice, name, dataset)
    is_error = name.startswith("neg_") and not spelling.startswith("neg_")
    metric = Metric(title, "minimize" if is_error else "maximize")
    function = OWN_SCORERS.get(name) or get_scorer(name)
    return Scorer(function, metric, key=name), name


def _check_task(choice: str, name: str, dataset: Dataset) -> None:
    is_of_numbers = bool(_OF_NUMBERS.search(name))
    if is_of_numbers and dataset.classes:
        raise InputError(
            f"--metric {choice} is for numbers, but the target holds labels. Choose one such as "
            "auc, f1 or accuracy."
        )
    if not is_of_numbers and not dataset.classes:
        raise InputError(
            f"--metric {choice} is for labels, but the target is read as a number. Name the target "
            "in --categorical, or choose a metric such as rmse or mae."
        )


def _users_own(function: Callable[..., float]) -> tuple[Scorer, str]:
    """The scorer, and the name of the function that it scores by."""
    wrapped = re.match(r"make_scorer\((\w+)", repr(function))
    name = wrapped[1] if wrapped else getattr(function, "__name__", "score")
    title = name.removesuffix("_score") if name.isidentifier() else "score"
    if "greater_is_better=False" in repr(function):
        return Scorer(function, Metric(title, "minimize")), name
    return Scorer(function, Metric(title, "maximize")), name


def _positive(dataset: Dataset) -> int | None:
    """Of two labels, the one that says yes, or else the rarer one."""
    if len(dataset.classes) != 2:
        return None
    says_yes = [str(label).lower() in _POSITIVE_WORDS for label in dataset.classes]
    if sum(says_yes) == 1:
        return says_yes.index(True)
    return int(np.mean(dataset.target[: dataset.table_rows]) <= 0.5)


def _rehearsed_predictions(dataset: Dataset, is_weighted: bool) -> tuple[Predictions, Predictions]:
    """Right ones and poor ones, for some rows that include every label or both extremes."""
    values = dataset.target[: dataset.table_rows] if dataset.classes else dataset.target
    rare = np.unique(values) if dataset.classes else [values.min(), values.max()]
    target = np.concatenate([rare, values[:_REHEARSED_ROWS]])
    weights = np.ones(target.size) if is_weighted else None
    right = Predictions(target, target, weights, dataset.classes)
    if dataset.classes:
        is_label = target[:, None] == np.arange(len(dataset.classes))
        right = replace(right, values=np.where(is_label, 0.0, -np.inf))
    poor = right.of_constant(target, None)
    if not dataset.classes and target.min() >= 0:  # A deviance refuses a prediction of 0.
        right = replace(right, values=target.clip(np.finfo(float).tiny))
    return right, poor


def _needs_hard_labels(scorer: Scorer, poor: Predictions) -> bool:
    """Whether the threshold changes the score."""
    shuffled = np.log(np.random.default_rng(0).dirichlet([1, 1], poor.target.size))
    varied = replace(poor, values=shuffled)
    return scorer.score(varied, 0.3) != scorer.score(varied, 0.7)


def _cure(scorer: Scorer, dataset: Dataset, error: Exception) -> str:
    if "sample_weight" in str(error):
        return "Use one that takes sample_weight, or leave out --weights."
    if not scorer.is_named:
        return "Give a scorer from make_scorer, which needs only the predictions."
    if len(dataset.classes) > 2:
        return "For more than two labels, choose one such as f1_macro, auc or accuracy."
    return "Choose another."
