"""A user's own scikit-learn search on a table."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from analytic_vs_search.errors import InputError
from analytic_vs_search.kinds.refitted.contest import contest_of_scores
from analytic_vs_search.kinds.refitted.kind import Refitted
from analytic_vs_search.kinds.refitted.run import RefittedRun
from analytic_vs_search.kinds.refitted.words import ScoredWording
from analytic_vs_search.metrics import Metric
from analytic_vs_search.planning.versions import version_of
from analytic_vs_search.scoring.contests import Contest, Runs
from analytic_vs_search.scoring.verdict import Verdict
from analytic_vs_search.storage.record import Record
from analytic_vs_search.tables.folds import Folded
from analytic_vs_search.tables.load import read_table
from analytic_vs_search.tables.named_columns import NamedColumns
from analytic_vs_search.tuners.base import Settings, Tuner
from analytic_vs_search.tuners.search import OptunaSearch

if TYPE_CHECKING:  # These import scikit-learn, which is slow.
    from analytic_vs_search.kinds.sklearn_search.model import SearchedModel
    from analytic_vs_search.kinds.sklearn_search.source import SearchSource

_SEARCH_CLASSES = {"GridSearchCV", "RandomizedSearchCV"}


class SearchedTable(Refitted):
    source: "SearchSource"
    usual_tuners = ("default", "as-written", "tpe")
    options_used = Refitted.options_used | {"standardize"}
    ignores_because = "the estimator and its space are your search's"
    descriptions: ClassVar = {"default": "your estimator as you gave it, without a search"}
    deciding_column = "test_score"

    @classmethod
    def takes_model(cls, model: object) -> bool:
        return not isinstance(model, str)

    @classmethod
    def check_model(cls, model: object) -> None:
        classes = {ancestor.__name__ for ancestor in type(model).__mro__}
        if cls.takes_model(model) and not classes & _SEARCH_CLASSES:
            raise InputError(
                f"--model is a {type(model).__name__}, which has no space to search. Wrap your "
                "estimator in GridSearchCV or RandomizedSearchCV."
            )

    def load(self, item: object) -> "SearchSource":
        from sklearn.base import is_classifier

        from analytic_vs_search.kinds.sklearn_search.search import UsersSearch
        from analytic_vs_search.kinds.sklearn_search.source import SearchSource

        search = UsersSearch(self.options.model)
        model = "logistic" if is_classifier(search.estimator) else "linear"
        split = self.split(0.0)
        dataset = self.with_truth_values(self.read(item, model, split, not search.is_pipeline))
        source = SearchSource(str(self.spec.name), dataset, split, search, self.options.folds)
        with self.naming_the_table(), warnings.catch_warnings(action="ignore"):
            rows = source.rows(0)  # It refuses folds that cannot be made.
            if search.is_pipeline:
                source = self._with_named_columns(source)
            perfect = source.instance(0).perfect_score()
        self.metric = Metric(search.metric_name, "maximize", perfect)
        self.warnings = [text for text in self.warnings if "--model" not in text]
        self.warnings += self._leaks(rows)
        return source

    @cached_property
    def settings(self) -> Settings:
        """Unless `--trials` says otherwise, every search gets as many as the user's own."""
        if "trials" in self.options.model_fields_set:
            return super().settings
        return super().settings._replace(trials=self.source.search.size)

    def key_parts(self, tuner: Tuner, optimizer: str) -> tuple[object, str]:
        is_own = tuner.name == "as-written"
        budget = self.source.search.draws() if is_own else self.trials_of(tuner)
        return version_of(tuner.name, "own search"), repr(budget)

    def why_not(self, tuner: Tuner) -> str | None:
        if isinstance(tuner, OptunaSearch) and tuner.warm:
            return "the estimator's defaults need not lie in the space"
        return super().why_not(tuner)

    def idle_options(self) -> dict[str, str]:
        idle = super().idle_options()
        if self.source.search.is_pipeline:
            idle["standardize"] = "a pipeline gets the columns as they are"
        return idle

    def trials_of(self, tuner: Tuner) -> int:
        return self.source.search.size if tuner.name == "as-written" else super().trials_of(tuner)

    def shown_settings(self) -> list[str]:
        search = self.source.search
        folds = self.options.folds or search.cv or 5
        return [
            *super().shown_settings(),
            f"model {type(search.final).__name__}; scoring {self.metric.name}; "
            f"folds {folds!s:.200}; test-size {self.options.test_size}",
        ]

    def contest(self, rows: list[Runs]) -> Contest:
        return contest_of_scores(rows, self.metric)

    def wording(
        self,
        verdict: Verdict,
        descriptions: Mapping[str, str],
        runs: Mapping[str, Sequence[RefittedRun]],
    ) -> ScoredWording:
        how_to_use = "your estimator's set_params(**parameters)"
        return ScoredWording(verdict, descriptions, runs, how_to_use, self.is_split_by_time)

    def assumptions(self) -> dict[str, object]:
        return {"scoring": self.metric.name}

    def model(self, tuner: Tuner, optimizer: str, seed: int, record: Record) -> "SearchedModel":
        return self.refit_choice(self.source.instance(seed), tuner, seed, record)

    def _with_named_columns(self, source: "SearchSource") -> "SearchSource":
        dataset = source.dataset
        table, _ = read_table(self.spec)
        table.columns = [cells.loc[dataset.row_numbers] for cells in table.columns]
        columns = NamedColumns.of(table, self.spec, dataset.recipe)
        if self.notes:
            target = dataset.recipe.names[dataset.recipe.target]
            kept = [note for note in self.notes if note[0] in ("", target)]
            self.notes = (*kept, *((name, "given to the pipeline") for name in columns.numbers))
        return replace(source, columns=columns, frame=columns.frame(table))

    def _leaks(self, rows: Folded) -> Iterator[str]:
        """A splitter of the user's own may ignore `--group` or `--time`."""
        groups = self.dataset.groups
        times = self.dataset.times
        for fold in rows.folds:
            fitted = rows.train[fold.fitted]
            validated = rows.train[fold.validated]
            if times is not None and times[fitted].max() > times[validated].min():
                leak = "fits on rows that are later than those it validates on"
            elif groups is not None and np.isin(groups[validated], groups[fitted]).any():
                leak = "has rows of one group on both sides of a fold"
            else:
                continue
            yield f"In {self.spec.name}, the search's cv {leak}. --folds would replace it."
            return
