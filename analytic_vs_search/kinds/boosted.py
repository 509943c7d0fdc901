"""Boosted trees on a table."""

import shlex
from functools import partial
from typing import Any, ClassVar

import numpy as np

from analytic_vs_search.boosting.fits import Stopping
from analytic_vs_search.boosting.library import lightgbm
from analytic_vs_search.boosting.source import Boosted
from analytic_vs_search.kinds.fitted import FittedWhole
from analytic_vs_search.kinds.table import loss_name_of
from analytic_vs_search.planning.options import TREE_RANGES, Options
from analytic_vs_search.planning.versions import version_of
from analytic_vs_search.problems.fitted import TableClassifier, TableModel
from analytic_vs_search.running.fits import run_fits
from analytic_vs_search.running.fittings import TreeFitting
from analytic_vs_search.storage.record import Record
from analytic_vs_search.tables.dataset import Dataset
from analytic_vs_search.tables.folds import fold_rows
from analytic_vs_search.tables.splits import Split
from analytic_vs_search.tuners.base import Tuner

_RATES = 0.01, 0.2
_FEW_VALUES = 10


class BoostedTable(FittedWhole):
    source: Boosted
    make_fitting, run = TreeFitting, staticmethod(partial(run_fits, TreeFitting))
    usual_tuners = "default", "calibrated", "analytic-plus", "analytic-search", "tpe"
    options_used = FittedWhole.options_used | {"validation_size", "patience", "max_epochs"}
    options_used |= {f"space.{name}" for name in ("learning_rate", *TREE_RANGES)}
    ignores_because = "the model is boosted trees"
    descriptions: ClassVar = {
        "default": "LightGBM's defaults with early stopping",
        "calibrated": "one fixed setting that did best on other tables",
        "analytic-plus": "the formula for LightGBM's parameters",
        "analytic-search": "the formula for LightGBM, or a variant if that validates better",
        "tpe-warm": "a TPE search that starts from LightGBM's defaults",
    }

    @classmethod
    def takes(cls, item: Any, options: Options) -> bool:
        return options.model == "lightgbm" and super().takes(item, options)

    def load(self, item: Any) -> Boosted:
        lightgbm()
        split = self.split(0.0 if self.options.folds else self.options.validation_size)
        source: Boosted = self.load_table(item, "either", split, encodes=False)
        dataset, values = source.dataset, np.unique(source.dataset.target)
        self.loss_name = loss_name_of(dataset)
        self.how_to_use = f"LGBM{'Classifier' if dataset.classes else 'Regressor'}(**parameters)"
        if dataset.categories.size:
            self.how_to_use += ", with the columns of labels as pandas categories"
        if not dataset.classes and values.size <= _FEW_VALUES and not (values % 1).any():
            target = shlex.quote(dataset.recipe.names[dataset.recipe.target])
            note = f"the target has only {values.size} values, but is fitted as a number"
            self.warnings = [
                *self.warnings,
                f"In {source.name}, {note}; to classify it, add --categorical {target}.",
            ]
        return source

    def source_on(self, name: str, dataset: Dataset, split: Split) -> Boosted:
        options, usual = self.options, Stopping()
        given = {name: getattr(options, name) for name in options.model_fields_set}
        stopping = Stopping(
            given.get("patience", usual.patience), given.get("max_epochs", usual.most_trees)
        )
        rates = (
            options.space.learning_rate
            if "learning_rate" in options.space.model_fields_set
            else _RATES
        )
        ranges = {"learning_rate": rates} | {n: getattr(options.space, n) for n in TREE_RANGES}
        fold_rows(dataset, split, options.folds, 0)  # It refuses too many folds.
        return Boosted(
            name, self.with_truth_values(dataset), split, options.folds, stopping, ranges
        )

    def key_parts(self, tuner: Tuner, optimizer: str) -> tuple[object, str]:
        search = (self.options.trials, self.source.ranges) if tuner.family == "search" else ()
        return version_of(tuner.name, "lightgbm"), repr(search)

    def packages(self, tuner: Tuner) -> list[str]:
        return ["lightgbm"]

    def idle_options(self) -> dict[str, str]:
        idle = (
            {"validation_size": "--folds chooses by cross-validation"} if self.options.folds else {}
        )
        return super().idle_options() | idle

    def trials_of(self, tuner: Tuner) -> int:
        return {"analytic-plus": 2, "analytic-search": 4}.get(tuner.name, super().trials_of(tuner))

    def shown_settings(self) -> list[str]:
        source = self.source
        rows = (
            f"folds {source.folds}"
            if source.folds
            else f"validation-size {source.split.validation_size}"
        )
        return [
            *super().shown_settings(),
            f"model LightGBM {lightgbm().__version__}; test-size {source.split.test_size}; {rows}",
            f"patience {source.stopping.patience}; at most {source.stopping.most_trees} trees",
            *(f"{name} range {low:g} to {high:g}" for name, (low, high) in source.ranges.items()),
        ]

    def model(self, tuner: Tuner, optimizer: str, seed: int, record: Record) -> TableModel:
        kind = TableClassifier if self.source.dataset.classes else TableModel
        return kind(super().model(tuner, optimizer, seed, record), self.source.dataset.recipe)
