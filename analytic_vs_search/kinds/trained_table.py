"""A linear model, logistic regression or an MLP on a table."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cache
from itertools import pairwise
from typing import Any

from analytic_vs_search.errors import InputError
from analytic_vs_search.kinds import timing
from analytic_vs_search.kinds.better_model import better_model_note, boosted_losses
from analytic_vs_search.kinds.table import OnTable, loss_name_of
from analytic_vs_search.kinds.trained import NO_OPTIMUM, Trained
from analytic_vs_search.planning.versions import version_of
from analytic_vs_search.problems.fitted import Fitted, TableClassifier, TableModel
from analytic_vs_search.problems.supervised import Model, Supervised
from analytic_vs_search.scoring.contests import Pair
from analytic_vs_search.storage.record import Record
from analytic_vs_search.tables.dataset import MAX_CELLS, Dataset
from analytic_vs_search.tables.splits import Split, split_rows
from analytic_vs_search.tuners.base import Tuner

MAX_PARAMETERS = 1_000_000
_MODEL_NAMES = {"linear": "Linear regression", "logistic": "Logistic regression", "mlp": "An MLP"}


class TrainedTable(OnTable, Trained):
    source: Supervised
    shares_instances, gives = True, "a model that predicts from raw rows"
    options_used = Trained.options_used | OnTable.options_used | {"standardize", "batch_size"}
    options_used |= {"hidden", "activation", "l2", "space.l2"}
    options_used |= {"objective", "validation_size", "patience"}
    ignores_because = "the model is trained by gradient"
    other_models = "--model lightgbm"

    def load(self, item: Any) -> Supervised:
        options = self.options
        held_out = options.validation_size if options.objective == "validation" else 0.0
        asked = options.model if "model" in options.model_fields_set else None
        source = self.load_table(
            item, asked, Split(options.test_size, held_out, options.standardize)
        )
        self.version_name = self.model_name = source.model.kind
        self.subject = f"{_MODEL_NAMES[self.model_name]} on tables"
        self.loss_name = loss_name_of(source.dataset)
        self.is_quick = self.model_name == "linear" and options.batch_size is None
        self.has_direct_solve = self.model_name == "linear" and not held_out
        self.has_free_penalty = options.l2 == "auto"
        self.has_fixed_test_rows = source.dataset.times is not None
        self._is_as_released, self._facts = cache(source.is_as_released), cache(source.split_facts)
        return source

    def source_on(self, name: str, dataset: Dataset, split: Split) -> Supervised:
        options = self.options
        hidden = options.hidden if options.model == "mlp" else ()
        model = Model(options.model, hidden, options.activation, options.l2, options.batch_size)
        if dataset.classes and model.kind == "linear":
            model = replace(model, kind="logistic")
            note = "", "the target holds labels, so the model is logistic regression"
            dataset = replace(dataset, notes=(*dataset.notes, note))
        widths = [dataset.width, *hidden, dataset.outputs]
        parameters = sum((inputs + 1) * units for inputs, units in pairwise(widths))
        if hidden and (
            parameters > MAX_PARAMETERS or dataset.target.size * sum(widths) > MAX_CELLS
        ):
            raise InputError(
                f"The MLP is past the limit of {MAX_PARAMETERS:,} parameters and {MAX_CELLS:,} "
                "rows × units. Use a smaller --hidden."
            )
        return Supervised(name, dataset, model, split)

    def version(self, tuner: Tuner) -> object:
        in_batches = self.options.batch_size is not None
        return version_of(tuner.name, self.version_name, in_batches, self.has_free_penalty)

    def idle_options(self) -> dict[str, str]:
        idle = super().idle_options() | ({} if self.has_direct_solve else {"tolerance": NO_OPTIMUM})
        if not self.has_free_penalty:
            idle["space.l2"] = "the penalty is searched only with --l2 auto"
        if self.options.batch_size and self._facts(0)["batches"] == 1:
            idle["batch_size"] = "one batch holds all the training rows"
        if not self.source.split.validation_size:
            reason = "nothing is validated without --objective validation"
            idle |= {"validation_size": reason, "patience": reason}
        return idle

    def trial_seconds(self) -> float:
        return timing.trial_seconds(self.source, self.settings.budget)

    def instance_seconds(self) -> float:
        return timing.preparation_seconds(self.source)

    def slow_columns(self) -> Iterator[str]:
        for feature in self.source.dataset.recipe.features:
            if (labels := len(feature.levels or ())) > max(self.source.dataset.width / 2, 100):
                yield (
                    f"In {self.name}, the {labels:,} labels of {feature.name} take most of that "
                    "time, and --drop would leave the column out."
                )

    def follow_up(self, seconds: Callable[[], float], store: Any) -> None:
        options, self._boosted = self.options, list[float]()
        if self.is_users and options.test_size:
            dataset = self.source.dataset
            self._boosted = boosted_losses(
                dataset, options.test_size, options.seeds, seconds(), store
            )

    def better_model(self, best: Pair) -> str:
        return better_model_note(self.spec, self.options.test_size, self._boosted, best)

    def upgraded(self, record: Record, seed: int) -> Record | None:
        """Versions up to 0.3.0 stored runs without some facts about their split."""
        if not len(record.trials) or "least_scales" in record.fields:
            return record
        is_same = self._is_as_released(seed, "within_span" in record.fields)
        return replace(record, fields=record.fields | self._facts(seed)) if is_same else None

    def model(self, tuner: Tuner, optimizer: str, seed: int, record: Record) -> TableModel:
        weights, source = super().model(tuner, optimizer, seed, record), self.source
        kind = TableClassifier if source.dataset.classes else TableModel
        return kind(Fitted.of(source, source.prepared(seed), weights), source.dataset.recipe)

    def split_columns(self, seed: int) -> dict[str, float]:
        dataset = self.source.dataset
        _, validation, test = split_rows(dataset, self.source.split, seed)
        found = {"validation_rows": float(validation.size)} if validation.size else {}
        if test.size and not dataset.classes:
            found["test_variance"] = float(dataset.target[test].var())
        return found

    def penalty(self, fields: Mapping[str, Any]) -> float:
        return float(fields.get("l2", self.source.model.fixed_l2))

    def assumptions(self, fields: Mapping[str, Any]) -> dict[str, Any]:
        dataset, model, standardize = (
            self.source.dataset,
            self.source.model,
            self.options.standardize,
        )
        log_loss = "CrossEntropyLoss" if dataset.outputs > 1 else "BCEWithLogitsLoss"
        return {
            "loss": f"mean log loss ({log_loss})"
            if dataset.classes
            else "mean squared error (MSELoss)",
            "model": model.kind,
            "hidden": list(model.hidden),
            "activation": model.activation if model.hidden else None,
            "l2": self.penalty(fields),
            "batch_size": model.batch_size,
            "preprocessing": {
                "features_standardized": standardize,
                "target_standardized": standardize and not dataset.classes,
                "categories": "one-hot",
                "gaps": "training median",
            },
        } | super().assumptions(fields)
