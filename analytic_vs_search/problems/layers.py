"""The weights of a linear model or an MLP: layer by layer and unit by unit, each bias last."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from analytic_vs_search.arrays import Array

ACTIVATIONS: dict[str, Callable[[Array], Array]] = {
    "tanh": np.tanh,
    "relu": lambda z: np.maximum(z, 0.0),
    "sigmoid": lambda z: 0.5 + 0.5 * np.tanh(0.5 * z),
}


def l2_penalty(widths: Sequence[int], l2: float) -> Array:
    """`l2` for every weight and 0 for every bias."""
    rows = ((np.append(np.full(inputs, l2), 0.0), units) for inputs, units in pairwise(widths))
    return np.concatenate([np.tile(row, units) for row, units in rows])


def initial_weights(
    widths: Sequence[int], activation: str, rng: np.random.Generator, curved: bool = False
) -> Array:
    """Glorot's uniform weights (He's for layers that feed a ReLU) and zero biases.

    On few features that network is almost a line, which a formula's penalty would keep it. So a
    `curved` first layer has He's weights, and biases that spread its bends over the rows.
    """
    layers = []
    for layer, (inputs, units) in enumerate(pairwise(widths), start=2):
        bends = curved and layer == 2
        is_wide = bends or (activation == "relu" and layer < len(widths))
        limit = np.sqrt(6 / (inputs if is_wide else inputs + units))
        weights = rng.uniform(-limit, limit, (units, inputs))
        biases = rng.uniform(-1, 1, units) if bends else np.zeros(units)
        layers.append(np.column_stack([weights, biases]).ravel())
    return np.concatenate(layers)


def unpack(weights: Array, widths: Sequence[int]) -> list[tuple[Array, Array]]:
    """Each layer's matrix (units × inputs) and biases."""
    found, end = [], 0
    for inputs, units in pairwise(widths):
        start, end = end, end + (inputs + 1) * units
        block = weights[start:end].reshape(units, inputs + 1)
        found.append((block[:, :-1], block[:, -1]))
    return found


def outputs(weights: Array, widths: Sequence[int], activation: str, features: Array) -> Array:
    """A row for each row of `features`: the prediction, or a classifier's logits."""
    for depth, (matrix, biases) in enumerate(unpack(weights, widths)):
        features = (ACTIVATIONS[activation](features) if depth else features) @ matrix.T + biases
    return features


def all_logits(logits: Array) -> Array:
    """One for each label. With two labels, the first one's is 0."""
    return np.column_stack([np.zeros_like(logits), logits]) if logits.shape[1] == 1 else logits


def derivative(activation: str, units: Array) -> Any:
    """An activation's, from its values."""
    if activation == "relu":
        return units > 0
    squares = np.square(units)
    return np.subtract(1 if activation == "tanh" else units, squares, out=squares)
