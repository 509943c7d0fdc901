"""What every kind of problem on a table shares: loading it, and its notes."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import ClassVar

from analytic_vs_search.errors import InputError
from analytic_vs_search.metrics import LOG_LOSS, MEAN_SQUARED_ERROR, Metric
from analytic_vs_search.planning.kind import Kind
from analytic_vs_search.planning.options import Options
from analytic_vs_search.problems.datasets import DATASETS, OPENML_PREFIX, load_built_in
from analytic_vs_search.tables.blocks import few_times
from analytic_vs_search.tables.dataset import Dataset
from analytic_vs_search.tables.given_rows import name_of_given_rows, naming_the_test_rows
from analytic_vs_search.tables.joining import with_test_data
from analytic_vs_search.tables.load import load_table
from analytic_vs_search.tables.spec import BALANCED, Reading, TableSpec, has_test_data
from analytic_vs_search.tables.splits import Split, check_split
from analytic_vs_search.tables.suspicions import constant_in_training


class OnTable(Kind):
    options_used = frozenset({"model", "test_size", "test_data", *Reading.model_fields})
    spec: TableSpec
    dataset: Dataset
    is_users: bool
    """Whether the table is the user's own, and no built-in one."""
    takes_metric = False
    """Whether it takes `--metric` and `--weights`."""
    instead_of: ClassVar[Mapping[str, str]] = {}
    """For each of those two, what else a user can do."""
    scores_unseen_labels = False
    """Whether its model can be judged on a test row whose label no training row has."""

    @classmethod
    def takes(cls, item: object, options: Options) -> bool:
        is_named = isinstance(item, str) and (item in DATASETS or item.startswith(OPENML_PREFIX))
        return (is_named or isinstance(item, TableSpec)) and cls.takes_model(options.model)

    @classmethod
    def takes_model(cls, model: object) -> bool:
        """Whether it is the kind for this `--model`."""
        return isinstance(model, str) and model in cls.models()

    def test_share(self, item: object) -> float:
        """The share of the table's rows to hold out as test rows."""
        return 0.0 if has_test_data(item) else self.options.test_size

    def locate(self, item: object, model: str | None) -> tuple[str, ...]:
        """Set `spec` and `is_users`, and give what a built-in table's server warned of."""
        self.is_users = isinstance(item, TableSpec)
        remarks: tuple[str, ...] = ()
        if isinstance(item, TableSpec):
            self.spec = item
        else:
            self.spec, remarks = _built_in(str(item), model)
            if self.options.weights == BALANCED:
                self.spec = self.spec.model_copy(update={"weights": BALANCED})
        for option, value in (("metric", self.options.metric), ("weights", self.spec.weights)):
            if value is not None and not self.takes_metric:
                cure = self.instead_of.get(option, "Add one such as --model lightgbm")
                raise InputError(f"--{option} is only for the models of trees. {cure}.")
        return remarks

    def read(self, item: object, model: str | None, split: Split, encodes: bool = True) -> Dataset:
        """Load the table, and set `spec`, `dataset`, `notes` and `warnings`. `model` and `encodes`
        are as in `load_table`."""
        remarks = self.locate(item, model)
        with self.naming_the_table():
            self.dataset = load_table(self.spec, model, encodes)
            check_split(self.dataset, split, self.options.most_seeds)
        if self.spec.test_data is not None:
            with naming_the_test_rows(self.spec):
                given = self.spec.test_data
                self.dataset = with_test_data(self.dataset, given, self.scores_unseen_labels)
        is_plain = isinstance(item, str) and item in DATASETS
        if not is_plain:  # Nothing is done to a plain table's columns.
            constant = constant_in_training(self.dataset, split, self.options.most_seeds)
            self.notes = (*self.dataset.notes, *constant)
            remarks = (*self.dataset.warnings, *few_times(self.dataset, split), *remarks)
        self.warnings = [f"In {self.spec.name}, {remark}." for remark in remarks]
        return self.dataset

    @contextmanager
    def naming_the_table(self) -> Iterator[None]:
        """Put the table's file or name in front of any complaint about it."""
        try:
            yield
        except InputError as error:
            where = self.spec.source if self.is_file else self.spec.name
            raise InputError(f"{where}: {error}") from None

    @property
    def is_split_by_time(self) -> bool:
        return self.dataset.times is not None

    @property
    def test_overlap(self) -> float | None:
        if self.dataset.given_test_rows:
            return 1.0
        if not self.options.test_size:
            return None
        return 1.0 if self.is_split_by_time else self.options.test_size

    @property
    def is_file(self) -> bool:
        return isinstance(self.spec.source, str | os.PathLike)

    def test_data_name(self) -> str:
        """What a report calls the user's own test rows, or nothing if there are none."""
        return "" if self.spec.test_data is None else name_of_given_rows(self.spec.test_data)

    @property
    def test_setting(self) -> str:
        """Where the test rows come from, as a report lists it among the settings."""
        name = self.test_data_name()
        return f"test-data {name}" if name else f"test-size {self.options.test_size}"

    @property
    def example_rows(self) -> str:
        """An expression for rows that its model can predict, or nothing for a built-in table."""
        if not self.is_users:
            return ""
        if isinstance(self.spec.source, str | os.PathLike):
            return repr(os.fspath(self.spec.source))
        return "X" if isinstance(self.spec.source, tuple) else "table"

    def idle_options(self) -> dict[str, str]:
        unread = dict.fromkeys(Reading.model_fields, "")
        idle = super().idle_options() | dict(self.dataset.idle_options if self.is_users else unread)
        if self.dataset.given_test_rows:
            idle["test_size"] = "--test-data gives the test rows"
        return idle


def loss_for(dataset: Dataset) -> Metric:
    return LOG_LOSS if dataset.classes else MEAN_SQUARED_ERROR


def with_truth_values(dataset: Dataset) -> Dataset:
    """A file's labels True and False are predicted as pandas would read them."""
    words = [str(label).lower() for label in dataset.classes]
    if sorted(words) != ["false", "true"]:
        return dataset
    return replace(dataset, classes=tuple(word == "true" for word in words))


def _built_in(name: str, model: str | None) -> tuple[TableSpec, tuple[str, ...]]:
    """A built-in table, and what its server warned of."""
    has_labels = name in DATASETS and DATASETS[name].labels
    if has_labels and model == "linear":
        raise InputError(f"{name} has labels to classify. Use --model logistic or --model mlp.")
    data, remarks = load_built_in(name)
    entry = {"source": data, "name": name, "categorical": ["y"] if has_labels else []}
    return TableSpec.model_validate(entry), remarks
