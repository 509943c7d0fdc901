"""A Gaussian process through some trials' losses."""

import warnings
from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Kernel, Matern, WhiteKernel

from analytic_vs_search.arrays import Array
from analytic_vs_search.auditing.histories.history import Mask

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
        self._inputs = inputs
        good_count = max(int(_GOOD_SHARE * len(losses)), min(len(losses), 15))
        self._usual = float(np.median(losses[:good_count]))
        self._span = _span_of_good(losses, good_count, self._usual)
        above = (losses - self._usual) / self._span
        squeezed = np.where(above > 0, np.arcsinh(above).clip(max=_MOST_SQUEEZED), above)
        self._centre = squeezed.mean()
        self._scale = squeezed.std() or 1.0
        standard = (squeezed - self._centre) / self._scale
        signal, self._variance = _fit_kernel(inputs, standard)
        self._model = GaussianProcessRegressor(signal, alpha=self._variance, optimizer=None)
        weights = self._model.fit(inputs, standard).alpha_
        # Each trial against what the others predict for it, with the good ones chosen by that.
        covariance = signal(inputs) + self._variance * np.eye(len(inputs))
        precision = np.diag(np.linalg.inv(covariance))
        good = np.argsort(standard - weights / precision, kind="stable")[:good_count]
        surprise = np.mean(weights[good] ** 2 / precision[good])
        self.noise = float(np.sqrt(self._variance * surprise) * self._scale * self._span)
        """The standard deviation of a good trial's loss."""
        self.error = float(np.median(abs(weights / precision)) * 1.5 * self._scale * self._span)
        """How far it typically misses a trial that it has not seen."""

    def means(self, asked: Array) -> Array:
        """The loss that it expects for each row of inputs."""
        squeezed = self._centre + self._scale * self._model.predict(asked)
        above: Array = np.where(squeezed > 0, np.sinh(squeezed), squeezed)
        return self._usual + self._span * above

    def errors_against_last(self, asked: Array) -> Array:
        """The standard error of each row's difference from the last, if both are good."""
        covariance = self._model.predict(asked, return_cov=True)[1]
        variances = np.diag(covariance) + covariance[-1, -1] - 2 * covariance[-1]
        errors: Array = self._scale * self._span * np.sqrt(variances.clip(0))
        return errors

    def ignores(self, columns: Mask) -> bool:
        """Whether shuffling these inputs moves its means by well under the noise."""
        permuted = np.random.default_rng(0).permutation(self._inputs)
        shuffled = np.where(columns, permuted, self._inputs)
        change = self._model.predict(shuffled) - self._model.predict(self._inputs)
        return bool(np.sqrt(np.mean(change**2)) < max(np.sqrt(self._variance) / 2, _NEGLIGIBLE))


def _span_of_good(losses: Array, good_count: int, usual: float) -> float:
    """How widely the good trials' losses vary round their usual one. It is never 0."""
    lead_of_best = usual - losses.min()
    deviation = 1.5 * np.median(abs(losses[:good_count] - usual))
    lower_half = np.sort(losses)[: len(losses) // 2]
    span = max(float(lead_of_best), float(deviation), float(lower_half.std()))
    return span or float(losses.std()) or 1.0


def _fit_kernel(inputs: Array, targets: Array) -> tuple[Kernel, float]:
    """The signal's kernel, and the noise's variance."""
    shape = Matern([_SMOOTH] * inputs.shape[1], (1, 100), nu=1.5)
    kernel = ConstantKernel(1.0, (1e-3, 1e4)) * shape + WhiteKernel(0.1, (1e-6, 2.0))
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        model = GaussianProcessRegressor(kernel, optimizer=_with_prior).fit(inputs, targets)
    return model.kernel_.k1, model.kernel_.k2.noise_level


def _with_prior(
    surprise: Callable[[Array], tuple[float, Array]], start: Array, bounds: Array
) -> tuple[Array, float]:
    """Among many parameters the likeliest noise is often 0, only because the trials lie too far
    apart to show it. So the prior favours some noise, and smooth effects. The unknowns are the
    logarithms of the signal's variance, the length scales and the noise's variance."""

    def posterior(logs: Array) -> tuple[float, Array]:
        value, gradient = surprise(logs)
        short = np.minimum(logs[1:-1] - np.log(_SMOOTH), 0)
        penalised = value + short @ short - 1.5 * logs[-1]
        return penalised, gradient + np.r_[0, 2 * short, -1.5]

    result = minimize(posterior, start, jac=True, bounds=bounds, options={"ftol": 1e-5})
    return result.x, result.fun
