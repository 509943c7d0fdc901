"""Reading a fitted scikit-learn search, or its `cv_results_`."""

import ast
from collections.abc import Mapping

import pandas as pd

from analytic_vs_search.auditing.histories.history import NONE_CHOICE
from analytic_vs_search.errors import InputError
from analytic_vs_search.parameters import Code, literal


def results_table(results: Mapping[str, object]) -> pd.DataFrame:
    """`cv_results_`, or any other dict of columns."""
    try:
        return pd.DataFrame(dict(results))
    except (TypeError, ValueError):
        raise InputError(
            "This dict is not a table of trials. Give a fitted search's cv_results_, or a list of "
            "the same length under each name."
        ) from None


def with_spelt_parameters(table: pd.DataFrame) -> pd.DataFrame:
    """The column `params` as a file would hold it."""
    if "params" not in table or not all(isinstance(setting, dict) for setting in table["params"]):
        return table
    return table.assign(params=[repr(literal(setting)) for setting in table["params"]])


def settings_in(cells: pd.Series) -> list[dict[str, object]] | None:
    """The column `params`, which alone tells None from a parameter that was not set. Nothing in it
    is run: what is no literal stays text."""
    try:
        trees = [ast.parse(text, mode="eval").body for text in cells]
    except (SyntaxError, TypeError, ValueError, RecursionError, MemoryError):
        return None
    dicts = [tree for tree in trees if isinstance(tree, ast.Dict)]
    if len(dicts) < len(trees):
        return None
    return [_setting(tree) for tree in dicts]


def _setting(tree: ast.Dict) -> dict[str, object]:
    pairs = zip(tree.keys, tree.values, strict=True)
    return {str(_value(key)): _value(value) for key, value in pairs if key is not None}


def _value(node: ast.expr) -> object:
    if isinstance(node, ast.Call) and _is_numpy_wrapper(node):
        node = node.args[0]
    try:
        value = ast.literal_eval(node)
    except (TypeError, ValueError):
        text = ast.unparse(node)
        return Code(f"float('{text}')" if text in ("inf", "-inf", "nan") else text)
    return NONE_CHOICE if value is None else value


def _is_numpy_wrapper(call: ast.Call) -> bool:
    """Whether the call is like `np.float64(0.1)`."""
    return ast.unparse(call.func).startswith("np.") and len(call.args) == 1
