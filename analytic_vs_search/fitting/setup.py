"""From an estimator's rows to the problem that the training loop sees."""

from math import ceil
from typing import NamedTuple

import numpy as np
from scipy import sparse

from analytic_vs_search.arrays import Array
from analytic_vs_search.fitting.convergence import COSTLY_WORK
from analytic_vs_search.fitting.design import Design, Scaling
from analytic_vs_search.fitting.losses import ArrayLoss, EpochMean, Examples
from analytic_vs_search.fitting.matrices import FloatType, Matrix, is_sparse
from analytic_vs_search.fitting.rows import WeightedRows, shares_of
from analytic_vs_search.problems import layers
from analytic_vs_search.problems.accuracy import entropy
from analytic_vs_search.problems.instance import FreePenalty, Instance, start_generators
from analytic_vs_search.problems.network import Network, network
from analytic_vs_search.problems.span import Span
from analytic_vs_search.problems.supervised import Model

_COMPILED_STEP = 2_000_000
"""Multiplications. In a smaller step, Python would take longer than the arithmetic."""


class Features(NamedTuple):
    scaling: Scaling
    train: Design
    validation: Design | None
    span: Span | None
    """Where the weights could stray outside the directions that the training rows span."""


def standardise(
    train: WeightedRows, validation: WeightedRows | None, model: Model, optimizer: str
) -> Features:
    """The features are copied only if that is needed, and never made dense."""
    matrix = train.features
    scaling = Scaling.of(matrix, shares_of(train.sample_weights), train.least_scales)
    first_units = model.hidden[0] if model.hidden else 1
    # Least squares has no check of the loss that would catch float32's errors.
    is_costly = matrix.size * first_units > COSTLY_WORK and model.kind != "linear"
    dtype = matrix.dtype if is_costly else np.dtype(np.float64)
    may_stray = bool(model.hidden) or optimizer not in ("gd", "momentum")
    needs_copy = may_stray or model.batch_size or validation or scaling.loses_digits(dtype)
    held = None
    if is_sparse(matrix) or not needs_copy:
        if validation:
            held = Design(_with_dtype(validation.features, dtype), scaling)
        return Features(scaling, Design(_with_dtype(matrix, dtype), scaling), held, None)
    if not (may_stray or validation):
        return Features(scaling, Design(scaling.applied(matrix, dtype)), None, None)
    standardised = scaling.applied(matrix, float)
    span = Span.of(standardised)
    if validation:
        nearest = span.nearest_rows(scaling.applied(validation.features, float))
        held = Design(nearest.astype(dtype))
    return Features(scaling, Design(standardised.astype(dtype, copy=False)), held, span)


def _with_dtype(matrix: Matrix, dtype: FloatType) -> Matrix:
    """A sparse matrix shares its indices with the result."""
    if is_sparse(matrix):
        values = matrix.data.astype(dtype, copy=False)
        return sparse.csr_array((values, matrix.indices, matrix.indptr), matrix.shape)
    return matrix.astype(dtype, copy=False)


def widths_of(examples: Examples, model: Model) -> list[int]:
    outputs = examples.labels if examples.labels > 2 else examples.target.shape[1]
    return [examples.design.matrix.shape[1], *model.hidden, outputs]


def make_instance(
    train: Examples, validation: Examples | None, model: Model, seed: int
) -> Instance:
    widths = widths_of(train, model)
    rows = len(train.target)
    batches = ceil(rows / (model.batch_size or rows))
    mask = layers.l2_penalty(widths, 1.0)
    unstored_cells = rows * widths[0] - train.design.cells
    work = rows * mask.size - unstored_cells * widths[1]
    is_plain = train.design.scaling is None and train.shares is None and train.target.shape[1] == 1
    is_compiled = batches > 1 and is_plain and work / batches < _COMPILED_STEP

    def loss_on(examples: Examples, l2: float = 0.0, batches: int = 1) -> ArrayLoss | Network:
        if not is_compiled:
            return ArrayLoss(examples, widths, model.activation, l2)
        features = examples.design.matrix
        target = examples.target[:, 0]
        logistic = examples.labels > 0
        return network(features, target, widths, model.activation, logistic, l2, batches)

    problem = loss_on(train, model.fixed_l2, batches)
    judge: ArrayLoss | Network | EpochMean
    if batches == 1:
        judge = problem
    elif isinstance(problem, ArrayLoss):
        judge = EpochMean(problem, ArrayLoss(train, widths, model.activation, model.fixed_l2))
    else:
        judge = loss_on(train, model.fixed_l2)
    free = FreePenalty(mask, widths, model.activation, train.labels, rows, _constant_loss(train))
    return Instance(
        problem,
        judge,  # type: ignore[arg-type]  # A judge is asked only for `loss_at`.
        _start(model, widths, mask.size, seed),
        fresh_start=None,
        seed=seed,
        quadratic=model.kind == "linear",
        slope=1.0 if train.labels else 2.0,
        batches=batches,
        validator=loss_on(validation) if validation else None,
        penalty=judge.penalty,
        work=work,
        free_penalty=free if model.l2 == "auto" else None,
    )


def _start(model: Model, widths: list[int], size: int, seed: int) -> Array:
    if not model.hidden:
        return np.zeros(size)  # No race is run here, so a random start would only cost epochs.
    rng, _ = start_generators(seed)
    return layers.initial_weights(widths, model.activation, rng, curved=model.l2 == "auto")


def _constant_loss(examples: Examples) -> float:
    """The loss of the best constant prediction. A regressor's targets must be centred."""
    if examples.labels:
        return entropy(np.bincount(examples.target[:, 0].astype(np.intp), examples.shares))
    return float((examples.weights() * examples.target**2).sum())
