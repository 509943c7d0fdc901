"""From a study's options to its problems, loaded and checked."""

import os
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from analytic_vs_search.errors import InputError, unknown
from analytic_vs_search.planning.options import Options
from analytic_vs_search.planning.plugins import import_reference
from analytic_vs_search.problems.custom import CustomSource, Problem
from analytic_vs_search.problems.datasets import DATASETS, OPENML_PREFIX, load_built_in
from analytic_vs_search.problems.functions import FUNCTIONS, Function
from analytic_vs_search.problems.instance import Source
from analytic_vs_search.problems.supervised import Model, Supervised
from analytic_vs_search.tables.dataset import MAX_CELLS, Dataset
from analytic_vs_search.tables.load import load_table
from analytic_vs_search.tables.prepare import MIN_TRAINING_ROWS, Split
from analytic_vs_search.tables.spec import TableSpec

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
    stem = Path(Path(spec.source).name.removesuffix(".gz")).stem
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
    if not isinstance(found, Problem):
        what = repr(item) if isinstance(item, str) else f"A {type(item).__name__}"
        raise InputError(f"{what} is not a Problem. Wrap functions in Problem; tables go in data.")
    return CustomSource(found)


def _built_in(name: str, options: Options) -> Supervised:
    source = _supervised(name, TableSpec.model_validate({"source": load_built_in(name)}), options)
    plain = not name.startswith(OPENML_PREFIX)  # Nothing is done to their columns.
    return replace(source, dataset=replace(source.dataset, notes=())) if plain else source


def _supervised(name: str, spec: TableSpec, options: Options) -> Supervised:
    hidden = options.hidden if options.model == "mlp" else ()
    model = Model(options.model, hidden, options.activation, options.l2, options.batch_size)
    held_out = options.validation_size if options.objective == "validation" else 0.0
    split = Split(options.test_size, held_out, options.standardize)
    try:
        dataset = load_table(spec, binary=options.model == "logistic")
        _check_size(dataset, model, split)
    except InputError as error:
        where = spec.source if isinstance(spec.source, str | os.PathLike) else name
        raise InputError(f"{where}: {error}") from None
    return Supervised(name, dataset, model, split)


def _check_size(dataset: Dataset, model: Model, split: Split) -> None:
    rows = dataset.target.size
    if split.training_rows(rows) < MIN_TRAINING_ROWS:
        raise InputError(
            f"There are too few rows: {rows} leave {max(split.training_rows(rows), 0)} for "
            f"training, and {MIN_TRAINING_ROWS} are needed. Add data or lower --test-size."
        )
    widths = [dataset.width, *model.hidden, 1]
    parameters = sum((inputs + 1) * units for inputs, units in pairwise(widths))
    if model.hidden and (parameters > MAX_PARAMETERS or rows * np.sum(widths) > MAX_CELLS):
        raise InputError(
            f"The MLP is past the limit of {MAX_PARAMETERS:,} parameters and {MAX_CELLS:,} rows × "
            "units. Use a smaller --hidden."
        )
