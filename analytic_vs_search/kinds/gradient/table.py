"""A linear model, logistic regression or an MLP on a table."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cache, partial
from itertools import pairwise

import numpy as np

from analytic_vs_search.errors import InputError
from analytic_vs_search.kinds.gradient import timing
from analytic_vs_search.kinds.gradient.better_model import better_model_note, boosted_losses
from analytic_vs_search.kinds.gradient.kind import NO_OPTIMUM, Compiled
from analytic_vs_search.kinds.gradient.record import GradientRun
from analytic_vs_search.kinds.gradient.run import compile_for_least_squares
from analytic_vs_search.kinds.table import OnTable, loss_for
from analytic_vs_search.planning.options import ModelOptions, Options
from analytic_vs_search.planning.versions import version_of_model
from analytic_vs_search.problems.fitted import Fitted, TableClassifier, TableModel
from analytic_vs_search.problems.supervised import Model, Supervised
from analytic_vs_search.scoring.contests import Pair
from analytic_vs_search.storage.record import Record
from analytic_vs_search.storage.store import Store
from analytic_vs_search.tables.dataset import MAX_CELLS, Dataset
from analytic_vs_search.tables.splits import Split, split_rows
from analytic_vs_search.tuners.base import Tuner

BATCH_VERSIONS = {"analytic-plus": 4, "analytic-search": 4}
"""By tuner, in mini-batches. It replaces the tuner's version in `planning/versions.py`."""
FREE_PENALTY_VERSIONS = {"mlp": 2, "logistic": 2}
"""By model, under `--l2 auto`. It is added to the other versions."""
MAX_PARAMETERS = 1_000_000
_DEFAULT_PROBLEMS = {
    "linear": ("f1", "f2", "f3", "diabetes", "linnerud", "friedman1"),
    "mlp": ("diabetes", "linnerud", "friedman1"),
    "logistic": ("breast-cancer",),
}
_MODEL_NAMES = {"linear": "Linear regression", "logistic": "Logistic regression", "mlp": "An MLP"}
_MLP_OPTIONS = ModelOptions(
    defaults={"max_epochs": 200}, own={"hidden": "shapes an MLP", "activation": "shapes an MLP"}
)
_MANY_LABELS = 100


class TrainedTable(OnTable, Compiled):
    source: Supervised
    shares_instances = True
    gives = "a model that predicts from raw rows"
    other_models = "--model lightgbm"
    options_used = (
        Compiled.options_used
        | OnTable.options_used
        | {"standardize", "batch_size", "hidden", "activation", "l2", "space.l2"}
        | {"objective", "validation_size", "patience"}
    )
    ignores_because = "the model is trained by gradient"

    @classmethod
    def models(cls) -> Mapping[str, tuple[str, ...]]:
        return _DEFAULT_PROBLEMS

    @classmethod
    def model_options(cls) -> Mapping[str, ModelOptions]:
        return {"mlp": _MLP_OPTIONS}

    @classmethod
    def warm_ups(cls, options: Options) -> list[Callable[[], None]]:
        if options.model != "linear" or options.objective != "training" or options.batch_size:
            return []
        rules = ["constant", "paper"] if "analytic" in options.tuners else ["constant"]
        return [partial(compile_for_least_squares, rule) for rule in rules]

    def load(self, item: object) -> Supervised:
        options = self.options
        validation_size = options.validation_size if options.objective == "validation" else 0.0
        split = Split(self.test_share(item), validation_size, options.standardize)
        asked_for = options.model if "model" in options.model_fields_set else None
        dataset = self.read(item, asked_for, split)
        with self.naming_the_table():
            model = self._model_for(dataset)
        source = Supervised(str(self.spec.name), dataset, model, split)
        self.model_name = model.kind
        self.version_name = model.kind
        self.subject = f"{_MODEL_NAMES[model.kind]} on tables"
        self.metric = loss_for(dataset)
        self.is_quick = model.kind == "linear" and options.batch_size is None
        self.has_direct_solve = model.kind == "linear" and not validation_size
        self.has_free_penalty = options.l2 == "auto"
        self._is_as_released = cache(source.is_as_released)
        self._split_facts = cache(source.split_facts)
        self._boosted_losses: list[float] = []
        return source

    def _model_for(self, dataset: Dataset) -> Model:
        options = self.options
        hidden = options.hidden if options.model == "mlp" else ()
        model = Model(options.model, hidden, options.activation, options.l2, options.batch_size)
        if dataset.classes and model.kind == "linear":
            model = replace(model, kind="logistic")
            if self.notes:
                note = ("", "the target holds labels, so the model is logistic regression")
                self.notes = (*self.notes, note)
        widths = [dataset.width, *hidden, dataset.outputs]
        parameters = sum((inputs + 1) * units for inputs, units in pairwise(widths))
        cells = dataset.target.size * sum(widths)
        if hidden and (parameters > MAX_PARAMETERS or cells > MAX_CELLS):
            raise InputError(
                f"The MLP is past the limit of {MAX_PARAMETERS:,} parameters and {MAX_CELLS:,} "
                "rows × units. Use a smaller --hidden."
            )
        return model

    def version(self, tuner: Tuner) -> object:
        version = super().version(tuner)
        if self.options.batch_size is not None and tuner.name in BATCH_VERSIONS:
            version = BATCH_VERSIONS[tuner.name], version_of_model(self.version_name), "batches"
        if self.has_free_penalty and self.version_name in FREE_PENALTY_VERSIONS:
            return version, FREE_PENALTY_VERSIONS[self.version_name]
        return version

    def idle_options(self) -> dict[str, str]:
        idle = super().idle_options()
        if not self.has_direct_solve:
            idle["tolerance"] = NO_OPTIMUM
        if not self.has_free_penalty:
            idle["space.l2"] = "the penalty is searched only with --l2 auto"
        if self.options.batch_size and self._split_facts(0)["batches"] == 1:
            idle["batch_size"] = "one batch holds all the training rows"
        if not self.source.split.validation_size:
            reason = "nothing is validated without --objective validation"
            idle |= {"validation_size": reason, "patience": reason}
        return idle

    def shown_options(self) -> list[str]:
        names = super().shown_options()
        if self.dataset.given_test_rows:
            names.remove("test_size")
        return names

    def trial_seconds(self) -> float:
        return timing.trial_seconds(self.source, self.settings.budget)

    def instance_seconds(self) -> float:
        return timing.preparation_seconds(self.source)

    @property
    def time_follows_max_epochs(self) -> bool:
        """With validation rows, early stopping ends a run instead."""
        return self.options.objective == "training"

    def slow_columns(self) -> Iterator[str]:
        for feature in self.dataset.recipe.features:
            labels = len(feature.levels or ())
            if labels > max(self.dataset.width / 2, _MANY_LABELS):
                yield (
                    f"In {self.name}, the {labels:,} labels of {feature.name} take most of that "
                    "time, and --drop would leave the column out."
                )

    def follow_up(self, seeds: int, seconds: Callable[[], float], store: Store | None) -> None:
        test_size = self.source.split.test_size
        if self.is_users and (test_size or self.dataset.given_test_rows):
            self._boosted_losses = boosted_losses(self.dataset, test_size, seeds, seconds(), store)

    def better_model(self, best: Pair) -> str:
        return better_model_note(self.spec, self.options.test_size, self._boosted_losses, best)

    def upgraded(self, record: Record, tuner: Tuner, optimizer: str, seed: int) -> Record | None:
        """Versions up to 0.3.0 stored runs without some facts about their split."""
        run = GradientRun.read(record)
        if run is not None and not run.measures.least_scales:
            if not self._is_as_released(seed, bool(run.measures.within_span)):
                return None
            record = replace(record, fields=record.fields | self._split_facts(seed))
        return super().upgraded(record, tuner, optimizer, seed)

    def model(self, tuner: Tuner, optimizer: str, seed: int, record: Record) -> TableModel:
        weights = super().model(tuner, optimizer, seed, record)
        assert isinstance(weights, np.ndarray)
        fitted = Fitted.of(self.source, self.source.prepared(seed), weights)
        model_class = TableClassifier if self.dataset.classes else TableModel
        return model_class(fitted, self.dataset.recipe)

    def split_columns(self, seed: int) -> dict[str, float]:
        _, validation, test = split_rows(self.dataset, self.source.split, seed)
        columns = {}
        if validation.size:
            columns["validation_rows"] = float(validation.size)
        if test.size and not self.dataset.classes:
            columns["test_variance"] = float(self.dataset.target[test].var())
        return columns

    def penalty(self, run: GradientRun) -> float:
        return float(run.constants.get("l2", self.source.model.fixed_l2))

    def assumptions(self, run: GradientRun) -> dict[str, object]:
        model = self.source.model
        standardize = self.options.standardize
        return {
            "loss": self._loss_in_torch(),
            "model": model.kind,
            "hidden": list(model.hidden),
            "activation": model.activation if model.hidden else None,
            "l2": self.penalty(run),
            "batch_size": model.batch_size,
            "preprocessing": {
                "features_standardized": standardize,
                "target_standardized": standardize and not self.dataset.classes,
                "categories": "one-hot",
                "gaps": "training median",
            },
            **super().assumptions(run),
        }

    def _loss_in_torch(self) -> str:
        if not self.dataset.classes:
            return "mean squared error (MSELoss)"
        loss_class = "CrossEntropyLoss" if self.dataset.outputs > 1 else "BCEWithLogitsLoss"
        return f"mean log loss ({loss_class})"
