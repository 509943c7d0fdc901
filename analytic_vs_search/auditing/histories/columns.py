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
_PARTS = {
    "train",
    "training",
    "tr",
    "val",
    "valid",
    "validation",
    "dev",
    "test",
    "eval",
    "cv",
    "oof",
}
"""Words for the rows on which something was measured."""
_MEASURES = {"kappa", "mcc", "auroc", "auprc", "logloss", "mape", "bleu", "rouge", "dice", "iou"}
_SETTINGS = re.compile(r"\b(lr|rate|size|weight|frac(tion)?|ratio|split|dropout|decay|momentum)\b")
_LOWER = re.compile(r"(?<![a-z])(loss|logloss|error|r?mse|mae|mape|perplexity)(?![a-z])")
_HIGHER = re.compile(r"(?<![a-z])(acc|accuracy|auc|auroc|f1|r2|bleu|reward|dice|iou)(?![a-z])")


def value_column(columns: Columns, wanted: str | None) -> str:
    names = list(columns)
    if wanted is not None:
        scored = f"mean_test_{wanted}"  # A scikit-learn scorer by its own name.
        return scored if scored in columns else names[find_column(names, wanted, "value column")]
    if usual := matching(columns, "value|mean_test_score"):
        return usual[0]
    is_optunas = any(fold(name).startswith("params_") for name in names)
    candidates = matching(columns, "values?_.+" if is_optunas else "mean_test_.+")
    if len(candidates) > 1 and is_optunas:
        raise several_objectives(len(candidates))
    if len(candidates) == 1:
        return candidates[0]
    message = "Name the column that holds each trial's value, with --value or value=."
    candidates = candidates or _possible_values(columns)
    if candidates:
        message += f" It could be {' or '.join(map(repr, candidates[:6]))}."
    raise InputError(message)


def parameter_columns(
    columns: Columns, value: str, wanted: Sequence[str] | None
) -> tuple[dict[str, str], bool]:
    """Each parameter's column, and whether they had to be guessed."""
    names = [name for name in columns if name != value]
    prefix = _prefix_in(names)
    marked = {name[len(prefix) :]: name for name in names if fold(name).startswith(prefix)}
    if wanted is not None:
        bare = {column: name for name, column in marked.items()}
        chosen = [marked.get(name) or names[find_column(names, name, "column")] for name in wanted]
        return {bare.get(column, column): column for column in chosen}, False
    if prefix:
        return marked, False
    records = matching(columns, f"{_NUMBERS}|{_STARTS}|{_STATES}")
    guessed = {
        name: name
        for name in names
        if name not in records and _may_be_parameter(name, columns[name], value)
    }
    if not guessed:
        raise InputError("No column looks like a parameter. Name them with --parameters.")
    return guessed, True


def order_columns(columns: Columns) -> tuple[list[str], list[str]]:
    """The columns that may number the trials, the likeliest first, and those that may date them."""
    numbers = matching(columns, _NUMBERS)
    numbers.sort(key=lambda name: (fold(name) != "number", _is_index(name)))
    return numbers, matching(columns, _STARTS)


def state_column(columns: Columns) -> str | None:
    return next(iter(matching(columns, _STATES)), None)


def direction_by_name(metric: str) -> str | None:
    """The direction that such a measure usually has."""
    words = fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", metric))
    says_lower = bool(_LOWER.search(words))
    says_higher = bool(_HIGHER.search(words))
    if says_lower == says_higher or re.search(r"(?<![a-z])neg|1 ?-|minus", words):
        return None
    return "minimize" if says_lower else "maximize"


def matching(columns: Columns, pattern: str) -> list[str]:
    return [name for name in columns if re.fullmatch(pattern, fold(name))]


def _possible_values(columns: Columns) -> list[str]:
    """The numeric columns that are named like an outcome, or else all numeric ones."""
    numeric = [name for name in columns if name and _is_numeric(columns[name])]
    outcomes = [name for name in numeric if _OUTCOMES.search(fold(name))]
    return outcomes or numeric


def _prefix_in(names: list[str]) -> str:
    """What marks the parameters among these columns, if anything does."""
    for prefix in _PREFIXES:
        if any(fold(name).startswith(prefix) for name in names):
            return prefix
    return ""


def _is_index(name: str) -> bool:
    return fold(name) in ("", "unnamed: 0", "index")


def _is_numeric(cells: pd.Series) -> bool:
    return bool(cells.count() and read_numbers(cells.dropna()).numeric.all())


def _may_be_parameter(name: str, cells: pd.Series, value: str) -> bool:
    """Not an outcome of the trial, nor its name, nor the same in all."""
    if cells.nunique(dropna=False) < 2 or name.startswith("_"):
        return False
    if _is_numeric(cells):
        return not _is_outcome(name, cells, value)
    return bool(cells.nunique() <= max(cells.count() / 2, 2))


def _is_outcome(name: str, cells: pd.Series, value: str) -> bool:
    """Whether a numeric column was measured, and not set. `value` names one that was measured."""
    words = _words_in(name)
    measure = words - _PARTS
    if _OUTCOMES.search(fold(name)) or (measure and measure == _words_in(value) - _PARTS):
        return True
    if not words & (_PARTS | _MEASURES) or _SETTINGS.search(" ".join(words)):
        return False
    # Settings such as train_epochs are whole numbers, or have few values.
    has_fractions = cells.str.contains(r"[.,]\d*[1-9]", na=False).any()
    return bool(has_fractions and cells.nunique() > cells.count() / 2)


def _words_in(name: str) -> set[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return set(re.findall(r"[^\W_]+", fold(spaced)))
