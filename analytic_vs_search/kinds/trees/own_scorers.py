"""Scorers that scikit-learn lacks, and those of its own that fail if some rows lack a label."""

import numpy as np
from sklearn.metrics import cohen_kappa_score, make_scorer, roc_auc_score

from analytic_vs_search.arrays import Array, Integers


def log_loss(labels: Integers, chances: Array, sample_weight: Array | None = None) -> float:
    """A label that has no column has no chance."""
    if chances.ndim == 1:
        chances = np.column_stack([1 - chances, chances])
    with_others = np.column_stack([chances, np.zeros(labels.size)])
    of_label = with_others[np.arange(labels.size), labels].clip(np.finfo(float).eps)
    return float(np.average(-np.log(of_label), weights=sample_weight))


def roc_auc_ovr(labels: Integers, chances: Array, sample_weight: Array | None = None) -> float:
    """The mean over the labels that both the rows and the model have."""
    if chances.ndim == 1:
        chances = np.column_stack([1 - chances, chances])
    shared = np.intersect1d(labels, np.arange(chances.shape[1]))
    areas = [roc_auc_score(labels == k, chances[:, k], sample_weight=sample_weight) for k in shared]
    return float(np.mean(areas))


OWN_SCORERS = {
    "kappa": make_scorer(cohen_kappa_score),
    "neg_log_loss": make_scorer(log_loss, response_method="predict_proba", greater_is_better=False),
    "roc_auc_ovr": make_scorer(roc_auc_ovr, response_method="predict_proba"),
}
