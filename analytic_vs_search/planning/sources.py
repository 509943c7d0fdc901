"""From a study's options to its problems, loaded and checked."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from analytic_vs_search.errors import InputError, unknown
from analytic_vs_search.planning.kind import Kind
from analytic_vs_search.planning.options import ModelOptions, Options, parse_options
from analytic_vs_search.planning.plugins import import_reference
from analytic_vs_search.problems.datasets import DATASETS, OPENML_PREFIX
from analytic_vs_search.problems.functions import FUNCTIONS
from analytic_vs_search.tables.spec import TableSpec

_COMPRESSION_SUFFIX = re.compile(r"(\.tar)?\.(gz|bz2|xz)$|(?<=\.csv)\.zip$")
_QUICK_NEEDS_TREES = (
    "--quick can forecast a search only for trees on a table. Give a table and --model lightgbm, "
    "xgboost or random-forest, or leave out --quick."
)


def models_of(kinds: Sequence[type[Kind]]) -> dict[str, tuple[str, ...]]:
    """Each name for `--model`, with its default problems."""
    return {name: problems for kind in kinds for name, problems in kind.models().items()}


def model_options_of(kinds: Sequence[type[Kind]]) -> dict[str, ModelOptions]:
    """Each name for `--model` that has options or defaults of its own, with those."""
    return {name: declared for kind in kinds for name, declared in kind.model_options().items()}


def options_for(given: Mapping[str, object], kinds: Sequence[type[Kind]]) -> Options:
    """A study's options, checked against what these kinds of problem take."""
    model = given.get("model")
    if model is not None and not isinstance(model, str):
        _check_model(model, kinds)
    return parse_options(given, models_of(kinds), model_options_of(kinds))


def _check_model(model: object, kinds: Sequence[type[Kind]]) -> None:
    if isinstance(model, str) and model not in models_of(kinds):
        raise unknown("--model", model, models_of(kinds))
    for kind in kinds:
        kind.check_model(model)


def load_problems(options: Options, folder: Path | None, kinds: Sequence[type[Kind]]) -> list[Kind]:
    if isinstance(options.model, str) and ":" in options.model:
        model = import_reference(options.model, folder)
        _check_model(model, kinds)
        options = options.model_copy(update={"model": model})
    # Every name is checked before the first table is loaded.
    items = [_resolve(item, folder) for item in options.problems]
    item_kinds = [_kind_of(item, options, kinds) for item in items]
    problems = [kind(item, options) for kind, item in zip(item_kinds, items, strict=True)]
    for spec in options.data:
        name = spec.name or table_name(spec)
        if spec.name is None and name in (problem.name for problem in problems):
            name = f"{name} ({len(problems) + 1})"
        named = spec.model_copy(update={"name": name})
        kind = _kind_of(named, options, kinds)
        problems.append(kind(named, options))
    return problems


def table_name(spec: TableSpec) -> str:
    if not isinstance(spec.source, str | os.PathLike):
        return "data"
    file_name = _COMPRESSION_SUFFIX.sub("", Path(spec.source).name)
    stem = Path(file_name).stem
    return stem.encode(errors="replace").decode() or "data"


def _resolve(item: object, folder: Path | None) -> object:
    if isinstance(item, str) and ":" in item and not item.startswith(OPENML_PREFIX):
        return import_reference(item, folder)
    return item


def _kind_of(item: object, options: Options, kinds: Sequence[type[Kind]]) -> type[Kind]:
    for kind in kinds:
        if not kind.takes(item, options):
            continue
        if options.quick and not kind.has_forecast:
            raise InputError(_QUICK_NEEDS_TREES)
        return kind
    if isinstance(item, str):
        raise unknown("problem", item, [*FUNCTIONS, *DATASETS])
    raise InputError(
        f"A {type(item).__name__} is not a Problem. Wrap a loss in Problem, and an Optuna "
        "objective in Objective; tables go in data."
    )
