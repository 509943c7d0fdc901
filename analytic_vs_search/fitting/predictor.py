"""What an estimator keeps of its training."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import sparse

from analytic_vs_search.arrays import Array
from analytic_vs_search.fitting.design import Design, Scaling, blocks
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
    dtype: Any
    """The type of the features that it was fitted to, in which it answers."""

    @classmethod
    def from_format_1(cls, fitted: Fitted) -> Self:
        scaler: Any = fitted.encoder.scaler
        scaling = Scaling(scaler.mean_, 1 / scaler.scale_)
        centre, scale = np.array([[fitted.target_centre], [fitted.target_scale]])
        model = fitted.weights, fitted.widths, fitted.activation
        return cls(*model, scaling, centre, scale, np.dtype(np.float64))

    def outputs(self, features: Any) -> Array:
        """Predictions in the targets' units, or logits."""
        first, *others = layers.unpack(self.weights, self.widths)
        if sparse.issparse(features):
            outputs = Design(features.astype(np.float64, copy=False), self.scaling).affine(*first)
        else:
            parts = (self.scaling.applied(features[part], float) for part in blocks(features))
            outputs = np.concatenate([Design(part).affine(*first) for part in parts])
        for matrix, biases in others:
            outputs = layers.ACTIVATIONS[self.activation](outputs) @ matrix.T + biases
        outputs = self.target_centre + self.target_scale * outputs
        return outputs.astype(np.result_type(self.dtype, features.dtype), copy=False)

    def line(self) -> tuple[Array, Array]:
        """A linear model's slopes and intercepts, in the units of the features and targets."""
        if len(self.widths) > 2:
            raise AttributeError("Only a linear model has coef_ and intercept_.")
        ((matrix, biases),) = layers.unpack(self.weights, self.widths)
        slopes = self.target_scale[:, None] * matrix * self.scaling.factor
        intercepts = self.target_centre + self.target_scale * biases - slopes @ self.scaling.centre
        return slopes.astype(self.dtype), intercepts.astype(self.dtype)
