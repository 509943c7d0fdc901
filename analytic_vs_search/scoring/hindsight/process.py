"""A Gaussian process through some trials' losses."""

import warnings
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

from analytic_vs_search.arrays import Array

_NOISES = np.geomspace(1e-3, 1.5, 160)
"""Candidates, as shares of the losses' standard deviation."""
_NEGLIGIBLE = 0.03
"""The same kind of share."""


class Process:
    """Its inputs have a standard deviation of 1."""

    def __init__(self, inputs: Array, losses: Array) -> None:
        self._inputs, self._centre, self._scale = inputs, losses.mean(), float(losses.std())
        standard = (losses - self._centre) / (self._scale or 1.0)
        shape = ConstantKernel(1.0, (1e-3, 1e4)) * Matern([5.0] * inputs.shape[1], (1, 100), nu=2.5)
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            model = GaussianProcessRegressor(shape + WhiteKernel(0.1, (1e-6, 2.0)))
            shape = model.fit(inputs, standard).kernel_.k1
        self._noise = _median_noise(shape(inputs), standard)
        self._model = GaussianProcessRegressor(shape, alpha=self._noise**2, optimizer=None)
        self._model.fit(inputs, standard)

    @property
    def noise(self) -> float:
        return self._noise * self._scale

    def against_last(self, asked: Array) -> tuple[Array, Array]:
        """The mean loss at each row, and the standard error of its difference from the last."""
        means, covariance = self._model.predict(asked, return_cov=True)
        variances = np.diag(covariance) + covariance[-1, -1] - 2 * covariance[-1]
        return self._centre + self._scale * means, self._scale * np.sqrt(variances.clip(0))

    def ignores(self, columns: Any) -> bool:
        """Whether shuffling these inputs moves its means by well under the noise."""
        shuffled = np.where(
            columns, np.random.default_rng(0).permutation(self._inputs), self._inputs
        )
        change = self._model.predict(shuffled) - self._model.predict(self._inputs)
        return bool(np.sqrt(np.mean(change**2)) < max(self._noise / 2, _NEGLIGIBLE))


def _median_noise(covariance: Array, standard: Array) -> float:
    """That of its posterior, under a flat prior. Among many parameters the likeliest noise is often
    0, only because the trials lie too far apart to show it."""
    eigenvalues, vectors = np.linalg.eigh(covariance)
    variances = eigenvalues.clip(0) + _NOISES[:, None] ** 2
    surprise = (np.log(variances) + (standard @ vectors) ** 2 / variances).sum(axis=1) / 2
    mass = np.cumsum(np.exp(surprise.min() - surprise) * _NOISES)
    return float(_NOISES[np.searchsorted(mass, mass[-1] / 2)])
