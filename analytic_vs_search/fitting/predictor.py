"""What an estimator keeps of its training."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from analytic_vs_search.arrays import Array
from analytic_vs_search.fitting.design import Design, Scaling, blocks
from analytic_vs_search.fitting.matrices import FloatType, Matrix, is_sparse
from analytic_vs_search.problems import layers
from analytic_vs_search.problems.fitted import Fitted


@dataclass(frozen=True)
class Predictor:
    weights: Array
    widths: list[int]
    activation: str
    scaling: Scaling
    target_centre: Array
    target_scale: Array
    dtype: FloatType
    """The type of the features that it was fitted to, in which it answers."""

    @classmethod
    def from_format_1(cls, fitted: Fitted) -> Self:
        """The model that a pickle from version 0.2.0 holds."""
        scaler: Any = fitted.encoder.scaler  # That version always had one.
        return cls(
            weights=fitted.weights,
            widths=fitted.widths,
            activation=fitted.activation,
            scaling=Scaling(scaler.mean_, 1 / scaler.scale_),
            target_centre=np.array([fitted.target_centre]),
            target_scale=np.array([fitted.target_scale]),
            dtype=np.dtype(np.float64),
        )

    def outputs(self, features: Matrix) -> Array:
        """Predictions in the targets' units, or logits."""
        unpacked = layers.unpack(self.weights, self.widths)
        slopes, biases = unpacked[0]
        if is_sparse(features):
            design = Design(features.astype(np.float64, copy=False), self.scaling)
            outputs = design.affine(slopes, biases)
        else:
            parts = (self.scaling.applied(features[part], float) for part in blocks(features))
            outputs = np.concatenate([Design(part).affine(slopes, biases) for part in parts])
        for matrix, biases in unpacked[1:]:
            outputs = layers.ACTIVATIONS[self.activation](outputs) @ matrix.T + biases
        outputs = self.target_centre + self.target_scale * outputs
        return outputs.astype(np.result_type(self.dtype, features.dtype), copy=False)

    def line(self) -> tuple[Array, Array]:
        """A linear model's slopes and intercepts, in the units of the features and targets."""
        if len(self.widths) > 2:
            raise AttributeError("Only a linear model has coef_ and intercept_.")
        matrix, biases = layers.unpack(self.weights, self.widths)[0]
        slopes = self.target_scale[:, None] * matrix * self.scaling.factor
        intercepts = self.target_centre + self.target_scale * biases - slopes @ self.scaling.centre
        return slopes.astype(self.dtype), intercepts.astype(self.dtype)
