"""scikit-learn estimators with no learning rate to set. They train as analytic-plus does."""

import warnings
from dataclasses import replace
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_random_state, check_scalar
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from analytic_vs_search.arrays import Array
from analytic_vs_search.errors import InputError, unknown
from analytic_vs_search.problems import layers
from analytic_vs_search.problems.fitted import Fitted, chances
from analytic_vs_search.problems.network import ACTIVATIONS
from analytic_vs_search.problems.supervised import Model, Supervised
from analytic_vs_search.tables.dataset import Dataset
from analytic_vs_search.tables.prepare import prepare
from analytic_vs_search.tables.splits import Split, check_split
from analytic_vs_search.training.compiled.trainer import CompiledTrainer
from analytic_vs_search.training.optimizers import check_optimizers
from analytic_vs_search.training.protocol import Budget, Choice, Outcome

_EXACT_GAP = 1e-22
"""Where the optimum is known, a full-batch fit goes on until its weights match a direct solve's."""
_PARAMETERS = """

    Features and a regressor's target are standardised inside, so `l2` acts on standardised weights.

    Args:
        hidden: The widths of the hidden layers. With none, the model is linear.
        activation: `tanh`, `relu` or `sigmoid`.
        l2: Adds l2·‖weights‖² to the mean loss. Biases are free. By default it is 0 for a
            regressor, and 1/(2·rows) for a classifier, as in scikit-learn's `LogisticRegression`.
        batch_size: The most rows in a step. By default, all.
        optimizer: `gd`, `momentum`, `adagrad`, `rmsprop` or `adam`.
        max_epochs: By default 10,000 for a full-batch linear model, and else 200.
        tol: Training has converged once ten epochs lower the loss by less than this share. By
            default it is 1e-9 for a full-batch linear model, and else 1e-3.
        early_stopping: Whether to hold out rows, and keep the epoch that does best on them.
        validation_size: The share of rows held out for that.
        patience: Epochs without a better validation loss before stopping.
        random_state: Sets the start, the held-out rows and the order of batches.

    Attributes:
        coef_, intercept_: A linear model's, in the units of X and y.
        n_iter_: The epochs trained.
        loss_: The training loss, without the penalty.
    """


class _Analytic(BaseEstimator):
    def __init__(
        self,
        hidden: Any = (),
        *,
        activation: str = "tanh",
        l2: float | None = None,
        batch_size: int | None = None,
        optimizer: str = "momentum",
        max_epochs: int | None = None,
        tol: float | None = None,
        early_stopping: bool = False,
        validation_size: float = 0.2,
        patience: int = 20,
        random_state: Any = 0,
    ) -> None:
        self.hidden = hidden
        self.activation = activation
        self.l2 = l2
        self.batch_size = batch_size
        self.optimizer = optimizer
        self.max_epochs = max_epochs
        self.tol = tol
        self.early_stopping = early_stopping
        self.validation_size = validation_size
        self.patience = patience
        self.random_state = random_state

    def _fit(
        self, features: Array, target: Array, classes: tuple[Any, ...], usual_l2: float
    ) -> Self:
        hidden = self._checked_hidden()
        kind = "mlp" if hidden else "logistic" if classes else "linear"
        l2 = usual_l2 if self.l2 is None else float(self.l2)
        split = Split(0.0, self.validation_size if self.early_stopping else 0.0)
        dataset = Dataset(features, np.empty((len(target), 0)), target, classes)
        if self.early_stopping:
            check_split(dataset, split, 1)
        source = Supervised(
            "data", dataset, Model(kind, hidden, self.activation, l2, self.batch_size), split
        )
        seed = self.random_state
        seed = int(seed if isinstance(seed, Integral) else check_random_state(seed).randint(2**31))
        data = prepare(dataset, split, seed)
        instance = source.instance_on(data, seed)
        if not hidden:  # No race is run here, so the paper's random start would only cost epochs.
            instance = replace(instance, start=np.zeros_like(instance.start))
        thorough = not hidden and instance.batches == 1
        epochs = self.max_epochs or (10_000 if thorough else 200)
        trainer = CompiledTrainer(
            instance, self.optimizer, Budget(epochs, _EXACT_GAP, patience=self.patience)
        )
        trainer.begin(Choice(trainer.constants("plus"), "plus"))
        tol = (1e-9 if thorough else 1e-3) if self.tol is None else self.tol
        outcome, converged = self._train(trainer, tol)
        if outcome.status == "diverged":
            raise FloatingPointError(
                "Training diverged. Raise batch_size or l2, or remove outliers."
            )
        if not converged:
            warnings.warn(
                f"{type(self).__name__} did not converge in {epochs} epochs. Raise max_epochs or "
                "tol, or set early_stopping=True.",
                ConvergenceWarning,
                stacklevel=3,
            )
        result = trainer.result()
        self._fitted = Fitted.of(source, data, result.weights)
        self.n_iter_, self.loss_ = outcome.epochs, result.measures["final_loss"]
        return self

    def _train(self, trainer: CompiledTrainer, tol: float) -> tuple[Outcome, bool]:
        epochs, traits = trainer.budget.max_epochs, trainer.traits
        if self.early_stopping or traits.measure == "epochs":
            outcome = trainer.proceed()
            return outcome, outcome.epochs < epochs or outcome.gap < 1e-12
        # Under mini-batches the rate decays over the whole budget, so only its end is looked at.
        outcome = trainer.proceed(0 if traits.batches == 1 else max(epochs - 10, 0))
        while outcome.status == "pruned":
            before, outcome = outcome, trainer.proceed(outcome.epochs + 10)
            size = abs(outcome.objective) if traits.batches == 1 else outcome.initial_loss
            # Plain gradient steps may raise the loss on the way, which is no sign of arrival.
            if abs(before.objective - outcome.objective) <= tol * max(
                size, tol * outcome.initial_loss
            ):
                return outcome, True
        return outcome, outcome.status == "converged"

    def _checked_hidden(self) -> tuple[int, ...]:
        """scikit-learn wants every option checked in `fit`, not in `__init__`."""
        check_optimizers([self.optimizer])
        if self.activation not in ACTIVATIONS:
            raise unknown("activation", self.activation, ACTIVATIONS)
        hidden = () if self.hidden is None else tuple(np.atleast_1d(self.hidden).tolist())
        counts = [(name, getattr(self, name)) for name in ("batch_size", "max_epochs", "patience")]
        for name, value in (*counts, *(("hidden", width) for width in hidden)):
            check_scalar(1 if value is None else value, name, Integral, min_val=1)
        for name in ("l2", "tol"):
            check_scalar(getattr(self, name) or 0, name, Real, min_val=0, max_val=1e15)
        check_scalar(
            self.validation_size,
            "validation_size",
            Real,
            min_val=0,
            max_val=1,
            include_boundaries="neither",
        )
        return hidden

    def _outputs(self, X: Any) -> Array:
        check_is_fitted(self)
        features = validate_data(self, X, reset=False, dtype=np.float64, copy=True)
        return self._fitted.outputs(features, np.empty((len(features), 0)))

    def _line(self) -> tuple[Array, Array]:
        check_is_fitted(self)
        fitted = self._fitted
        if len(fitted.widths) > 2 or (scaler := fitted.encoder.scaler) is None:
            raise AttributeError("Only a linear model has coef_ and intercept_.")
        ((matrix, biases),) = layers.unpack(fitted.weights, fitted.widths)
        slopes = fitted.target_scale * matrix / scaler.scale_
        return slopes, fitted.target_centre + fitted.target_scale * biases - slopes @ scaler.mean_


class AnalyticRegressor(RegressorMixin, _Analytic):
    __doc__ = "Least squares, or an MLP, with no learning rate to set." + _PARAMETERS

    def fit(self, X: Any, y: Any) -> Self:
        features, target = validate_data(self, X, y, dtype=np.float64, y_numeric=True)
        return self._fit(features, target.astype(np.float64), (), usual_l2=0.0)

    def predict(self, X: Any) -> Array:
        return self._outputs(X)[:, 0]

    @property
    def coef_(self) -> Array:
        return self._line()[0][0]

    @property
    def intercept_(self) -> float:
        return float(self._line()[1][0])


class AnalyticClassifier(ClassifierMixin, _Analytic):
    __doc__ = "Logistic regression, or an MLP, with no learning rate to set." + _PARAMETERS

    def fit(self, X: Any, y: Any) -> Self:
        features, labels = validate_data(self, X, y, dtype=np.float64)
        check_classification_targets(labels)
        self.classes_, codes = np.unique(labels, return_inverse=True)
        if len(self.classes_) < 2:
            raise InputError("y has only one class. A classifier needs two or more.")
        return self._fit(features, codes.astype(np.float64), tuple(self.classes_), 0.5 / len(codes))

    def decision_function(self, X: Any) -> Array:
        logits = self._outputs(X)
        return logits[:, 0] if logits.shape[1] == 1 else logits

    def predict_proba(self, X: Any) -> Array:
        return chances(self._outputs(X))

    def predict(self, X: Any) -> Any:
        likeliest = layers.all_logits(self._outputs(X)).argmax(axis=1)
        return self.classes_[likeliest]

    @property
    def coef_(self) -> Array:
        return self._line()[0]

    @property
    def intercept_(self) -> Array:
        return self._line()[1]
