"""LightGBM, which is imported only when it is used."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from analytic_vs_search.arrays import Array
from analytic_vs_search.errors import InputError, describe
from analytic_vs_search.kinds.trees.formula import Parameters
from analytic_vs_search.kinds.trees.library import TreeLibrary

if TYPE_CHECKING:
    import lightgbm

_OBJECTIVES = {0: "regression", 2: "binary"}
"""By the number of labels."""


@dataclass(frozen=True)
class LightGBMModel:
    booster: "lightgbm.Booster"
    classes: tuple[object, ...]

    @property
    def shape(self) -> str:
        return f"trees={self.booster.num_trees()}"

    def outputs(self, numbers: Array, categories: Array) -> Array:
        rows = np.hstack([numbers, categories])
        scores = self.booster.predict(rows, raw_score=True, num_threads=1)
        return np.asarray(scores).reshape(len(rows), -1)


class LightGBM(TreeLibrary):
    name = "lightgbm"
    title = "LightGBM"

    @classmethod
    def version(cls) -> str:
        try:
            import lightgbm
        except OSError as error:
            raise InputError(
                f"LightGBM could not be loaded ({describe(error)}). It needs the OpenMP library: "
                "run `brew install libomp` on macOS, or `apt install libgomp1` on Debian and "
                "Ubuntu."
            ) from None
        return lightgbm.__version__

    @classmethod
    def identity(cls) -> str:
        return cls.version()  # As in the keys that version 0.4.0 stored.

    @classmethod
    def estimator_name(cls, is_classifier: bool) -> str:
        return "LGBMClassifier" if is_classifier else "LGBMRegressor"

    @classmethod
    def script_arguments(cls, categories: list[int]) -> tuple[str, str]:
        for_fit = f", categorical_feature={categories}" if categories else ""
        return ", n_jobs=1, verbose=-1", for_fit

    def validation_losses(self, parameters: Parameters, fold: int) -> Iterator[float]:
        import lightgbm

        fitted, validated = self._folds[fold]
        booster = lightgbm.Booster({**self.fixed, **parameters}, fitted)
        booster.add_valid(validated, "validation")
        while True:
            booster.update()
            yield booster.eval_valid()[0][2]

    def estimator_parameters(self, parameters: Parameters, trees: int) -> Parameters:
        # Without `subsample_freq`, LightGBM would ignore `subsample`.
        return {"n_estimators": trees, **parameters, "subsample_freq": 1}

    def refit(self, parameters: Mapping[str, object]) -> LightGBMModel:
        import lightgbm

        booster = lightgbm.train({**self.fixed, **parameters}, self._binned)
        return LightGBMModel(booster, self.dataset.classes)

    @cached_property
    def fixed(self) -> dict[str, object]:
        """The parameters that no tuner changes."""
        return {
            "seed": self.seed,
            "num_threads": 1,
            "verbose": -1,
            "subsample_freq": 1,
            "force_col_wise": True,
            "feature_pre_filter": False,
            "objective": _OBJECTIVES.get(len(self.dataset.classes), "multiclass"),
            "num_class": self.dataset.outputs,
        }

    @cached_property
    def _binned(self) -> "lightgbm.Dataset":
        """The training rows, which are binned once for all trials and folds."""
        import lightgbm

        features = self.training_features()
        categories = list(range(self.dataset.numbers.shape[1], features.shape[1]))
        target = self.dataset.target[self.rows.train]
        binned = lightgbm.Dataset(
            features, target, categorical_feature=categories, params=self.fixed
        )
        return binned.construct()

    @cached_property
    def _folds(self) -> list[list["lightgbm.Dataset"]]:
        """Each fold's rows to fit and to validate on."""
        return [
            [self._binned.subset(rows).construct() for rows in fold]  # type: ignore[arg-type]
            for fold in self.rows.folds
        ]
