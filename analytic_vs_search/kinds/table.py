"""What every kind of problem on a table shares: loading it, and its notes."""

import os
from typing import Any

from analytic_vs_search.errors import InputError
from analytic_vs_search.planning.kind import Kind
from analytic_vs_search.planning.options import Options
from analytic_vs_search.problems.datasets import DATASETS, OPENML_PREFIX, load_built_in
from analytic_vs_search.tables.dataset import Dataset
from analytic_vs_search.tables.load import load_table
from analytic_vs_search.tables.spec import Reading, TableSpec
from analytic_vs_search.tables.splits import Split, check_split
from analytic_vs_search.tables.suspicions import constant_in_training


def loss_name_of(dataset: Dataset) -> str:
    return "log loss" if dataset.classes else "mean squared error"


class OnTable(Kind):
    options_used = frozenset({"model", "test_size", *Reading.model_fields})

    @classmethod
    def takes(cls, item: Any, options: Options) -> bool:
        is_named = isinstance(item, str) and (item in DATASETS or item.startswith(OPENML_PREFIX))
        return is_named or isinstance(item, TableSpec)

    def source_on(self, name: str, dataset: Dataset, split: Split) -> Any:
        """The `Source` for a table that has been read."""
        raise NotImplementedError

    def load_table(
        self, item: str | TableSpec, model: str | None, split: Split, encodes: bool = True
    ) -> Any:
        """`model` and `encodes` are as in `load_table`."""
        self.is_users, remarks = isinstance(item, TableSpec), tuple[str, ...]()
        is_plain = isinstance(item, str) and item in DATASETS
        if isinstance(item, str):
            labels = is_plain and DATASETS[item].labels
            if labels and model == "linear":
                raise InputError(
                    f"{item} has labels to classify. Use --model logistic or --model mlp."
                )
            data, remarks = load_built_in(item)
            entry = {"source": data, "name": item, "categorical": ["y"] if labels else []}
            item = TableSpec.model_validate(entry)
        self.spec = item
        try:
            dataset = load_table(item, model, encodes)
            check_split(dataset, split, self.options.seeds)
            source = self.source_on(str(item.name), dataset, split)
        except InputError as error:
            where = item.source if isinstance(item.source, str | os.PathLike) else item.name
            raise InputError(f"{where}: {error}") from None
        if not is_plain:  # Nothing is done to a plain table's columns.
            constant = constant_in_training(dataset, split, self.options.seeds)
            self.notes, remarks = (*source.dataset.notes, *constant), dataset.warnings + remarks
        self.warnings = [f"In {item.name}, {remark}." for remark in remarks]
        return source

    def idle_options(self) -> dict[str, str]:
        not_read = dict.fromkeys(Reading.model_fields, "")
        return super().idle_options() | dict(
            self.source.dataset.idle_options if self.is_users else not_read
        )
