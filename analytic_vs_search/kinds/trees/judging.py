"""How fitted trees do on the test rows."""

import warnings
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from analytic_vs_search.arrays import Array
from analytic_vs_search.errors import InputError, describe
from analytic_vs_search.kinds.refitted.backend import HeldOutMetrics
from analytic_vs_search.kinds.trees.library import TreeLibrary, TreeModel
from analytic_vs_search.kinds.trees.predictions import Predictions, predicted_codes
from analytic_vs_search.problems.accuracy import area_under_roc
from analytic_vs_search.tables.blocks import BlockChanges, Blocks, blocks_of
from analytic_vs_search.tables.dataset import UNSEEN

if TYPE_CHECKING:  # It imports scikit-learn, which is slow.
    from analytic_vs_search.kinds.trees.scorer import Scorer


def test_metrics(
    library: TreeLibrary, model: TreeModel, threshold: float | None = None
) -> HeldOutMetrics:
    """For a model from `final_model`."""
    dataset = library.dataset
    train, test, _ = library.rows
    outputs = model.outputs(dataset.numbers[test], dataset.categories[test])
    predictions = library.predictions(outputs, test)
    known = dataset.target[train], library.weights_at(train)
    blocks = blocks_of(dataset, test)
    losses = predictions.losses(train.size)
    metrics = HeldOutMetrics(
        test_loss=predictions.mean(losses),
        constant_loss=predictions.of_constant(*known).loss(train.size),
    )
    scorer = library.scorer
    if dataset.classes:
        codes = predicted_codes(predictions, scorer.positive if scorer else None, threshold)
        metrics = _with_accuracies(metrics, predictions, codes == predictions.target)
    else:
        deviations = predictions.target - predictions.mean(predictions.target)
        metrics = replace(metrics, test_variance=predictions.mean(deviations**2))
    if scorer is None:
        changes = blocks.changes(lambda places: predictions.at(places).mean(losses[places]))
        return replace(metrics, block_changes=changes)
    constant = _constant_for(scorer, predictions, *known)
    return replace(
        metrics,
        test_score=scorer.score(predictions, threshold),
        constant_score=_constant_score(scorer, constant),
        block_changes=_changes_of_score(scorer, predictions, threshold, blocks),
    )


def check_rows(library: TreeLibrary) -> None:
    """Refuse validation or test rows on which the user's metric has no value, as AUC has none with
    a single label."""
    assert library.scorer is not None
    train, test, folds = library.rows
    for rows in (test, *(train[fold.validated] for fold in folds)):
        blank = library.predictions(np.zeros((rows.size, library.dataset.outputs)), rows)
        constant = blank.of_constant(library.dataset.target[train], None)
        try:
            with warnings.catch_warnings(action="ignore"):
                reason = "" if np.isfinite(library.scorer.score(constant)) else "it has no value"
        except (ValueError, ZeroDivisionError) as error:
            reason = f"{describe(error):.200}"
        if reason:
            which = "test" if rows is test else "validation"
            raise InputError(
                f"The {library.scorer.metric.name} cannot judge the {rows.size:,} {which} "
                f"rows ({reason}). They may lack a label: hold out more rows, or choose another "
                "metric."
            )


def _constant_for(
    scorer: "Scorer", predictions: Predictions, known: Array, weights: Array | None
) -> Predictions:
    """The same rows' predictions by the constant that suits the metric on the `known` targets."""
    if not scorer.is_named and not predictions.classes:
        number = _best_number(scorer, known, weights)
    elif scorer.training_loss == "squared-log":
        number = np.expm1(np.average(np.log1p(known), weights=weights))
    else:
        return predictions.of_constant(known, weights, is_median=scorer.training_loss == "absolute")
    return replace(predictions, values=np.full(predictions.target.size, number))


def _best_number(scorer: "Scorer", known: Array, weights: Array | None) -> float:
    """Of the training rows' mean and quantiles, the one that a user's scorer likes best."""

    def loss_of(number: float) -> float:
        constant = Predictions(np.full(known.size, number), known, weights)
        return scorer.metric.sign * scorer.score(constant)

    quantiles = np.quantile(known, np.linspace(0.05, 0.95, 19))
    return float(min([np.average(known, weights=weights), *quantiles], key=loss_of))


def _constant_score(scorer: "Scorer", constant: Predictions) -> float:
    """If a threshold is chosen, a constant may always answer either label."""
    thresholds = (0.0, 1.0) if scorer.uses_threshold else (None,)
    scores = (scorer.score(constant, threshold) for threshold in thresholds)
    return min(scores, key=lambda score: scorer.metric.sign * score)


def _changes_of_score(
    scorer: "Scorer", predictions: Predictions, threshold: float | None, blocks: Blocks
) -> BlockChanges:
    try:
        return blocks.changes(lambda places: scorer.score(predictions.at(places), threshold))
    except (ValueError, ZeroDivisionError):  # Some block has all the rows of a label.
        return []


def _with_accuracies(
    metrics: HeldOutMetrics, predictions: Predictions, is_right: Array
) -> HeldOutMetrics:
    target = predictions.target
    labels, counts = np.unique(target, return_counts=True)
    # No weight or threshold could find a label without training rows.
    is_seen = (labels != UNSEEN) | (labels.size == 1)
    rarest = np.flatnonzero(target == labels[is_seen][counts[is_seen].argmin()])
    area = None
    if len(predictions.classes) == 2 and labels.tolist() == [0, 1]:
        margins = predictions.values[:, 1] - predictions.values[:, 0]
        area = area_under_roc(target == 1, margins, predictions.weights)
    return replace(
        metrics,
        test_accuracy=predictions.mean(is_right),
        test_auc=area,
        majority_share=max(predictions.mean(target == label) for label in labels),
        rarest_recall=predictions.at(rarest).mean(is_right[rarest]),
    )
