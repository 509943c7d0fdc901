"""An estimator's training, from checked rows and settings to a model."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from analytic_vs_search.arrays import Array
from analytic_vs_search.fitting.compression import compress
from analytic_vs_search.fitting.convergence import COSTLY_WORK, train
from analytic_vs_search.fitting.design import Scaling
from analytic_vs_search.fitting.losses import ArrayLoss, Examples
from analytic_vs_search.fitting.matrices import is_sparse
from analytic_vs_search.fitting.penalty import formula_for
from analytic_vs_search.fitting.predictor import Predictor
from analytic_vs_search.fitting.rows import WeightedRows, shares_of
from analytic_vs_search.fitting.setup import make_instance, standardise, widths_of
from analytic_vs_search.problems.instance import Instance
from analytic_vs_search.problems.supervised import Model
from analytic_vs_search.tables.dataset import Dataset
from analytic_vs_search.tables.scales import least_scales
from analytic_vs_search.tables.splits import Split, check_split, split_rows
from analytic_vs_search.training.compiled.penalised import PenalisedTrainer
from analytic_vs_search.training.compiled.trainer import CompiledTrainer
from analytic_vs_search.training.penalty.formulas import Formula
from analytic_vs_search.training.protocol import Budget, Choice

_EXACT_GAP = 1e-22
"""Where the optimum is known, a fit goes on until its weights match a direct solve's."""


class FitSettings(NamedTuple):
    model: Model
    optimizer: str
    max_epochs: int | None
    tol: float | None
    validation_size: float
    """0 without early stopping."""
    patience: int
    seed: int
    limits_rare_values: bool
    """Whether the features have `least_scales`."""


class FitResult(NamedTuple):
    """A linear regressor has one for each target, and any other model one for all."""

    weights: Array
    l2: float
    loss: float
    """Without the penalty, and in the targets' own units."""
    epochs: int
    converged: bool


def fit(rows: WeightedRows, settings: FitSettings) -> tuple[Predictor, list[FitResult]]:
    rows, held = _split(rows, settings)
    model = settings.model
    if (model.batch_size or 0) >= len(rows.target):
        model = replace(model, batch_size=None)
        settings = settings._replace(model=model)
    if settings.limits_rare_values:
        rows = rows._replace(least_scales=least_scales(rows.features, rows.sample_weights))
    centre = np.zeros(1)
    scale = np.ones(1)
    if not rows.labels:
        centre, factor = Scaling.of(rows.target, shares_of(rows.weights()))
        scale = 1 / np.where(factor > 0, factor, 1.0)
        rows = rows._replace(target=(rows.target - centre) / scale)
        if held:
            held = held._replace(target=(held.target - centre) / scale)
    needs_rows = model.batch_size or held or is_sparse(rows.features)
    if model.kind == "linear" and not needs_rows:
        scaling, runs = _compressed(rows, settings, scale)
    else:
        scaling, runs = _row_by_row(rows, held, settings, scale)
    outputs = rows.labels if rows.labels > 2 else rows.target.shape[1]
    predictor = Predictor(
        weights=np.concatenate([run.weights for run in runs]),
        widths=[rows.features.shape[1], *model.hidden, outputs],
        activation=model.activation,
        scaling=scaling,
        target_centre=centre,
        target_scale=scale,
        dtype=rows.features.dtype,
    )
    return predictor, runs


def _split(rows: WeightedRows, settings: FitSettings) -> tuple[WeightedRows, WeightedRows | None]:
    """The rows to train on, and any that are held out for early stopping."""
    if not settings.validation_size:
        return rows, None
    no_columns = np.empty((len(rows.target), 0))
    dataset = Dataset(no_columns, no_columns, rows.target[:, 0], tuple(range(rows.labels)))
    split = Split(0.0, settings.validation_size)
    check_split(dataset, split, 1)
    kept, held, _ = split_rows(dataset, split, settings.seed)
    return rows.take(kept), rows.take(held)


def _compressed(
    rows: WeightedRows, settings: FitSettings, scale: Array
) -> tuple[Scaling, list[FitResult]]:
    """Train on a compressed form of the rows, in which an epoch costs little."""
    small = compress(rows.features, rows.target, shares_of(rows.weights()), rows.least_scales)
    runs = []
    for target, unit in enumerate(scale**2):
        l2 = settings.model.l2
        if l2 == "auto":
            l2 = small.penalty(target, len(rows.target))
        instance = small.instance(target, l2)
        run = _run(instance, None, settings)._replace(l2=l2)
        penalised = instance.judge.loss_at(run.weights) + (instance.optimum or 0.0)
        loss = max(penalised - l2 * run.weights[:-1] @ run.weights[:-1], 0.0)
        weights = run.weights.copy()
        weights[:-1] = weights[:-1] @ small.directions.T @ small.directions
        runs.append(run._replace(weights=weights, loss=float(loss * unit)))
    return small.scaling, runs


def _row_by_row(
    rows: WeightedRows, held: WeightedRows | None, settings: FitSettings, scale: Array
) -> tuple[Scaling, list[FitResult]]:
    """Train on the rows themselves."""
    model = settings.model
    features = standardise(rows, held, model, settings.optimizer)
    runs = []
    for part in _parts(rows, model):
        examples = Examples(
            features.train, rows.target[:, part], shares_of(rows.weights()), rows.labels
        )
        validation = None
        if held and features.validation:
            shares = shares_of(held.weights())
            validation = Examples(features.validation, held.target[:, part], shares, rows.labels)
        instance = make_instance(examples, validation, model, settings.seed)
        formula = formula_for(examples, instance.free_penalty) if instance.free_penalty else None
        run = _run(instance, formula, settings)
        widths = widths_of(examples, model)
        if features.span:
            run = run._replace(weights=features.span.shortest_weights(run.weights, widths))
        whole = instance.judge  # It may know these weights' outputs already.
        if not isinstance(whole, ArrayLoss):
            whole = ArrayLoss(examples, widths, model.activation, 0.0)
        runs.append(run._replace(loss=whole.loss_in(scale[part], run.weights)))
    return features.scaling, runs


def _parts(rows: WeightedRows, model: Model) -> Iterator[slice]:
    """The targets of each run."""
    targets = rows.target.shape[1]
    size = 1 if model.kind == "linear" else targets
    return (slice(first, first + size) for first in range(0, targets, size))


def _run(instance: Instance, formula: Formula | None, settings: FitSettings) -> FitResult:
    model = settings.model
    is_thorough = not model.hidden and instance.batches == 1
    epochs = settings.max_epochs or (10_000 if is_thorough else 200)
    budget = Budget(epochs, _EXACT_GAP, patience=settings.patience)
    if formula is None:
        trainer = CompiledTrainer(instance, settings.optimizer, budget)
    else:
        trainer = PenalisedTrainer(instance, settings.optimizer, budget, formula)
    trainer.begin(Choice(trainer.constants("plus"), "plus"))
    tol = _default_tol(instance, is_thorough) if settings.tol is None else settings.tol
    # A penalty that is still being renewed needs the ten epochs between two renewals.
    may_hurry = is_thorough and instance.work > COSTLY_WORK and not (formula and formula.renews)
    with np.errstate(all="ignore"):  # Overflow is how a step fails its check.
        outcome, converged = train(trainer, tol, may_hurry, formula)
    weights = trainer.weights()
    if outcome.status == "diverged" or not np.isfinite(weights).all():
        raise FloatingPointError("Training diverged. Raise batch_size or l2, or remove outliers.")
    l2 = model.fixed_l2 if outcome.l2 is None else outcome.l2
    converged = converged and not (formula and formula.misses_a_pattern)
    return FitResult(weights, l2, np.nan, outcome.epochs, converged)


def _default_tol(instance: Instance, is_thorough: bool) -> float:
    if not is_thorough:
        return 1e-3
    if instance.work > COSTLY_WORK:
        return 1e-6
    return 0.0 if instance.quadratic else 1e-9
