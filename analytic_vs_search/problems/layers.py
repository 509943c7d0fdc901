"""The weights of a linear model or an MLP: layer by layer and unit by unit, each bias last."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from analytic_vs_search.arrays import Array

ACTIVATIONS: dict[str, Callable[[Array], Array]] = {
    "tanh": np.tanh,
    "relu": lambda z: np.maximum(z, 0.0),
    "sigmoid": lambda z: 0.5 + 0.5 * np.tanh(0.5 * z),
}


def l2_penalty(widths: Sequence[int], l2: float) -> Array:
    """`l2` for every weight and 0 for every bias."""
    layers = []
    for inputs, units in pairwise(widths):
        one_unit = np.append(np.full(inputs, l2), 0.0)
        layers.append(np.tile(one_unit, units))
    return np.concatenate(layers)


def initial_weights(
    widths: Sequence[int], activation: str, rng: np.random.Generator, curved: bool = False
) -> Array:
    """Glorot's uniform weights (He's for layers that feed a ReLU) and zero biases.

    On few features that network is almost a line, which a formula's penalty would keep it. So a
    `curved` first layer has He's weights, and biases that spread its bends over the rows.
    """
    layers = []
    hidden_layers = len(widths) - 2
    for depth, (inputs, units) in enumerate(pairwise(widths)):
        bends = curved and depth == 0
        feeds_relu = activation == "relu" and depth < hidden_layers
        fan = inputs if bends or feeds_relu else inputs + units
        limit = np.sqrt(6 / fan)
        weights = rng.uniform(-limit, limit, (units, inputs))
        biases = rng.uniform(-1, 1, units) if bends else np.zeros(units)
        layers.append(np.column_stack([weights, biases]).ravel())
    return np.concatenate(layers)


def unpack(weights: Array, widths: Sequence[int]) -> list[tuple[Array, Array]]:
    """Each layer's matrix (units × inputs) and biases."""
    layers = []
    start = 0
    for inputs, units in pairwise(widths):
        end = start + (inputs + 1) * units
        block = weights[start:end].reshape(units, inputs + 1)
        layers.append((block[:, :-1], block[:, -1]))
        start = end
    return layers


def outputs(weights: Array, widths: Sequence[int], activation: str, features: Array) -> Array:
    """A row for each row of `features`: the prediction, or a classifier's logits."""
    values = features
    for depth, (matrix, biases) in enumerate(unpack(weights, widths)):
        if depth > 0:
            values = ACTIVATIONS[activation](values)
        values = values @ matrix.T + biases
    return values


def all_logits(logits: Array) -> Array:
    """A logit for each label. With two labels, the first one's is 0."""
    if logits.shape[1] == 1:
        return np.column_stack([np.zeros_like(logits), logits])
    return logits


def derivative(activation: str, units: Array) -> Array | NDArray[np.bool_]:
    """An activation's derivative, from its values."""
    if activation == "relu":
        return units > 0
    squares: Array = np.square(units)
    if activation == "tanh":
        np.subtract(1, squares, out=squares)
    else:
        np.subtract(units, squares, out=squares)
    return squares
