"""Models that visit their rows: MLPs, logistic regression and linear mini-batches.

The work arrays hold a row per unit and a column per data row, so that inner loops vectorise.
"""

from collections.abc import Callable, Sequence
from math import ceil, exp, log1p
from typing import NamedTuple

import numpy as np

from analytic_vs_search.arrays import Array, Integers
from analytic_vs_search.jit import kernel, portable_methods
from analytic_vs_search.problems.blas import gemm, link
from analytic_vs_search.problems.layers import l2_penalty

TANH, RELU, SIGMOID = range(3)
ACTIVATIONS = {"tanh": TANH, "relu": RELU, "sigmoid": SIGMOID}
_BLAS_WEIGHTS = 1024
"""A layer with this many weights is multiplied by BLAS. Below it, plain loops are faster."""


@portable_methods
class Network(NamedTuple):
    """Mean squared error (with half its gradient, as in F3) or log loss, plus Σ penalty·w².

    A classifier has one output for two labels, and else one for each label.
    """

    features: Array
    target: Array
    widths: Integers
    activation: int
    logistic: bool
    penalty: Array
    order: Integers
    selected: Integers
    """One number: how many rows the work arrays hold."""
    labels: Array
    units: Array
    signals: Array

    def loss_at(self, weights: Array) -> float:
        return _loss(self, weights)

    def gradient_into(self, weights: Array, out: Array) -> None:
        _gradient(self, weights, out)

    def curvature_into(self, weights: Array, direction: Array, out: Array) -> None:
        _gauss_newton(self, weights, direction, out)

    def select_batch(self, seed: int, epoch: int, batch: int, batches: int) -> None:
        _select(self, seed, epoch, batch, batches)

    def __reduce__(self) -> tuple[Callable[..., "Network"], tuple[object, ...]]:
        """The work arrays do not travel, but are allocated where this is unpickled."""
        capacity = self.labels.size
        return _allocate, (
            self.features,
            self.target,
            self.widths,
            self.activation,
            self.logistic,
            self.penalty,
            capacity,
        )


def network(
    features: Array,
    target: Array,
    widths: Sequence[int],
    activation: str,
    logistic: bool,
    l2: float = 0.0,
    batches: int = 1,
) -> Network:
    return _allocate(
        np.require(features, np.float64, ["C", "W"]),
        np.require(target, np.float64, ["C", "W"]),
        np.array(widths, dtype=np.int64),
        ACTIVATIONS[activation],
        logistic,
        l2_penalty(widths, l2),
        capacity=ceil(target.size / batches),
    )


def _allocate(
    features: Array,
    target: Array,
    widths: Integers,
    activation: int,
    logistic: bool,
    penalty: Array,
    capacity: int,
) -> Network:
    link()
    # Rows that lie a power of two apart would compete for the same places in the cache.
    padding = 8 if capacity % 64 == 0 else 0
    units, signals = np.zeros((2, int(widths.sum()), capacity + padding))
    units[: widths[0], :capacity] = features[:capacity].T
    return Network(
        # Dask hands over arrays that cannot be written to, which would be compiled for anew.
        features=np.require(features, requirements="W"),
        target=np.require(target, requirements="W"),
        widths=widths.copy(),
        activation=activation,
        logistic=logistic,
        penalty=penalty.copy(),
        order=np.arange(target.size, dtype=np.int64),
        selected=np.array([capacity], dtype=np.int64),
        labels=target[:capacity].copy(),
        units=units,
        signals=signals,
    )


@kernel
def shuffle(order: Integers, seed: int, epoch: int) -> None:
    """Fisher–Yates on SplitMix64: the order depends on the seed and the epoch alone."""
    state = (np.uint64(seed) << np.uint64(32)) + np.uint64(epoch)
    for i in range(order.size):
        state += np.uint64(0x9E3779B97F4A7C15)
        z = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        j = np.int64((z ^ (z >> np.uint64(31))) % np.uint64(i + 1))
        order[i] = order[j]
        order[j] = i


@kernel
def _select(net: Network, seed: int, epoch: int, batch: int, batches: int) -> None:
    rows = net.order.size
    if batch == 0:
        shuffle(net.order, seed, epoch)
    first = batch * rows // batches
    net.selected[0] = (batch + 1) * rows // batches - first
    for r in range(net.selected[0]):
        row = net.order[first + r]
        net.labels[r] = net.target[row]
        for k in range(net.features.shape[1]):
            net.units[k, r] = net.features[row, k]


@kernel
def _add_layer(weights: Array, inputs: Array, outputs: Array, rows: int) -> None:
    """outputs += W·inputs, for one layer's weights without their biases."""
    width = inputs.shape[0]
    count = outputs.shape[0]
    stride = inputs.shape[1]
    if width * count >= _BLAS_WEIGHTS:
        gemm(
            False,
            False,
            count,
            rows,
            width,
            weights,
            width + 1,
            inputs,
            stride,
            1.0,
            outputs,
            stride,
        )
        return
    for j in range(count):
        for k in range(width):
            weight = weights[j * (width + 1) + k]
            for r in range(rows):
                outputs[j, r] += weight * inputs[k, r]


@kernel
def _set_layer(weights: Array, inputs: Array, outputs: Array, rows: int) -> None:
    """outputs = W·inputs + bias"""
    width = inputs.shape[0]
    for j in range(outputs.shape[0]):
        bias = weights[j * (width + 1) + width]
        for r in range(rows):
            outputs[j, r] = bias
    _add_layer(weights, inputs, outputs, rows)


@kernel
def _tanh(x: float) -> float:
    """tanh to rounding, without the library call that would keep a loop from vectorising.

    m = e^(2x) − 1 comes from a short series at x/256 and nine doublings, m → m(m + 2).
    """
    t = (20.0 if x > 20.0 else -20.0 if x < -20.0 else x) / 256.0
    m = 1 / 720 + t * (1 / 5040 + t * (1 / 40320 + t * (1 / 362880 + t / 3628800)))
    m = t * (1.0 + t * (1 / 2 + t * (1 / 6 + t * (1 / 24 + t * (1 / 120 + t * m)))))
    for _ in range(9):
        m *= m + 2.0
    return m / (m + 2.0)


@kernel
def _activate(activation: int, units: Array, rows: int) -> None:
    for j in range(units.shape[0]):
        if activation == RELU:
            for r in range(rows):
                units[j, r] = max(units[j, r], 0.0)
        elif activation == TANH:
            for r in range(rows):
                units[j, r] = _tanh(units[j, r])
        else:
            for r in range(rows):
                units[j, r] = 0.5 + 0.5 * _tanh(0.5 * units[j, r])


@kernel
def _times_derivative(activation: int, units: Array, signals: Array, rows: int) -> None:
    for j in range(units.shape[0]):
        for r in range(rows):
            value = units[j, r]
            if activation == RELU:
                signals[j, r] *= 1.0 if value > 0.0 else 0.0
            elif activation == TANH:
                signals[j, r] *= 1.0 - value * value
            else:
                signals[j, r] *= value * (1.0 - value)


@kernel
def _log_sum_exp(logits: Array, r: int) -> float:
    top = 0
    for j in range(logits.shape[0]):
        top = j if logits[j, r] > logits[top, r] else top
    others = 0.0
    for j in range(logits.shape[0]):
        others += exp(logits[j, r] - logits[top, r]) if j != top else 0.0
    largest: float = logits[top, r]
    return largest + log1p(others)


@kernel
def _loss(net: Network, weights: Array) -> float:
    rows = net.selected[0]
    low = 0
    offset = 0
    for layer in range(net.widths.size - 1):
        middle = low + net.widths[layer]
        outputs = net.units[middle : middle + net.widths[layer + 1]]
        _set_layer(weights[offset:], net.units[low:middle], outputs, rows)
        if layer < net.widths.size - 2:
            _activate(net.activation, outputs, rows)
        low = middle
        offset = offset + (net.widths[layer] + 1) * net.widths[layer + 1]
    total = 0.0
    for r in range(rows):
        output = net.units[low, r]
        if net.widths[-1] > 1:
            total += _log_sum_exp(net.units[low:], r) - net.units[low + int(net.labels[r]), r]
        elif net.logistic:
            margin = output * (1.0 - 2.0 * net.labels[r])
            total += max(margin, 0.0) + log1p(exp(-abs(margin)))
        else:
            total += (output - net.labels[r]) ** 2
    total /= rows
    for i in range(weights.size if net.penalty[0] else 0):  # The first weight is no bias.
        total += net.penalty[i] * weights[i] * weights[i]
    return float(total)


@kernel
def _backpropagate(net: Network, weights: Array, penalised: Array, out: Array) -> None:
    """out = Jᵀ·(the output unit's signals) + the penalty's gradient at `penalised`."""
    rows = net.selected[0]
    high = net.units.shape[0]
    offset = weights.size
    for layer in range(net.widths.size - 2, -1, -1):
        width = net.widths[layer]
        count = net.widths[layer + 1]
        middle = high - count
        inputs = net.units[middle - width : middle]
        below = net.signals[middle - width : middle]
        signals = net.signals[middle:high]
        offset -= (width + 1) * count
        by_blas = width * count >= _BLAS_WEIGHTS
        stride = inputs.shape[1]
        if by_blas:
            gemm(
                False,
                True,
                count,
                width,
                rows,
                signals,
                stride,
                inputs,
                stride,
                0.0,
                out[offset:],
                width + 1,
            )
        for j in range(count):
            at = offset + j * (width + 1)
            for k in range(0 if by_blas else width):
                total = 0.0
                for r in range(rows):
                    total += signals[j, r] * inputs[k, r]
                out[at + k] = total
            total = 0.0
            for r in range(rows):
                total += signals[j, r]
            out[at + width] = total
        if layer > 0:
            if by_blas:
                gemm(
                    True,
                    False,
                    width,
                    rows,
                    count,
                    weights[offset:],
                    width + 1,
                    signals,
                    stride,
                    0.0,
                    below,
                    stride,
                )
            for k in range(0 if by_blas else width):
                for r in range(rows):
                    below[k, r] = 0.0
                for j in range(count):
                    weight = weights[offset + j * (width + 1) + k]
                    for r in range(rows):
                        below[k, r] += weight * signals[j, r]
            _times_derivative(net.activation, inputs, below, rows)
        high = middle
    factor = 2.0 if net.logistic else 1.0
    for i in range(out.size if net.penalty[0] else 0):
        out[i] += factor * net.penalty[i] * penalised[i]


@kernel
def _gradient(net: Network, weights: Array, out: Array) -> None:
    rows = net.selected[0]
    top = net.units.shape[0] - net.widths[-1]
    for r in range(rows):
        if net.widths[-1] > 1:
            normaliser = _log_sum_exp(net.units[top:], r)
            for j in range(net.widths[-1]):
                chance = exp(net.units[top + j, r] - normaliser)
                net.signals[top + j, r] = (chance - (j == net.labels[r])) / rows
        elif net.logistic:
            sign = 1.0 - 2.0 * net.labels[r]
            net.signals[top, r] = sign / (1.0 + exp(-sign * net.units[top, r])) / rows
        else:
            net.signals[top, r] = (net.units[top, r] - net.labels[r]) / rows
    _backpropagate(net, weights, weights, out)


@kernel
def _gauss_newton(net: Network, weights: Array, direction: Array, out: Array) -> None:
    rows = net.selected[0]
    low = 0
    offset = 0
    for layer in range(net.widths.size - 1):
        middle = low + net.widths[layer]
        high = middle + net.widths[layer + 1]
        tangents = net.signals[middle:high]
        _set_layer(direction[offset:], net.units[low:middle], tangents, rows)
        if layer > 0:
            _add_layer(weights[offset:], net.signals[low:middle], tangents, rows)
        if layer < net.widths.size - 2:
            _times_derivative(net.activation, net.units[middle:high], tangents, rows)
        low = middle
        offset = offset + (net.widths[layer] + 1) * net.widths[layer + 1]
    logits = net.units[low:]
    tangents = net.signals[low:]
    for r in range(rows):
        if logits.shape[0] > 1:
            normaliser = _log_sum_exp(logits, r)
            mean = 0.0
            for j in range(logits.shape[0]):
                mean += exp(logits[j, r] - normaliser) * tangents[j, r]
            for j in range(logits.shape[0]):
                tangents[j, r] = exp(logits[j, r] - normaliser) * (tangents[j, r] - mean) / rows
            continue
        net.signals[low, r] /= rows
        if net.logistic:
            odds = exp(-abs(net.units[low, r]))
            net.signals[low, r] *= odds / (1.0 + odds) ** 2
    _backpropagate(net, weights, direction, out)
