"""A user's own scikit-learn search on a table."""

import warnings
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np

from analytic_vs_search.kinds.fitted import FittedWhole
from analytic_vs_search.planning.options import Options
from analytic_vs_search.planning.versions import version_of
from analytic_vs_search.running.fits import run_fits
from analytic_vs_search.running.fittings import SearchFitting
from analytic_vs_search.tables.dataset import Dataset
from analytic_vs_search.tables.load import read_table
from analytic_vs_search.tables.named_columns import NamedColumns
from analytic_vs_search.tables.splits import Split
from analytic_vs_search.tuners.base import Settings, Tuner


class SearchedTable(FittedWhole):
    make_fitting, run = SearchFitting, staticmethod(partial(run_fits, SearchFitting))
    usual_tuners = "default", "as-written", "tpe"
    options_used = FittedWhole.options_used | {"standardize"}
    ignores_because = "the estimator and its space are your search's"
    how_to_use = "your estimator's set_params(**parameters)"
    descriptions: ClassVar = {"default": "your estimator as you gave it, without a search"}

    @classmethod
    def takes(cls, item: Any, options: Options) -> bool:
        return not isinstance(options.model, str) and super().takes(item, options)

    def load(self, item: Any) -> Any:
        # scikit-learn is slow to import.
        from sklearn.base import is_classifier

        from analytic_vs_search.own_search.source import UsersSearch

        self._search = search = UsersSearch(self.options.model)
        self.metric, model = (
            search.metric,
            "logistic" if is_classifier(search.estimator) else "linear",
        )
        source = self.load_table(item, model, self.split(0.0), encodes=not search.is_pipeline)
        self.warnings = [text for text in self.warnings if "--model" not in text]
        self.warnings += self._leaks(source)
        if source.columns and self.notes:
            target = source.dataset.recipe.names[source.dataset.recipe.target]
            kept = [note for note in self.notes if note[0] in ("", target)]
            self.notes = (
                *kept,
                *((name, "given to the pipeline") for name in source.columns.numbers),
            )
        return source

    def _leaks(self, source: Any) -> list[str]:
        """A splitter of the user's own may ignore `--group` or `--time`."""
        groups, times = source.dataset.groups, source.dataset.times
        if groups is None and times is None:
            return []
        with warnings.catch_warnings(action="ignore"):
            train, _, folds = source.rows(0)
        for fitted, validated in ((train[a], train[b]) for a, b in folds):
            if times is None and np.isin(groups[validated], groups[fitted]).any():
                what = "has rows of one group on both sides of a fold"
            elif times is not None and times[fitted].max() > times[validated].min():
                what = "fits on rows that are later than those it validates on"
            else:
                continue
            return [f"In {source.name}, the search's cv {what}. --folds would replace it."]
        return []

    def source_on(self, name: str, dataset: Dataset, split: Split) -> Any:
        from analytic_vs_search.own_search.source import Searched

        dataset = self.with_truth_values(dataset)
        source = Searched(name, dataset, split, self._search, self.options.folds, None, None)
        with warnings.catch_warnings(action="ignore"):
            source.rows(0)  # It refuses folds that cannot be made.
        if not self._search.is_pipeline:
            return source
        table = read_table(self.spec)[0]
        table.columns = [cells.loc[dataset.row_numbers] for cells in table.columns]
        columns = NamedColumns.of(table, self.spec, dataset.recipe)
        return replace(source, columns=columns, frame=columns.frame(table))

    @cached_property
    def settings(self) -> Settings:
        """Unless `--trials` says otherwise, every search gets as many as the user's own."""
        usual = super().settings
        return (
            usual
            if "trials" in self.options.model_fields_set
            else usual._replace(trials=self._search.size)
        )

    def key_parts(self, tuner: Tuner, optimizer: str) -> tuple[object, str]:
        budget = self._search.draws() if tuner.name == "as-written" else self.trials_of(tuner)
        return version_of(tuner.name, "own search"), repr(budget)

    def why_not(self, tuner: Tuner) -> str | None:
        is_warm = getattr(tuner, "warm", False)
        return (
            "the estimator's defaults need not lie in the space"
            if is_warm
            else super().why_not(tuner)
        )

    def idle_options(self) -> dict[str, str]:
        idle = (
            {"standardize": "a pipeline gets the columns as they are"}
            if self._search.is_pipeline
            else {}
        )
        return super().idle_options() | idle

    def trials_of(self, tuner: Tuner) -> int:
        return self._search.size if tuner.name == "as-written" else super().trials_of(tuner)

    def shown_settings(self) -> list[str]:
        estimator, folds = (
            type(self._search.final).__name__,
            self.options.folds or self._search.cv or 5,
        )
        own = f"model {estimator}; scoring {self.metric}; folds {folds!s:.200}"
        return [*super().shown_settings(), f"{own}; test-size {self.options.test_size}"]
