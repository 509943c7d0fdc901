"""XGBoost, which is an extra and is imported only when it is used."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, NamedTuple, cast

import numpy as np

from analytic_vs_search.arrays import Array, Integers
from analytic_vs_search.errors import InputError, describe, require_extra
from analytic_vs_search.kinds.trees.boosted import BoostedLibrary, share_of_columns, with_variants
from analytic_vs_search.kinds.trees.library import ScriptParts
from analytic_vs_search.kinds.trees.parameters import (
    MeasuredSearches,
    Parameters,
    TableShape,
    Validate,
    Validated,
    best_of,
)
from analytic_vs_search.kinds.trees.space import SCALE, SHARE, SearchAxis
from analytic_vs_search.tables.dataset import UNSEEN

if TYPE_CHECKING:
    import xgboost

DEFAULTS: Parameters = {
    "learning_rate": 0.3,
    "max_depth": 6,
    "min_child_weight": 1.0,
    "colsample_bytree": 1.0,
    "subsample": 1.0,
    "reg_lambda": 1.0,
    "reg_alpha": 0.0,
}
_OBJECTIVES = {"absolute": "reg:absoluteerror", "poisson": "count:poisson", "gamma": "reg:gamma"}
"""By the training loss, unless that is XGBoost's usual one."""
CALIBRATED: Parameters = {
    "learning_rate": 0.1,
    "max_depth": 4,
    "colsample_bytree": 0.7,
    "subsample": 0.8,
    "reg_lambda": 3.0,
}
"""The formula's setting for a table of about 2,000 rows."""
SHALLOW = DEFAULTS | {"max_depth": 3}
"""A quick setting that is tried beside the formula's."""


class XGBoostConstants(NamedTuple):
    """`benchmarks/fit_trees.py` shows what each is worth."""

    leaves: float = 1.3
    """A full tree of `max_depth` has this times the cube root of the rows as its leaves."""
    penalty: float = 3.0
    """It is `reg_lambda`. A term in the noise, as LightGBM has, did no better."""
    columns: float = 0.7
    """The share of the columns that a tree gets."""


FITTED = XGBoostConstants()


def by_formula(shape: TableShape, constants: XGBoostConstants = FITTED) -> Parameters:
    return {
        **DEFAULTS,
        **CALIBRATED,
        "max_depth": max(round(np.log2(constants.leaves * np.cbrt(shape.rows))), 2),
        "colsample_bytree": share_of_columns(constants.columns, shape),
        "reg_lambda": constants.penalty,
    }


def try_formula(
    validate: Validate,
    shape: TableShape,
    tries_variants: bool,
    constants: XGBoostConstants = FITTED,
) -> Validated:
    """With labels, the rows that are surely right weigh almost nothing, so `min_child_weight` can
    stop trees from growing. The first variant lowers it."""
    shallow = validate(SHALLOW)
    best = validate(by_formula(shape, constants))
    if tries_variants:
        if shape.labels:
            best = best_of(best, validate(best.parameters | {"min_child_weight": 0.1}))
        depth = int(best.parameters["max_depth"])
        depths: list[Parameters] = [{"max_depth": max(depth - 2, 1)}, {"max_depth": depth + 3}]
        best = with_variants(validate, best, depths)
    return best_of(best, shallow)


@dataclass(frozen=True)
class XGBoostModel:
    booster: "xgboost.Booster"
    classes: tuple[object, ...]

    @property
    def shape(self) -> str:
        return f"rounds={self.booster.num_boosted_rounds()}"

    def outputs(self, numbers: Array, categories: Array) -> Array:
        known = np.where(categories == UNSEEN, np.nan, categories)
        scores = self.booster.inplace_predict(
            np.hstack([numbers, known]), predict_type="margin" if self.classes else "value"
        )
        return np.asarray(scores, float).reshape(len(numbers), -1)


@dataclass
class _Growth:
    booster: "xgboost.Booster"
    fitted: "xgboost.DMatrix"
    validated: "xgboost.DMatrix"
    has_labels: bool
    trees: int = 0

    def add_tree(self) -> float:
        self.booster.update(self.fitted, self.trees)
        self.trees += 1
        name, _, loss = self.booster.eval(self.validated).rpartition(":")
        return float(loss) ** 2 if name.endswith("rmse") else float(loss)

    def outputs(self, trees: int) -> Array:
        scores = self.booster.predict(
            self.validated, output_margin=self.has_labels, iteration_range=(0, trees)
        )
        return np.asarray(scores, float).reshape(self.validated.num_row(), -1)


class XGBoost(BoostedLibrary):
    name = "xgboost"
    title = "XGBoost"
    module = "xgboost"
    estimators = ("XGBRegressor", "XGBClassifier")
    dimensions: ClassVar = {
        "learning_rate": SearchAxis(usual=(0.01, 0.3)),
        "max_depth": SearchAxis(is_count=True, is_logarithmic=False),
        "min_child_weight": SCALE,
        "colsample_bytree": SHARE,
        "subsample": SHARE,
        "reg_lambda": SCALE,
        "reg_alpha": SCALE,
    }
    aliases: ClassVar = {"learning_rate": "eta", "reg_lambda": "lambda", "reg_alpha": "alpha"}
    calibrated = CALIBRATED
    formula_trials = (2, 7)
    searches = MeasuredSearches(slowness=1.9, most_rows=10_000, holds=0.86)
    least_spread = 0.1  # It never splits for a gain below 1e-6, whatever the units.

    @classmethod
    def version(cls) -> str:
        require_extra("xgboost", "xgboost", "XGBoost")
        try:
            import xgboost
        except ValueError as error:  # XGBoostError is one.
            raise InputError(
                f"XGBoost could not be loaded ({describe(error):.200}). It needs the OpenMP "
                "library: run `brew install libomp` on macOS, or `apt install libgomp1` on Debian "
                "and Ubuntu."
            ) from None
        return xgboost.__version__

    @property
    def defaults(self) -> Parameters:
        return DEFAULTS

    def try_formula(self, validate: Validate, tries_variants: bool) -> Validated:
        return try_formula(validate, self.shape, tries_variants)

    def script_parts(self) -> ScriptParts:
        for_estimator = ", n_jobs=1"
        if categories := len(self.category_places):
            numbers = self.shape.columns - categories
            types = f'["q"] * {numbers} + ["c"] * {categories}'
            for_estimator += f", enable_categorical=True, feature_types={types}"
        return ScriptParts(for_estimator, takes_labels=False, unseen_is_gap=True)

    def grow(self, parameters: Parameters, fold: int) -> _Growth:
        import xgboost

        fitted, validated = self._folds[fold]
        booster = xgboost.Booster({**self._fixed, **parameters}, [fitted, validated])
        return _Growth(booster, fitted, validated, bool(self.dataset.classes))

    def estimator_parameters(self, parameters: Parameters, trees: int) -> Parameters:
        complete = {"n_estimators": trees, **self.in_target_units(parameters)}
        if self.training_loss in _OBJECTIVES:
            complete["objective"] = _OBJECTIVES[self.training_loss]
        return complete

    def refit(self, parameters: Mapping[str, object]) -> XGBoostModel:
        import xgboost

        self.__dict__.pop("_folds", None)  # Their memory is no longer needed.
        settings = {**self._fixed, **parameters}
        trees = cast(int, settings.pop("n_estimators"))
        booster = xgboost.train(settings, self._binned(self.rows.train), trees)
        return XGBoostModel(booster, self.dataset.classes)

    @cached_property
    def _fixed(self) -> dict[str, object]:
        """The parameters that no tuner changes."""
        fixed: dict[str, object] = {"seed": self.seed, "nthread": 1}
        if self.dataset.outputs > 1:
            return fixed | {"objective": "multi:softprob", "num_class": self.dataset.outputs}
        usual = "binary:logistic" if self.dataset.classes else "reg:squarederror"
        return fixed | {"objective": _OBJECTIVES.get(self.training_loss, usual)}

    @cached_property
    def _folds(self) -> list[tuple["xgboost.DMatrix", "xgboost.DMatrix"]]:
        """Each fold's rows to fit and to validate on, which are binned once for all trials."""
        folds = []
        for fold in self.rows.folds:
            fitted = self._binned(self.rows.train[fold.fitted])
            folds.append((fitted, self._binned(self.rows.train[fold.validated], fitted)))
        return folds

    def _binned(self, rows: Integers, like: "xgboost.DMatrix | None" = None) -> "xgboost.DMatrix":
        import xgboost

        categories = self.category_places
        types = ["c" if place in categories else "q" for place in range(self.shape.columns)]
        return xgboost.QuantileDMatrix(
            self.features(rows),
            self.target[rows],
            weight=self.weights_at(rows),
            feature_types=types,
            enable_categorical=True,
            ref=like,
            nthread=1,
        )
