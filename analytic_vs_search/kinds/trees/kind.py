"""Boosted trees or a forest on a table."""

import shlex
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from analytic_vs_search.errors import InputError
from analytic_vs_search.kinds.refitted.contest import contest_of_losses, contest_of_scores
from analytic_vs_search.kinds.refitted.kind import Refitted
from analytic_vs_search.kinds.refitted.run import RefittedRun
from analytic_vs_search.kinds.refitted.script import PlainTable
from analytic_vs_search.kinds.table import loss_for, with_truth_values
from analytic_vs_search.kinds.trees.forecast import CANDIDATES
from analytic_vs_search.kinds.trees.judging import check_rows
from analytic_vs_search.kinds.trees.library import Goal, Stopping
from analytic_vs_search.kinds.trees.registry import LIBRARIES, library_named
from analytic_vs_search.kinds.trees.report import TreesReport
from analytic_vs_search.kinds.trees.script import tree_script
from analytic_vs_search.kinds.trees.source import TreeSource
from analytic_vs_search.kinds.trees.space import ranges_in
from analytic_vs_search.kinds.trees.wording import ScoredTreeWording, TreeFacts, TreeWording
from analytic_vs_search.planning.versions import version_of
from analytic_vs_search.problems.fitted import TableClassifier, TableModel, ThresholdClassifier
from analytic_vs_search.report.best import Recommendation
from analytic_vs_search.report.text import pasteable
from analytic_vs_search.scoring.contests import Contest, Pair, Runs
from analytic_vs_search.scoring.verdict import Verdict
from analytic_vs_search.storage.record import Record
from analytic_vs_search.tables.spec import BALANCED
from analytic_vs_search.tuners.base import Tuner
from analytic_vs_search.tuners.registry import TUNERS

_DEFAULT_PROBLEMS = ("diabetes", "friedman1", "breast-cancer")
DESCRIPTIONS = {
    "untuned": "{library} as it comes",
    "default": "{library}'s defaults with early stopping",
    "calibrated": "one fixed setting that did well on other tables",
    "analytic-plus": "the formula for {library}'s parameters",
    "analytic-search": "the formula for {library}, or a variant if that validates better",
    "tpe-warm": "a TPE search that starts from {library}'s defaults",
}
_TUNERS = ("untuned", "default", "calibrated", "analytic-plus", "analytic-search", "tpe")
_SQUARED_ERROR = (
    "the trees are trained on the squared error, and your scorer only chooses among them; if "
    "another loss suits it, study your own search with that objective"
)
_FEW_VALUES = 10


class TreeTable(Refitted):
    source: TreeSource
    report = TreesReport
    has_forecast = True
    takes_metric = True
    ignores_because = "the model is made of trees"
    scores_unseen_labels = True

    @classmethod
    def models(cls) -> Mapping[str, tuple[str, ...]]:
        return {library.name: _DEFAULT_PROBLEMS for library in LIBRARIES}

    def load(self, item: object) -> TreeSource:
        options = self.options
        library = library_named(options.model)
        library.version()  # A library that cannot be loaded is refused before the table is read.
        self.usual_tuners = _TUNERS if library.stops_early else _TUNERS[1:]
        self.options_used = (
            Refitted.options_used
            | {"validation_size", "patience", "max_epochs", "metric", "weights"}
            | {f"space.{name}" for name in library.dimensions}
        )
        split = self.split(item, 0.0 if options.folds else options.validation_size)
        # Trees fit either numbers or labels, whichever the target holds.
        self.read(item, model="either", split=split, encodes=False)
        if self.is_file:
            self.dataset = with_truth_values(self.dataset)
        dataset = self.dataset
        with self.naming_the_table():
            goal = self._goal()
        self.metric = goal.scorer.metric if goal.scorer else loss_for(dataset)
        self.deciding_column = "test_score" if goal.scorer else "test_loss"
        self.warnings = [*self.warnings, *self._labels_as_numbers()]
        source = TreeSource(
            str(self.spec.name),
            library,
            dataset,
            split,
            options.folds,
            self._stopping(library.usual_stopping),
            ranges_in(options.space, library.dimensions),
            goal,
        )
        with self.naming_the_table():
            source.rows(0)  # It refuses too many folds.
            if goal.scorer:
                check_rows(source.instance(0).library)
        return source

    def tuners(self, named: list[Tuner]) -> list[Tuner]:
        if not self.options.quick:
            return super().tuners(named)
        return [TUNERS[name] for name in CANDIDATES]

    def key_parts(self, tuner: Tuner, optimizer: str) -> tuple[object, str]:
        search = (self.options.trials, self.source.ranges) if tuner.family == "search" else ()
        return version_of(tuner.name, self.source.library.name), repr(search)

    def packages(self, tuner: Tuner) -> list[str]:
        return [self.source.library.module.partition(".")[0]]

    def idle_options(self) -> dict[str, str]:
        idle = super().idle_options()
        if self.options.folds:
            idle["validation_size"] = "--folds chooses by cross-validation"
        if not self.source.library.stops_early:
            idle["patience"] = "a forest does not stop early"
        return idle

    def why_not(self, tuner: Tuner) -> str | None:
        if tuner.name == "untuned" and tuner.name not in self.usual_tuners:
            return "default is the forest as it comes"
        return super().why_not(tuner)

    def trials_of(self, tuner: Tuner) -> int:
        plus, search = self.source.library.formula_trials
        trials = {"untuned": 1, "analytic-plus": plus, "analytic-search": search}
        return trials.get(tuner.name, super().trials_of(tuner))

    def describe(self, tuner: Tuner) -> str:
        if tuner.name not in DESCRIPTIONS:
            return tuner.description
        library = self.source.library
        name = "untuned" if tuner.name == "default" and not library.stops_early else tuner.name
        return DESCRIPTIONS[name].format(library=library.title)

    def shown_settings(self) -> list[str]:
        source = self.source
        model = f"model {source.library.title} {source.library.version()}"
        validation = f"validation-size {source.split.validation_size}"
        if source.folds:
            validation = f"folds {source.folds}"
        trees = f"{source.stopping.most_trees} trees"
        if source.library.stops_early:
            trees = f"patience {source.stopping.patience}; at most {trees}"
        goal = {"metric": source.goal.scorer and self.metric.name, "weights": self.spec.weights}
        return [
            *super().shown_settings(),
            f"{model}; {self.test_setting}; {validation}",
            trees,
            *(f"{name} {value}" for name, value in goal.items() if value),
            *(f"{name} range {low:g} to {high:g}" for name, (low, high) in source.ranges.items()),
        ]

    def contest(self, rows: list[Runs]) -> Contest:
        if self.source.goal.scorer:
            return contest_of_scores(rows, self.metric)
        return contest_of_losses(rows, self.metric)

    def wording(
        self,
        verdict: Verdict,
        descriptions: Mapping[str, str],
        runs: Mapping[str, Sequence[RefittedRun]],
    ) -> TreeWording:
        kind = ScoredTreeWording if self.source.goal.scorer else TreeWording
        chosen = partial(self.printed_parameters, runs)
        return kind(verdict, descriptions, chosen, self._facts(verdict.tuner, runs))

    def printed_parameters(
        self, runs: Mapping[str, Sequence[RefittedRun]], tuner: str
    ) -> dict[str, object]:
        return {**runs[tuner][0].parameters, "random_state": 0}

    def plain_script(self, runs: Mapping[str, Sequence[RefittedRun]], tuner: str) -> str | None:
        library = self.source.instance(0).library
        table = PlainTable.of(self.spec, self.source.dataset, library.rows)
        if table is None:
            return None
        parameters = pasteable(self.printed_parameters(runs, tuner))
        return tree_script(table, library, parameters, runs[tuner][0].threshold)

    def assumptions(self) -> dict[str, object]:
        assumed: dict[str, object] = {"model": self.source.library.name}
        if scorer := self.source.goal.scorer:
            assumed |= {"metric": self.metric.name, "training_loss": scorer.training_loss}
        if self.spec.weights:
            assumed["weights"] = self.spec.weights
        return assumed

    def recommendation(
        self, advised: Pair, runs: Mapping[str, Sequence[RefittedRun]]
    ) -> Recommendation:
        recommendation = super().recommendation(advised, runs)
        threshold = runs[advised.tuner][0].threshold
        if threshold is None:
            return recommendation
        rule = {"threshold": threshold, "positive_label": self._positive_label}
        return replace(recommendation, assumes={**recommendation.assumes, **rule})

    def model(self, tuner: Tuner, optimizer: str, seed: int, record: Record) -> TableModel:
        trees, threshold = self.refit_choice(self.source.instance(seed), tuner, seed, record)
        recipe = self.dataset.recipe
        if threshold is not None:
            positive = self.dataset.classes.index(self._positive_label)
            return ThresholdClassifier(trees, recipe, positive, threshold)
        return (TableClassifier if self.dataset.classes else TableModel)(trees, recipe)

    def _goal(self) -> Goal:
        dataset = self.dataset
        is_balanced = self.spec.weights == BALANCED
        if is_balanced and not dataset.classes:
            raise InputError(
                "--weights balanced is for labels, but the target is read as a number. Name the "
                "target in --categorical, or give a column of weights."
            )
        if self.options.metric is None:
            return Goal(None, is_balanced)
        from analytic_vs_search.kinds.trees.scorer_choice import scorer_for  # It is slow to import.

        scorer = scorer_for(self.options.metric, dataset, bool(self.spec.weights))
        if scorer.positive is not None and scorer.is_named:
            note = f"the metric takes {dataset.classes[scorer.positive]} as the positive label"
            self.notes = (*self.notes, ("", note))
        if not scorer.is_named and not dataset.classes and scorer.training_loss == "squared":
            self.warnings = [*self.warnings, f"In {self.spec.name}, {_SQUARED_ERROR}."]
        return Goal(scorer, is_balanced)

    @property
    def _positive_label(self) -> object:
        scorer = self.source.goal.scorer
        assert scorer is not None and scorer.positive is not None
        return self.dataset.classes[scorer.positive]

    def _facts(self, advised: str | None, runs: Mapping[str, Sequence[RefittedRun]]) -> TreeFacts:
        library = self.source.library
        return TreeFacts(
            estimator=library.estimators[bool(self.dataset.classes)],
            is_split_by_time=self.is_split_by_time,
            stops_early=library.stops_early,
            weights=self.spec.weights,
            remarks=list(self._remarks(runs[advised][0])) if advised else [],
            at_limit=[tuner for tuner in runs if self._ends_at_limit(tuner, runs[tuner])],
        )

    def _ends_at_limit(self, tuner: str, runs: Sequence[RefittedRun]) -> bool:
        """Whether the last tree that is allowed was the best one for most seeds."""
        if tuner == "untuned" or not self.source.library.stops_early:
            return False
        trees = [run.parameters.get("n_estimators") for run in runs]
        return 2 * trees.count(self.source.stopping.most_trees) > len(runs)

    def _remarks(self, run: RefittedRun) -> Iterator[str]:
        """What the advised model needs beside its parameters."""
        scorer = self.source.goal.scorer
        if self.source.goal.is_balanced:
            yield "Weight the rows so that each label counts the same."
        elif self.spec.weights:
            yield "Give it the rows' weights, scaled to a mean of 1."
        if scorer and scorer.training_loss == "squared-log":
            yield "Fit it to log(1 + target), and convert its predictions back."
        if run.threshold is not None:
            label = self._positive_label
            yield f"Predict {label} wherever its probability is above {run.threshold:g}."

    def _stopping(self, stopping: Stopping) -> Stopping:
        """The defaults of the two options are for epochs, so trees have their own."""
        options = self.options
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
