"""A model's loss on NumPy or SciPy arrays. The products are BLAS's, in the features' precision."""

from typing import NamedTuple

import numpy as np

from analytic_vs_search.arrays import Array, Integers
from analytic_vs_search.fitting.design import Design
from analytic_vs_search.fitting.heads import head_for
from analytic_vs_search.problems import layers
from analytic_vs_search.problems.network import shuffle
from analytic_vs_search.vectors import combine

_ON_THE_LINE = 1e-28
"""A squared distance from a line, as a share of ‖w‖², that is rounding error."""


class Examples(NamedTuple):
    design: Design
    target: Array
    shares: Array | None
    """The rows' weights, with a mean of 1."""
    labels: int

    def rows(self, chosen: Integers) -> "Examples":
        shares = None if self.shares is None else self.shares[chosen]
        return Examples(self.design.rows(chosen), self.target[chosen], shares, self.labels)

    def weights(self) -> Array:
        """What turns a sum over the rows into their mean."""
        shares = np.ones(()) if self.shares is None else self.shares[:, None]
        return shares / len(self.target)


class _Line(NamedTuple):
    """A linear model's outputs along a direction."""

    origin: Array
    outputs: Array
    direction: Array
    tangents: Array


class ArrayLoss:
    """A `Loss` for linear models and MLPs.

    Unless the loss is quadratic in a full batch, the rules ask only for the curvature along a
    direction. `curvature_into` then gives just that part of the product, at half the cost.
    """

    def __init__(self, examples: Examples, widths: list[int], activation: str, l2: float) -> None:
        self.widths = np.array(widths, dtype=np.int64)
        self.penalty = layers.l2_penalty(widths, l2)
        self.batch_losses: list[float] = []
        """The batches' losses in this epoch, without the penalty."""
        self._all = examples
        self._examples = examples
        self._layout = widths
        self._activation = activation
        self._dtype = examples.design.matrix.dtype
        self._order = np.arange(len(examples.target), dtype=np.int64)
        self._weights = np.full(self.penalty.size, np.nan)
        self._line: _Line | None = None
        self._layers: list[tuple[Array, Array]] = []
        self._units: list[Array] = []

    def loss_at(self, weights: Array) -> float:
        in_batches = self._examples is not self._all
        if in_batches or not np.array_equal(weights, self._weights):
            outputs = self._along_the_line(weights)
            self._outputs = self._forward(weights) if outputs is None else outputs
            self._weights = weights if in_batches else weights.copy()
            examples = self._examples
            head_class = head_for(examples.labels)
            self._head = head_class(self._outputs, examples.target, examples.weights())
        if in_batches:
            self.batch_losses.append(self._head.loss)
        self._pull = self.penalty * weights if self.penalty[0] else None
        penalty = 0.0 if self._pull is None else float(self._pull @ weights)
        return self._head.loss + penalty

    def loss_in(self, scale: Array, weights: Array) -> float:
        """The mean loss over the targets, without the penalty, as if they were multiplied by
        `scale`."""
        examples = self._all
        self.loss_at(weights)
        head_class = head_for(examples.labels)
        head = head_class(scale * self._outputs, scale * examples.target, examples.weights())
        targets: int = examples.target.shape[1]
        return head.loss / targets

    def gradient_into(self, weights: Array, out: Array) -> None:
        self._backward(self._head.gradient(), out)
        if self._pull is not None:
            combine(out, 1.0, out, self._penalty_factor, self._pull)

    def curvature_into(self, weights: Array, direction: Array, out: Array) -> None:
        examples = self._examples
        pull = self._penalty_factor * self.penalty * direction
        is_line = len(self._layout) == 2 and examples is self._all
        if is_line and not examples.labels:
            slopes, bias = layers.unpack(direction, self._layout)[0]
            tangents, gathered = examples.design.there_and_back(slopes, bias, examples.weights())
            out[:-1] = gathered
            out[-1] = self._head.curvature_product(tangents).sum()
            out += pull
        else:
            tangents = self._tangents(direction)
            bend = np.vdot(self._head.curvature_product(tangents), tangents) + pull @ direction
            np.multiply(direction, bend / (direction @ direction or 1.0), out=out)
        if is_line:
            self._line = _Line(self._weights, self._outputs, direction.copy(), tangents)

    def select_batch(self, seed: int, epoch: int, batch: int, batches: int) -> None:
        if batch == 0:
            shuffle(self._order, seed, epoch)
            self.batch_losses.clear()
        rows = self._order.size
        chosen = self._order[batch * rows // batches : (batch + 1) * rows // batches]
        self._examples = self._all.rows(chosen)

    @property
    def _penalty_factor(self) -> float:
        """A squared error comes with half its derivatives, and then so does the penalty."""
        return 2.0 if self._all.labels else 1.0

    def _along_the_line(self, weights: Array) -> Array | None:
        """The outputs, if they are known without a new product: after a step along the direction
        that was just measured, or at a linear model's start."""
        if len(self._layout) == 2 and self._line is None and not weights.any():
            return np.zeros((len(self._examples.target), self._layout[1]))
        line = self._line
        if line is None:
            return None
        squared_length = line.direction @ line.direction
        if not squared_length:
            return None
        move = weights - line.origin
        step = move @ line.direction / squared_length
        move -= step * line.direction
        if not move @ move <= _ON_THE_LINE * (weights @ weights):
            return None
        return line.outputs + np.multiply(step, line.tangents, dtype=np.float64)

    def _forward(self, weights: Array) -> Array:
        self._layers = self._unpacked(weights)
        slopes, biases = self._layers[0]
        outputs = self._examples.design.affine(slopes, biases)
        self._units = []
        for matrix, biases in self._layers[1:]:
            units = _activated(self._activation, outputs)
            self._units.append(units)
            outputs = units @ matrix.T
            outputs += biases
        return outputs.astype(np.float64, copy=False)

    def _tangents(self, direction: Array) -> Array:
        """How fast the outputs change as the weights move along `direction`."""
        moves = self._unpacked(direction)
        matrix_move, bias_move = moves[0]
        tangents = self._examples.design.affine(matrix_move, bias_move)
        later_layers = zip(self._units, self._layers[1:], moves[1:], strict=True)
        for units, (matrix, _), (matrix_move, bias_move) in later_layers:
            tangents *= layers.derivative(self._activation, units)
            tangents = tangents @ matrix.T + units @ matrix_move.T + bias_move
        return tangents

    def _backward(self, signals: Array, out: Array) -> None:
        gradients = layers.unpack(out, self._layout)
        signals = signals.astype(self._dtype, copy=False)
        for depth in reversed(range(1, len(gradients))):
            inputs = self._units[depth - 1]
            matrix, _ = self._layers[depth]
            matrix_gradient, bias_gradient = gradients[depth]
            matrix_gradient[:] = signals.T @ inputs
            bias_gradient[:] = signals.sum(axis=0)
            signals = signals * matrix if len(matrix) == 1 else signals @ matrix
            signals *= layers.derivative(self._activation, inputs)
        matrix_gradient, bias_gradient = gradients[0]
        matrix_gradient[:] = self._examples.design.gathered(signals)
        bias_gradient[:] = signals.sum(axis=0)

    def _unpacked(self, weights: Array) -> list[tuple[Array, Array]]:
        is_deep = len(self._layout) > 2
        rounded = weights.astype(self._dtype) if is_deep else weights
        return layers.unpack(rounded, self._layout)


class EpochMean:
    """Judges an epoch by its batches' losses, which saves a pass over the rows."""

    def __init__(self, batched: ArrayLoss, whole: ArrayLoss) -> None:
        self.penalty = whole.penalty
        self._batched = batched
        self._whole = whole

    def loss_at(self, weights: Array) -> float:
        if not self._batched.batch_losses:
            return self._whole.loss_at(weights)
        return float(np.mean(self._batched.batch_losses) + self.penalty * weights @ weights)


def _activated(activation: str, sums: Array) -> Array:
    """Apply the activation in place."""
    if activation == "relu":
        return np.maximum(sums, 0, out=sums)
    if activation == "tanh":
        return np.tanh(sums, out=sums)
    return layers.ACTIVATIONS[activation](sums)
