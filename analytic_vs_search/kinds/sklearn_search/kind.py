"""A user's own scikit-learn search on a table."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from analytic_vs_search.errors import InputError
from analytic_vs_search.kinds.refitted.contest import contest_of_scores
from analytic_vs_search.kinds.refitted.kind import Refitted
from analytic_vs_search.kinds.refitted.run import RefittedRun, chosen_parameters
from analytic_vs_search.kinds.refitted.wording import ScoredWording
from analytic_vs_search.kinds.trees.kind import DESCRIPTIONS
from analytic_vs_search.metrics import Metric
from analytic_vs_search.planning.versions import version_of
from analytic_vs_search.scoring.contests import Contest, Runs
from analytic_vs_search.scoring.verdict import Verdict
from analytic_vs_search.storage.record import Record
from analytic_vs_search.tables.blocks import few_times
from analytic_vs_search.tables.folds import Folded
from analytic_vs_search.tables.given_rows import naming_the_test_rows
from analytic_vs_search.tuners.base import Settings, Tuner
from analytic_vs_search.tuners.registry import TUNERS
from analytic_vs_search.tuners.search import OptunaSearch

if TYPE_CHECKING:  # These import scikit-learn, which is slow.
    from analytic_vs_search.kinds.sklearn_search.backend import SearchBackend
    from analytic_vs_search.kinds.sklearn_search.model import SearchedModel
    from analytic_vs_search.kinds.sklearn_search.probing import Probed
    from analytic_vs_search.kinds.sklearn_search.source import SearchSource

_SPACE_NAMES = ("param_grid", "param_distributions", "search_spaces")
_SEARCH_ATTRIBUTES = ("fit", "estimator", "cv", "scoring", "refit")
_FORMULAS = ("analytic-plus", "analytic-search")
_PLAIN_SEARCHES = ("tpe", "random", "qmc", "gp", "grid")


class SearchedTable(Refitted):
    source: "SearchSource"
    usual_tuners: tuple[str, ...] = ("default", "as-written", "tpe")
    options_used = Refitted.options_used | {"standardize", "fit_params"}
    ignores_because = "the estimator and its space are your search's"
    descriptions: ClassVar = {"default": "your estimator as you gave it, without a search"}
    instead_of: ClassVar = {
        "metric": "Give your search that metric as its scoring",
        "weights": "Give your search sample_weight in fit_params",
    }
    deciding_column = "test_score"

    @classmethod
    def takes_model(cls, model: object) -> bool:
        return not isinstance(model, str)

    @classmethod
    def check_model(cls, model: object) -> None:
        has_space = any(hasattr(model, name) for name in _SPACE_NAMES)
        is_search = has_space or type(model).__name__.endswith("SearchCV")
        has_interface = all(hasattr(model, name) for name in _SEARCH_ATTRIBUTES)
        if cls.takes_model(model) and not (is_search and has_interface):
            raise InputError(
                f"--model is a {type(model).__name__}, which has no space to search. Wrap your "
                "estimator in a search such as GridSearchCV or RandomizedSearchCV."
            )

    def load(self, item: object) -> "SearchSource":
        from sklearn.base import is_classifier

        from analytic_vs_search.kinds.sklearn_search.formula import library_of
        from analytic_vs_search.kinds.sklearn_search.loading import forms_of
        from analytic_vs_search.kinds.sklearn_search.probing import probe
        from analytic_vs_search.kinds.sklearn_search.search import UsersSearch

        options = self.options
        search = UsersSearch(options.model)
        has_labels = bool(is_classifier(search.example))
        split = self.split(item, 0.0)
        remarks = self.locate(item, "logistic" if has_labels else "linear")
        rescales = options.standardize and "standardize" in options.model_fields_set
        forms = forms_of(self.spec, has_labels, options.fit_params, rescales)
        with self.naming_the_table():
            probed = probe(
                str(self.spec.name), forms, search, split, options.folds, options.most_seeds
            )
        if self.spec.test_data is not None:
            probed = self._with_test_rows(probed)
        self.dataset = probed.form.dataset
        self.metric = Metric(search.metric_name, "maximize", probed.perfect)
        self.notes = probed.form.notes if self.is_users else ()
        self._default_failure = probed.default_failure
        has_one_target = np.size(probed.source.data.target) == self.dataset.table_rows
        self._library = library_of(search.estimator) if has_one_target else None
        if self._library:
            self.usual_tuners = ("default", *_FORMULAS, "as-written", "tpe")
        remarks += tuple(text for text in self.dataset.warnings if "--model" not in text)
        remarks += tuple(few_times(self.dataset, split))
        if probed.form.conversion:
            refused = f"your estimator refuses the data as it is ({probed.refusal:.200})"
            remarks += (f"{refused}, so {probed.form.conversion}",)
        self.warnings = [f"In {self.spec.name}, {remark}." for remark in remarks]
        with warnings.catch_warnings(action="ignore"):
            self.warnings += self._leaks(probed.source.rows(0))
        has_trials_enough = (
            "trials" not in options.model_fields_set or options.trials >= search.size
        )
        if search.is_whole_grid and has_trials_enough:
            return replace(probed.source, exhaustive=_PLAIN_SEARCHES)
        return probed.source

    def _with_test_rows(self, probed: "Probed") -> "Probed":
        """They come after the probe, so that they have no say in the form of the data."""
        from analytic_vs_search.kinds.sklearn_search.given_rows import with_test_rows
        from analytic_vs_search.kinds.sklearn_search.rehearsal import rehearse

        with naming_the_test_rows(self.spec):
            form = with_test_rows(probed.form, self.spec.test_data)
            source = replace(probed.source, data=form.data, dataset=form.dataset)
            rehearse(source, source.search.examples if probed.default_failure else [{}])
        return probed._replace(form=form, source=source)

    def tuners(self, named: list[Tuner]) -> list[Tuner]:
        self._given_tuners = {tuner.name: tuner for tuner in named}
        if "tuners" in self.options.model_fields_set:
            return named
        usual = super().tuners(named)
        return [tuner for tuner in usual if tuner.name != "tpe" or not self.why_not(tuner)]

    @cached_property
    def settings(self) -> Settings:
        """Unless `--trials` says otherwise, every search gets as many as the user's own."""
        if "trials" in self.options.model_fields_set:
            return super().settings
        return super().settings._replace(trials=self.source.search.size)

    def key_parts(self, tuner: Tuner, optimizer: str) -> tuple[object, str]:
        is_own = tuner.name == "as-written"
        budget: object = self.source.search.draws() if is_own else self.trials_of(tuner)
        if tuner.name in self.source.exhaustive:
            budget = "each point once"
        if self._library and tuner.name in _FORMULAS:
            return version_of(tuner.name, self._library.name), repr(self._library.identity())
        return version_of(tuner.name, "own search"), repr(budget)

    def why_not(self, tuner: Tuner) -> str | None:
        if isinstance(tuner, OptunaSearch) and tuner.warm:
            return "the estimator's defaults need not lie in the space"
        if tuner.name in _FORMULAS and not self._library:
            return "the formula is only for LightGBM, XGBoost and the random forest"
        if tuner.name == "untuned":
            return "default is your estimator as it comes"
        if tuner.name == "default" and self._default_failure:
            return f"it needs one of the search's settings ({self._default_failure:.200})"
        is_another_search = tuner.family == "search" and tuner.name != "as-written"
        if is_another_search and self.source.search.space is None:
            return "only your own search can read its space and choose in its way"
        return super().why_not(tuner)

    def describe(self, tuner: Tuner) -> str:
        if self._library and tuner.name in _FORMULAS:
            return DESCRIPTIONS[tuner.name].format(library=self._library.title)
        return super().describe(tuner)

    def trials_of(self, tuner: Tuner) -> int:
        if tuner.name in _FORMULAS:
            return 1
        return self.source.search.size if tuner.name == "as-written" else super().trials_of(tuner)

    def shown_settings(self) -> list[str]:
        search = self.source.search
        folds = self.options.folds or (5 if search.cv is None else search.cv)
        if isinstance(folds, list | tuple):
            folds = f"{len(folds)} listed"
        return [
            *super().shown_settings(),
            f"model {type(search.estimator).__name__}; scoring {self.metric.name}; "
            f"folds {folds!s:.200}; {self.test_setting}",
        ]

    def contest(self, rows: list[Runs]) -> Contest:
        return contest_of_scores(rows, self.metric)

    def wording(
        self,
        verdict: Verdict,
        descriptions: Mapping[str, str],
        runs: Mapping[str, Sequence[RefittedRun]],
    ) -> ScoredWording:
        chosen = partial(self.printed_parameters, runs)
        return ScoredWording(verdict, descriptions, chosen, "your estimator", self.is_split_by_time)

    def printed_parameters(
        self, runs: Mapping[str, Sequence[RefittedRun]], tuner: str
    ) -> dict[str, object]:
        from analytic_vs_search.kinds.sklearn_search.script import spelt_parameters
        from analytic_vs_search.kinds.sklearn_search.spelling import Speller

        return spelt_parameters(self._first_choice(runs, tuner), self.source.search, Speller())

    def plain_script(self, runs: Mapping[str, Sequence[RefittedRun]], tuner: str) -> str | None:
        from analytic_vs_search.kinds.sklearn_search.script import search_script

        if not self.is_users:
            return None
        groups = self.options.fit_params.get("groups")
        with warnings.catch_warnings(action="ignore"):
            parameters = self._first_choice(runs, tuner)
            return search_script(self.spec, self.source, self._first_backend, parameters, groups)

    def assumptions(self) -> dict[str, object]:
        return {"scoring": self.metric.name}

    def model(self, tuner: Tuner, optimizer: str, seed: int, record: Record) -> "SearchedModel":
        return self.refit_choice(self.source.instance(seed), tuner, seed, record)

    def _first_choice(
        self, runs: Mapping[str, Sequence[RefittedRun]], tuner: str
    ) -> dict[str, object]:
        """What the tuner's model of the first seed was fitted with."""
        return chosen_parameters(self._first_backend, self._tuner_named(tuner), runs[tuner][0])

    @cached_property
    def _first_backend(self) -> "SearchBackend":
        with warnings.catch_warnings(action="ignore"):
            return self.source.instance(0)

    def _tuner_named(self, name: str) -> Tuner:
        return self._given_tuners.get(name) or TUNERS[name]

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
