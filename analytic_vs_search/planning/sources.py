"""From a study's options to its problems, loaded and checked."""

import os
import re
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from analytic_vs_search.errors import InputError, unknown
from analytic_vs_search.planning.objectives import source_of
from analytic_vs_search.planning.options import Options
from analytic_vs_search.planning.plugins import import_reference
from analytic_vs_search.problems.custom import CustomSource, Problem
from analytic_vs_search.problems.datasets import DATASETS, OPENML_PREFIX, load_built_in
from analytic_vs_search.problems.functions import FUNCTIONS, Function
from analytic_vs_search.problems.instance import Source
from analytic_vs_search.problems.objective import Objective
from analytic_vs_search.problems.supervised import Model, Supervised
from analytic_vs_search.problems.torch_problem import TorchProblem, TorchSource
from analytic_vs_search.tables.dataset import MAX_CELLS, Dataset
from analytic_vs_search.tables.load import load_table
from analytic_vs_search.tables.spec import TableSpec
from analytic_vs_search.tables.splits import Split, check_split
from analytic_vs_search.tables.suspicions import constant_in_training

MAX_PARAMETERS = 1_000_000


def load_sources(options: Options, folder: Path | None) -> list[Source]:
    # Every name is checked before the first table is loaded.
    named = [_resolve(item, options, folder) for item in options.problems]
    sources = [_built_in(item, options) if isinstance(item, str) else item for item in named]
    for spec in options.data:
        name = spec.name or table_name(spec)
        if spec.name is None and name in (source.name for source in sources):
            name = f"{name} ({len(sources) + 1})"
        sources.append(_supervised(name, spec, options))
    return sources


def table_name(spec: TableSpec) -> str:
    if not isinstance(spec.source, str | os.PathLike):
        return "data"
    stem = Path(re.sub(r"(\.tar)?\.(gz|bz2|xz)$|(?<=\.csv)\.zip$", "", Path(spec.source).name)).stem
    return stem.encode(errors="replace").decode() or "data"


def _resolve(item: Any, options: Options, folder: Path | None) -> Source | str:
    if isinstance(item, str):
        if item in FUNCTIONS:
            return Function(item, options.f3_x, options.f3_y)
        if item in DATASETS or item.startswith(OPENML_PREFIX):
            return item
        if ":" not in item:
            raise unknown("problem", item, [*FUNCTIONS, *DATASETS])
    found = import_reference(item, folder) if isinstance(item, str) else item
    if isinstance(found, TorchProblem):
        return _network(found, options)
    if isinstance(found, Objective):
        return source_of(found)
    if not isinstance(found, Problem):
        what = repr(item) if isinstance(item, str) else f"A {type(item).__name__}"
        raise InputError(
            f"{what} is not a Problem. Wrap a loss in Problem, and an Optuna objective in "
            "Objective; tables go in data."
        )
    return CustomSource(found)


def _network(problem: TorchProblem, options: Options) -> TorchSource:
    from analytic_vs_search.training.pytorch.checks import check_start

    if "max_epochs" in options.model_fields_set:
        problem = replace(problem, epochs=min(problem.epochs, options.max_epochs))
    source = TorchSource(problem, Split(options.test_size, options.validation_size))
    check_start(source.instance(0))
    return source


def _built_in(name: str, options: Options) -> Supervised:
    labels = name in DATASETS and DATASETS[name].labels
    if labels and _asked_model(options) == "linear":
        raise InputError(f"{name} has labels to classify. Use --model logistic or --model mlp.")
    data, remarks = load_built_in(name)
    spec = TableSpec.model_validate({"source": data, "categorical": ["y"] * labels})
    source = _supervised(name, spec, options, is_plain=not name.startswith(OPENML_PREFIX))
    return replace(
        source, dataset=replace(source.dataset, warnings=source.dataset.warnings + remarks)
    )


def _supervised(name: str, spec: TableSpec, options: Options, is_plain: bool = False) -> Supervised:
    """Nothing is done to the columns of a plain table, so it gets no notes."""
    hidden = options.hidden if options.model == "mlp" else ()
    model = Model(options.model, hidden, options.activation, options.l2, options.batch_size)
    held_out = options.validation_size if options.objective == "validation" else 0.0
    split = Split(options.test_size, held_out, options.standardize)
    try:
        dataset = load_table(spec, _asked_model(options))
        if dataset.classes and model.kind == "linear":
            model = replace(model, kind="logistic")
            note = "", "the target holds labels, so the model is logistic regression"
            dataset = replace(dataset, notes=(*dataset.notes, note))
        check_split(dataset, split, options.seeds)
        _check_size(dataset, model)
    except InputError as error:
        where = spec.source if isinstance(spec.source, str | os.PathLike) else name
        raise InputError(f"{where}: {error}") from None
    if not is_plain:
        constant = constant_in_training(dataset, split, options.seeds)
        dataset = replace(dataset, notes=(*dataset.notes, *constant))
    return Supervised(
        name, replace(dataset, notes=(), warnings=()) if is_plain else dataset, model, split
    )


def _asked_model(options: Options) -> str | None:
    return options.model if "model" in options.model_fields_set else None


def _check_size(dataset: Dataset, model: Model) -> None:
    rows = dataset.target.size
    widths = [dataset.width, *model.hidden, dataset.outputs]
    parameters = sum((inputs + 1) * units for inputs, units in pairwise(widths))
    if model.hidden and (parameters > MAX_PARAMETERS or rows * np.sum(widths) > MAX_CELLS):
        raise InputError(
            f"The MLP is past the limit of {MAX_PARAMETERS:,} parameters and {MAX_CELLS:,} rows × "
            "units. Use a smaller --hidden."
        )
