"""A Gaussian process through some trials' losses."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import minimize
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

from analytic_vs_search.arrays import Array

_GOOD_SHARE = 0.3
"""The best this share of the trials are the good ones, whose noise matters."""
_SMOOTH = 5.0
"""A length scale, in standard deviations of an input. A shorter one needs evidence."""
_MOST_SQUEEZED = 6.0
_NEGLIGIBLE = 0.03
"""A share of the squeezed losses' standard deviation."""


class Process:
    """Bad settings are rougher and noisier than good ones, so losses beyond a good trial's are
    squeezed together before the fit. The inputs have a standard deviation of 1, and the rows are in
    order of promise."""

    def __init__(self, inputs: Array, losses: Array) -> None:
        self._inputs, count = inputs, max(int(_GOOD_SHARE * len(losses)), min(len(losses), 15))
        self._usual = np.median(losses[:count])
        spans = self._usual - losses.min(), 1.5 * np.median(abs(losses[:count] - self._usual))
        self._span = max(*spans, np.sort(losses)[: len(losses) // 2].std()) or losses.std() or 1.0
        above = (losses - self._usual) / self._span
        squeezed = np.where(above > 0, np.arcsinh(above).clip(max=_MOST_SQUEEZED), above)
        self._centre, self._scale = squeezed.mean(), squeezed.std() or 1.0
        standard = (squeezed - self._centre) / self._scale
        shape = Matern([_SMOOTH] * inputs.shape[1], (1, 100), nu=1.5)
        kernel = ConstantKernel(1.0, (1e-3, 1e4)) * shape + WhiteKernel(0.1, (1e-6, 2.0))
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            kernel = GaussianProcessRegressor(kernel, optimizer=_with_prior).fit(inputs, standard)
        signal, self._variance = kernel.kernel_.k1, kernel.kernel_.k2.noise_level
        self._model = GaussianProcessRegressor(signal, alpha=self._variance, optimizer=None)
        weights = self._model.fit(inputs, standard).alpha_
        # Each trial against what the others predict for it, with the good ones chosen by that.
        precision = np.diag(np.linalg.inv(signal(inputs) + self._variance * np.eye(len(inputs))))
        good = np.argsort(standard - weights / precision, kind="stable")[:count]
        surprise = np.mean(weights[good] ** 2 / precision[good])
        self.noise = float(np.sqrt(self._variance * surprise) * self._scale * self._span)
        """The standard deviation of a good trial's loss."""
        self.error = float(np.median(abs(weights / precision)) * 1.5 * self._scale * self._span)
        """How far it typically misses a trial that it has not seen."""

    def means(self, asked: Array) -> Array:
        squeezed = self._centre + self._scale * self._model.predict(asked)
        return self._usual + self._span * np.where(squeezed > 0, np.sinh(squeezed), squeezed)

    def errors_against_last(self, asked: Array) -> Array:
        """The standard error of each row's difference from the last, if both are good."""
        covariance = self._model.predict(asked, return_cov=True)[1]
        variances = np.diag(covariance) + covariance[-1, -1] - 2 * covariance[-1]
        return self._scale * self._span * np.sqrt(variances.clip(0))

    def ignores(self, columns: Any) -> bool:
        """Whether shuffling these inputs moves its means by well under the noise."""
        shuffled = np.where(
            columns, np.random.default_rng(0).permutation(self._inputs), self._inputs
        )
        change = self._model.predict(shuffled) - self._model.predict(self._inputs)
        return bool(np.sqrt(np.mean(change**2)) < max(np.sqrt(self._variance) / 2, _NEGLIGIBLE))


def _with_prior(surprise: Callable[..., Any], start: Array, bounds: Array) -> tuple[Array, float]:
    """Among many parameters the likeliest noise is often 0, only because the trials lie too far
    apart to show it. So the prior favours some noise, and smooth effects. The unknowns are the
    logarithms of the signal's variance, the length scales and the noise's variance."""

    def posterior(logs: Array) -> tuple[float, Array]:
        value, gradient = surprise(logs)
        short = np.minimum(logs[1:-1] - np.log(_SMOOTH), 0)
        return value + short @ short - 1.5 * logs[-1], gradient + np.r_[0, 2 * short, -1.5]

    found = minimize(posterior, start, jac=True, bounds=bounds, options={"ftol": 1e-5})
    return found.x, found.fun
