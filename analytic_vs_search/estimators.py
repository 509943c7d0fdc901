"""scikit-learn estimators with no learning rate to set. They train as analytic-plus does."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, Literal, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.special import log_softmax
from sklearn.base import BaseEstimator, ClassifierMixin, MultiOutputMixin, RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_array, check_random_state, check_scalar
from sklearn.utils.class_weight import compute_class_weight
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from analytic_vs_search.arrays import Array
from analytic_vs_search.errors import InputError, unknown
from analytic_vs_search.fitting.fit import FitSettings, fit
from analytic_vs_search.fitting.matrices import is_sparse
from analytic_vs_search.fitting.predictor import Predictor
from analytic_vs_search.fitting.rows import WeightedRows
from analytic_vs_search.problems import layers
from analytic_vs_search.problems.fitted import chances
from analytic_vs_search.problems.supervised import Model
from analytic_vs_search.training.optimizers import OPTIMIZERS

if TYPE_CHECKING:
    from sklearn.utils import Tags

MatrixLike: TypeAlias = ArrayLike | sparse.sparray | sparse.spmatrix

_FEATURE_CHECKS = {"accept_sparse": "csr", "dtype": [np.float64, np.float32]}
_PARAMETERS = """

    Features and a regressor's target are standardised inside, so `l2` acts on standardised weights.
    In an MLP, or with an `l2` of your choice, a rare label is scaled up no more than a common one.

    Args:
        hidden: The widths of the hidden layers. With none, the model is linear.
        activation: `tanh`, `relu` or `sigmoid`.
        l2: Adds l2·‖weights‖² to the mean loss. Biases are free. With "auto", a formula sets it,
            and that is an MLP's default. A linear regressor's is 0, and a linear classifier's
            1/(2·rows), as in scikit-learn's `LogisticRegression`.
        batch_size: The most rows in a step. By default, all.
        optimizer: `gd`, `momentum`, `adagrad`, `rmsprop` or `adam`.
        max_epochs: By default 10,000 for a full-batch linear model, and else 200.
        tol: Training has converged once ten epochs lower the loss by less than this share. By
            default it is 1e-9 for a full-batch linear model (1e-6 past a million cells), and else
            1e-3.
        early_stopping: Whether to hold out rows, and keep the epoch that does best on them.
        validation_size: The share of rows held out for that.
        patience: Epochs without a better validation loss before stopping.
        random_state: Sets the start, the held-out rows and the order of batches.
{more}
    Attributes:
        coef_: A linear model's slopes, in the units of X and y.
        intercept_: A linear model's intercept.
        l2_: The penalty that was used. A linear regressor has one for each of several targets.
        n_iter_: The epochs trained.
        loss_: The training loss, without the penalty.

    Example:
        >>> from sklearn.datasets import load_{rows}
        >>> from analytic_vs_search import Analytic{kind}
        >>> X, y = load_{rows}(return_X_y=True)
        >>> round(Analytic{kind}(l2="auto").fit(X, y).score(X, y), 1)
        {score}
    """


@dataclass(repr=False, eq=False)
class _Analytic(BaseEstimator):  # type: ignore[misc]  # scikit-learn has no types.
    hidden: int | Sequence[int] | NDArray[np.integer] | None = ()
    _: KW_ONLY
    activation: str = "tanh"
    l2: float | str | None = None
    batch_size: int | None = None
    optimizer: str = "momentum"
    max_epochs: int | None = None
    tol: float | None = None
    early_stopping: bool = False
    validation_size: float = 0.2
    patience: int = 20
    random_state: int | np.integer | np.random.RandomState | None = 0

    def __sklearn_tags__(self) -> "Tags":
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle from version 0.2.0 lacks newer options, and holds a study's kind of model."""
        state = vars(type(self)()) | state
        if "_fitted" in state:
            state["_predictor"] = Predictor.from_format_1(state.pop("_fitted"))
        super().__setstate__(state)

    def _fit(self, rows: WeightedRows) -> Self:
        self._check_options()
        if is_sparse(rows.features) and not rows.features.has_canonical_format:
            features = rows.features.copy()
            features.sum_duplicates()
            rows = rows._replace(features=features)
        model = self._model(rows)
        settings = FitSettings(
            model,
            self.optimizer,
            self.max_epochs,
            self.tol,
            validation_size=self.validation_size if self.early_stopping else 0.0,
            patience=self.patience,
            seed=self._seed(),
            # Without a penalty of the user's choice, a line predicts as scikit-learn's does.
            limits_rare_values=bool(model.hidden or self.l2),
        )
        self._predictor, runs = fit(rows, settings)
        self.l2_ = runs[0].l2 if len(runs) == 1 else np.array([run.l2 for run in runs])
        self.n_iter_ = max(run.epochs for run in runs)
        self.loss_ = float(np.mean([run.loss for run in runs]))
        if not all(run.converged for run in runs):
            cure = "and patience" if self.early_stopping else "or tol, or set early_stopping=True"
            warnings.warn(
                f"{type(self).__name__} did not converge in {self.n_iter_} epochs. Raise "
                f"max_epochs {cure}.",
                ConvergenceWarning,
                stacklevel=3,
            )
        return self

    def _model(self, rows: WeightedRows) -> Model:
        hidden = self._hidden_widths()
        if hidden:
            kind = "mlp"
        elif rows.labels:
            kind = "logistic"
        else:
            kind = "linear"
        return Model(kind, hidden, self.activation, self._penalty(kind, rows), self.batch_size)

    def _hidden_widths(self) -> tuple[int, ...]:
        if self.hidden is None:
            return ()
        return tuple(np.atleast_1d(self.hidden).tolist())

    def _penalty(self, kind: str, rows: WeightedRows) -> float | Literal["auto"]:
        if self.l2 is None:
            if kind == "mlp":
                return "auto"
            return 0.5 / rows.total_weight() if kind == "logistic" else 0.0
        return "auto" if self.l2 == "auto" else float(self.l2)

    def _seed(self) -> int:
        if isinstance(self.random_state, Integral):
            return int(self.random_state)
        return int(check_random_state(self.random_state).randint(2**31))

    def _check_options(self) -> None:
        """scikit-learn wants every option checked in `fit`, not in `__init__`."""
        if self.optimizer not in OPTIMIZERS:
            raise unknown("optimizer", self.optimizer, OPTIMIZERS)
        if self.activation not in layers.ACTIVATIONS:
            raise unknown("activation", self.activation, layers.ACTIVATIONS)
        if isinstance(self.l2, str) and self.l2 != "auto":
            raise InputError(f'l2 must be "auto" or a number, not {self.l2!r}.')
        hidden = self._hidden_widths()
        _check_count("batch_size", self.batch_size)
        _check_count("max_epochs", self.max_epochs)
        _check_count("patience", self.patience)
        for width in hidden:
            _check_count("hidden", width)
        if self.l2 != "auto":
            check_scalar(self.l2 or 0, "l2", Real, min_val=0, max_val=1e15)
        check_scalar(self.tol or 0, "tol", Real, min_val=0, max_val=1e15)
        check_scalar(
            self.validation_size,
            "validation_size",
            Real,
            min_val=0,
            max_val=1,
            include_boundaries="neither",
        )

    def _outputs(self, X: MatrixLike) -> Array:
        check_is_fitted(self)
        features = validate_data(self, X, reset=False, **_FEATURE_CHECKS)
        return self._predictor.outputs(features)

    def _line(self) -> tuple[Array, Array]:
        check_is_fitted(self)
        return self._predictor.line()


class AnalyticRegressor(MultiOutputMixin, RegressorMixin, _Analytic):  # type: ignore[misc]
    __doc__ = "Least squares, or an MLP, with no learning rate to set." + _PARAMETERS.format(
        more="", rows="diabetes", kind="Regressor", score=0.5
    )

    def fit(self, X: MatrixLike, y: MatrixLike, sample_weight: ArrayLike | None = None) -> Self:
        """Train on the rows `X` and targets `y`. `sample_weight` says how much each row matters."""
        features, target = validate_data(
            self, X, y, y_numeric=True, multi_output=True, **_FEATURE_CHECKS
        )
        if sparse.issparse(target):
            target = target.toarray()
        columns = target.astype(np.float64, copy=False).reshape(len(target), -1)
        return self._fit(_weighted(WeightedRows(features, columns), sample_weight))

    def predict(self, X: MatrixLike) -> Array:
        """A number for each row of `X`, or a row of them if there are several targets."""
        outputs = self._outputs(X)
        return outputs[:, 0] if outputs.shape[1] == 1 else outputs

    @property
    def coef_(self) -> Array:
        slopes = self._line()[0]
        return slopes[0] if len(slopes) == 1 else slopes

    @property
    def intercept_(self) -> float | Array:
        intercepts = self._line()[1]
        return float(intercepts[0]) if len(intercepts) == 1 else intercepts


@dataclass(repr=False, eq=False)
class AnalyticClassifier(ClassifierMixin, _Analytic):  # type: ignore[misc]
    __doc__ = "Logistic regression, or an MLP, with no learning rate to set." + _PARAMETERS.format(
        more='        class_weight: "balanced", or a mapping from labels to weights.\n',
        rows="wine",
        kind="Classifier",
        score=1.0,
    )

    _: KW_ONLY
    class_weight: str | Mapping[Any, float] | None = None

    def fit(self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Train on the rows `X` and labels `y`. `sample_weight` says how much each row matters."""
        features, labels = validate_data(self, X, y, **_FEATURE_CHECKS)
        check_classification_targets(labels)
        self.classes_, codes = np.unique(labels, return_inverse=True)
        rows = WeightedRows(features, codes[:, None].astype(np.float64), len(self.classes_))
        rows = _weighted(rows, sample_weight)
        kept_codes = rows.target[:, 0].astype(np.intp)
        totals: NDArray[Any] = np.bincount(kept_codes, rows.weights(), rows.labels)
        if self.class_weight is not None:
            label_weights = self._label_weights(labels, totals)
            rows = rows._replace(label_weights=label_weights)
            totals = totals * label_weights
        if np.count_nonzero(totals) < 2:
            raise InputError("y has only one class that counts. A classifier needs two or more.")
        return self._fit(rows)

    def _label_weights(self, labels: ArrayLike, totals: Array) -> Array:
        if isinstance(self.class_weight, str) and self.class_weight == "balanced":
            mean_total = totals.sum() / np.count_nonzero(totals)
            balanced: Array = mean_total / np.where(totals > 0, totals, np.inf)
            return balanced
        weights: Array = compute_class_weight(self.class_weight, classes=self.classes_, y=labels)
        if not (np.isfinite(weights) & (weights >= 0)).all():
            raise InputError("class_weight must hold finite numbers of at least 0.")
        return weights

    def decision_function(self, X: MatrixLike) -> Array:
        """The logits for each row of `X`. With two labels, only the second one's."""
        logits = self._outputs(X)
        return logits[:, 0] if logits.shape[1] == 1 else logits

    def predict_proba(self, X: MatrixLike) -> Array:
        """Each label's chance for each row of `X`, in the order of `classes_`."""
        return chances(self._outputs(X))

    def predict_log_proba(self, X: MatrixLike) -> Array:
        """The logarithm of `predict_proba` for `X`, which stays finite where that rounds to 0."""
        logits = layers.all_logits(self._outputs(X))
        log_chances: Array = log_softmax(logits, axis=1)
        return log_chances

    def predict(self, X: MatrixLike) -> NDArray[Any]:
        """The likeliest label for each row of `X`."""
        likeliest = layers.all_logits(self._outputs(X)).argmax(axis=1)
        labels: NDArray[Any] = self.classes_[likeliest]
        return labels

    @property
    def coef_(self) -> Array:
        return self._line()[0]

    @property
    def intercept_(self) -> Array:
        return self._line()[1]


def _check_count(name: str, count: int | None) -> None:
    if count is not None:
        check_scalar(count, name, Integral, min_val=1)


def _weighted(rows: WeightedRows, sample_weight: ArrayLike | None) -> WeightedRows:
    """The rows with their checked weights. A row with a weight of 0 is left out."""
    if sample_weight is None:
        return rows
    count = len(rows.target)
    if isinstance(sample_weight, Real):
        sample_weight = np.full(count, sample_weight)
    weights = check_array(
        sample_weight, ensure_2d=False, dtype=np.float64, input_name="sample_weight"
    )
    if weights.shape != (count,):
        raise InputError(f"sample_weight needs {count} numbers, but has the shape {weights.shape}.")
    if weights.min() < 0 or not weights.any():
        raise InputError("sample_weight must not be negative, and the weights not all zero.")
    rows = rows._replace(sample_weights=weights)
    return rows if weights.all() else rows.take(weights > 0)
