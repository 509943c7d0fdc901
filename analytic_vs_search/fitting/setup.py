"""From an estimator's rows to the problem that the training loop sees."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from analytic_vs_search.fitting.convergence import COSTLY_WORK
from analytic_vs_search.fitting.design import Design, Scaling
from analytic_vs_search.fitting.losses import ArrayLoss, EpochMean, Examples
from analytic_vs_search.fitting.rows import WeightedRows, shares_of
from analytic_vs_search.problems import layers
from analytic_vs_search.problems.accuracy import entropy
from analytic_vs_search.problems.instance import FreePenalty, Instance, start_generators
from analytic_vs_search.problems.network import network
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
    other: Any = validation and validation.features
    scaling = Scaling.of(matrix, shares_of(train.sample_weights), train.least_scales)
    # Least squares has no check of the loss that would catch float32's errors.
    is_costly = matrix.size * (model.hidden or [1])[0] > COSTLY_WORK and model.kind != "linear"
    dtype = matrix.dtype if is_costly else np.float64
    may_stray = bool(model.hidden) or optimizer not in ("gd", "momentum")
    needs_copy = may_stray or model.batch_size or validation or scaling.loses_digits(dtype)
    if sparse.issparse(matrix) or not needs_copy:
        designs = [
            Design(_as(dtype, part), scaling) for part in (matrix, other) if part is not None
        ]
        return Features(scaling, designs[0], designs[-1] if validation else None, None)
    if not (may_stray or validation):
        return Features(scaling, Design(scaling.applied(matrix, dtype)), None, None)
    span = Span.of(standard := scaling.applied(matrix, float))
    held = validation and Design(span.nearest_rows(scaling.applied(other, float)).astype(dtype))
    return Features(scaling, Design(standard.astype(dtype, copy=False)), held, span)


def _as(dtype: Any, matrix: Any) -> Any:
    """A sparse matrix shares its indices with the result."""
    if not sparse.issparse(matrix):
        return matrix.astype(dtype, copy=False)
    parts = matrix.data.astype(dtype, copy=False), matrix.indices, matrix.indptr
    return sparse.csr_array(parts, matrix.shape)


def widths_of(examples: Examples, model: Model) -> list[int]:
    outputs = examples.labels if examples.labels > 2 else examples.target.shape[1]
    return [examples.design.matrix.shape[1], *model.hidden, outputs]


def make_instance(
    train: Examples, validation: Examples | None, model: Model, seed: int
) -> Instance:
    widths, rows = widths_of(train, model), len(train.target)
    batches, mask = -(-rows // (model.batch_size or rows)), layers.l2_penalty(widths, 1.0)
    work = (train.design.cells - rows * widths[0]) * widths[1] + rows * mask.size
    is_plain = train.design.scaling is None and train.shares is None and train.target.shape[1] == 1
    compiled = batches > 1 and is_plain and work / batches < _COMPILED_STEP

    def loss(examples: Examples, l2: float = 0.0, batches: int = 1) -> Any:
        if not compiled:
            return ArrayLoss(examples, widths, model.activation, l2)
        arrays = examples.design.matrix, examples.target[:, 0]
        return network(*arrays, widths, model.activation, examples.labels > 0, l2, batches)

    problem = judge = loss(train, model.fixed_l2, batches)
    if batches > 1:
        judge = loss(train, model.fixed_l2)
        judge = judge if compiled else EpochMean(problem, judge)
    start = np.zeros_like(mask)  # No race is run here, so a random start would only cost epochs.
    if model.hidden:
        rng = start_generators(seed)[0]
        start = layers.initial_weights(widths, model.activation, rng, curved=model.l2 == "auto")
    free = FreePenalty(mask, widths, model.activation, train.labels, rows, _constant_loss(train))
    return Instance(
        problem,
        judge,
        start,
        fresh_start=None,
        seed=seed,
        quadratic=model.kind == "linear",
        slope=1.0 if train.labels else 2.0,
        batches=batches,
        validator=validation and loss(validation),
        penalty=judge.penalty,
        work=work,
        free_penalty=free if model.l2 == "auto" else None,
    )


def _constant_loss(examples: Examples) -> float:
    """A regressor's targets are centred."""
    if examples.labels:
        return entropy(np.bincount(examples.target[:, 0].astype(np.intp), examples.shares))
    return float((examples.weights() * examples.target**2).sum())
