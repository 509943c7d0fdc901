"""An estimator that only repeats given answers, so that a scorer can be asked about them."""

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, RegressorMixin


class GivenNumbers(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    def __init__(self, numbers: NDArray[np.generic]) -> None:
        self.numbers = numbers

    def predict(self, rows: object) -> NDArray[np.generic]:
        return self.numbers
