"""Boosted trees on a table."""

import shlex
from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from analytic_vs_search.kinds.refitted.contest import contest_of_losses
from analytic_vs_search.kinds.refitted.kind import Refitted
from analytic_vs_search.kinds.refitted.run import RefittedRun
from analytic_vs_search.kinds.refitted.script import PlainTable
from analytic_vs_search.kinds.table import loss_for, with_truth_values
from analytic_vs_search.kinds.trees.library import Stopping
from analytic_vs_search.kinds.trees.registry import LIBRARIES
from analytic_vs_search.kinds.trees.script import tree_script
from analytic_vs_search.kinds.trees.source import TreeSource
from analytic_vs_search.kinds.trees.space import SEARCHED, ranges_in
from analytic_vs_search.kinds.trees.wording import TreeWording
from analytic_vs_search.planning.versions import version_of
from analytic_vs_search.problems.fitted import TableClassifier, TableModel
from analytic_vs_search.report.text import pasteable
from analytic_vs_search.scoring.contests import Contest, Runs
from analytic_vs_search.scoring.verdict import Verdict
from analytic_vs_search.storage.record import Record
from analytic_vs_search.tuners.base import Tuner

_DEFAULT_PROBLEMS = ("diabetes", "friedman1", "breast-cancer")
_DESCRIPTIONS = {
    "untuned": "{library} as it comes",
    "default": "{library}'s defaults with early stopping",
    "calibrated": "one fixed setting that did best on other tables",
    "analytic-plus": "the formula for {library}'s parameters",
    "analytic-search": "the formula for {library}, or a variant if that validates better",
    "tpe-warm": "a TPE search that starts from {library}'s defaults",
}
_FORMULA_TRIALS = {"untuned": 1, "analytic-plus": 2, "analytic-search": 4}
_FEW_VALUES = 10


class TreeTable(Refitted):
    source: TreeSource
    usual_tuners = ("untuned", "default", "calibrated", "analytic-plus", "analytic-search", "tpe")
    options_used = (
        Refitted.options_used
        | {"validation_size", "patience", "max_epochs"}
        | {f"space.{name}" for name in SEARCHED}
    )
    ignores_because = "the model is boosted trees"
    deciding_column = "test_loss"
    scores_unseen_labels = True

    @classmethod
    def models(cls) -> Mapping[str, tuple[str, ...]]:
        return {library.name: _DEFAULT_PROBLEMS for library in LIBRARIES}

    def load(self, item: object) -> TreeSource:
        options = self.options
        library = next(library for library in LIBRARIES if library.name == options.model)
        library.version()  # A library that cannot be loaded is refused before the table is read.
        split = self.split(item, 0.0 if options.folds else options.validation_size)
        # Trees fit either numbers or labels, whichever the target holds.
        self.read(item, model="either", split=split, encodes=False)
        if self.is_file:
            self.dataset = with_truth_values(self.dataset)
        dataset = self.dataset
        self.metric = loss_for(dataset)
        self.warnings = [*self.warnings, *self._labels_as_numbers()]
        source = TreeSource(
            str(self.spec.name),
            library,
            dataset,
            split,
            options.folds,
            self._stopping(),
            ranges_in(options.space),
        )
        with self.naming_the_table():
            source.rows(0)  # It refuses too many folds.
        return source

    def key_parts(self, tuner: Tuner, optimizer: str) -> tuple[object, str]:
        search = (self.options.trials, self.source.ranges) if tuner.family == "search" else ()
        return version_of(tuner.name, self.source.library.name), repr(search)

    def packages(self, tuner: Tuner) -> list[str]:
        return [self.source.library.name]

    def idle_options(self) -> dict[str, str]:
        idle = super().idle_options()
        if self.options.folds:
            idle["validation_size"] = "--folds chooses by cross-validation"
        return idle

    def trials_of(self, tuner: Tuner) -> int:
        return _FORMULA_TRIALS.get(tuner.name, super().trials_of(tuner))

    def describe(self, tuner: Tuner) -> str:
        if tuner.name not in _DESCRIPTIONS:
            return tuner.description
        return _DESCRIPTIONS[tuner.name].format(library=self.source.library.title)

    def shown_settings(self) -> list[str]:
        source = self.source
        model = f"model {source.library.title} {source.library.version()}"
        validation = f"validation-size {source.split.validation_size}"
        if source.folds:
            validation = f"folds {source.folds}"
        return [
            *super().shown_settings(),
            f"{model}; {self.test_setting}; {validation}",
            f"patience {source.stopping.patience}; at most {source.stopping.most_trees} trees",
            *(f"{name} range {low:g} to {high:g}" for name, (low, high) in source.ranges.items()),
        ]

    def contest(self, rows: list[Runs]) -> Contest:
        return contest_of_losses(rows, self.metric)

    def wording(
        self,
        verdict: Verdict,
        descriptions: Mapping[str, str],
        runs: Mapping[str, Sequence[RefittedRun]],
    ) -> TreeWording:
        estimator = self.source.library.estimator_name(bool(self.dataset.classes))
        chosen = partial(self.printed_parameters, runs)
        return TreeWording(verdict, descriptions, chosen, estimator, self.is_split_by_time)

    def printed_parameters(
        self, runs: Mapping[str, Sequence[RefittedRun]], tuner: str
    ) -> dict[str, object]:
        return {**runs[tuner][0].parameters, "random_state": 0}

    def plain_script(self, runs: Mapping[str, Sequence[RefittedRun]], tuner: str) -> str | None:
        library = self.source.instance(0).library
        table = PlainTable.of(self.spec, self.source.dataset, library.rows)
        if table is None:
            return None
        return tree_script(table, library, pasteable(self.printed_parameters(runs, tuner)))

    def assumptions(self) -> dict[str, object]:
        return {"model": self.source.library.name}

    def model(self, tuner: Tuner, optimizer: str, seed: int, record: Record) -> TableModel:
        trees = self.refit_choice(self.source.instance(seed), tuner, seed, record)
        model_class = TableClassifier if self.dataset.classes else TableModel
        return model_class(trees, self.dataset.recipe)

    def _stopping(self) -> Stopping:
        """The defaults of the two options are for epochs, so trees have their own."""
        options = self.options
        stopping = Stopping()
        if "patience" in options.model_fields_set:
            stopping = stopping._replace(patience=options.patience)
        if "max_epochs" in options.model_fields_set:
            stopping = stopping._replace(most_trees=options.max_epochs)
        return stopping

    def _labels_as_numbers(self) -> Iterator[str]:
        """A warning for a numeric target that looks like labels."""
        dataset = self.dataset
        values = np.unique(dataset.target[: dataset.table_rows])
        if dataset.classes or values.size > _FEW_VALUES or (values % 1).any():
            return
        target = shlex.quote(dataset.recipe.names[dataset.recipe.target])
        yield (
            f"In {self.spec.name}, the target has only {values.size} values, but is fitted as a "
            f"number; to classify it, add --categorical {target}."
        )
