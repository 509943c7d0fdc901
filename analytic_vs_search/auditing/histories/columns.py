"""Which columns of a table of trials hold the value, the parameters, the order and the rest."""

import re
from collections.abc import Mapping, Sequence

import pandas as pd

from analytic_vs_search.errors import InputError
from analytic_vs_search.metrics import several_objectives
from analytic_vs_search.tables.numerals import read_numbers
from analytic_vs_search.tables.raw import find_column, fold

Columns = Mapping[str, pd.Series]
"""By name, with text in the cells."""

_PREFIXES = ("params_", "param_", "params.", "config/", "config.", "hparams/", "hp_")
"""As used by Optuna, scikit-learn, MLflow, Ray Tune, Weights & Biases and TensorBoard."""
_NUMBERS = r"(trial|run)?[ _.]?(number|no\.?|id|index)|trial|run|iter(ation)?|#|(unnamed: 0)?"
_STARTS = r"datetime_start|start(ed)?[ _.]?(time|at)?|created([ _]at)?|timestamp|date"
_STATES = r"(trial[ _])?(state|status)"
_OUTCOMES = re.compile(
    r"(?<![a-z])(loss|acc(uracy)?|score|auc|f1|r2|error|r?mse|mae|precision|recall|reward|"
    r"perplexity|metrics?|rank|std|val(id(ation)?)?|test|eval|best|(run)?time|duration|seconds|"
    r"attrs|constraints|fold\d+)(?![a-z])(?![ _.]?(size|rate|weight|batch|fraction|steps))"
)
_LOWER = re.compile(r"(?<![a-z])(loss|logloss|error|r?mse|mae|mape|perplexity)(?![a-z])")
_HIGHER = re.compile(r"(?<![a-z])(acc|accuracy|auc|auroc|f1|r2|bleu|reward|dice|iou)(?![a-z])")


def value_column(columns: Columns, wanted: str | None) -> str:
    names = list(columns)
    if wanted is not None:
        scored = f"mean_test_{wanted}"  # A scikit-learn scorer by its own name.
        return scored if scored in columns else names[find_column(names, wanted, "value column")]
    if found := matching(columns, "value|mean_test_score"):
        return found[0]
    is_optunas = any(fold(name).startswith("params_") for name in names)
    found = matching(columns, "values?_.+" if is_optunas else "mean_test_.+")
    if len(found) > 1 and is_optunas:
        raise several_objectives(len(found))
    if len(found) == 1:
        return found[0]
    numeric = [name for name in names if name and _is_numeric(columns[name])]
    found = found or [name for name in numeric if _OUTCOMES.search(fold(name))] or numeric
    raise InputError(
        "Name the column that holds each trial's value, with --value or value=."
        + (f" It could be {' or '.join(map(repr, found[:6]))}." if found else "")
    )


def parameter_columns(
    columns: Columns, value: str, wanted: Sequence[str] | None
) -> tuple[dict[str, str], bool]:
    """Each parameter's column, and whether they had to be guessed."""
    names = [name for name in columns if name != value]
    prefix = next((p for p in _PREFIXES if any(fold(n).startswith(p) for n in names)), "")
    marked = {name[len(prefix) :]: name for name in names if fold(name).startswith(prefix)}
    if wanted is not None:
        bare = {column: name for name, column in marked.items()}
        chosen = [marked.get(own) or names[find_column(names, own, "column")] for own in wanted]
        return {bare.get(column, column): column for column in chosen}, False
    if prefix:
        return marked, False
    records = matching(columns, f"{_NUMBERS}|{_STARTS}|{_STATES}")
    found = {n: n for n in names if n not in records and _may_be_parameter(n, columns[n])}
    if not found:
        raise InputError("No column looks like a parameter. Name them with --parameters.")
    return found, True


def order_columns(columns: Columns) -> tuple[list[str], list[str]]:
    """Those that may number the trials, the likeliest first, and those that may date them."""
    numbers = sorted(matching(columns, _NUMBERS), key=lambda n: (fold(n) != "number", _is_index(n)))
    return numbers, matching(columns, _STARTS)


def state_column(columns: Columns) -> str | None:
    return next(iter(matching(columns, _STATES)), None)


def direction_by_name(metric: str) -> str | None:
    """The direction that such a measure usually has."""
    words = fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", metric))
    lower, higher = bool(_LOWER.search(words)), bool(_HIGHER.search(words))
    if lower == higher or re.search(r"(?<![a-z])neg|1 ?-|minus", words):
        return None
    return "minimize" if lower else "maximize"


def matching(columns: Columns, pattern: str) -> list[str]:
    return [name for name in columns if re.fullmatch(pattern, fold(name))]


def _is_index(name: str) -> bool:
    return fold(name) in ("", "unnamed: 0", "index")


def _is_numeric(cells: pd.Series) -> bool:
    return bool(cells.count() and read_numbers(cells.dropna()).numeric.all())


def _may_be_parameter(name: str, cells: pd.Series) -> bool:
    """Not an outcome of the trial, nor its name, nor the same in all."""
    if cells.nunique(dropna=False) < 2 or name.startswith("_"):
        return False
    if _is_numeric(cells):
        return not _OUTCOMES.search(fold(name))
    return bool(cells.nunique() <= max(cells.count() / 2, 2))
