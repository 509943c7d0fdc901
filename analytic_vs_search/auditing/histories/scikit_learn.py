"""Reading a fitted scikit-learn search, or its `cv_results_`."""

import ast
import re
from collections.abc import Mapping

import pandas as pd

from analytic_vs_search.auditing.histories.history import NONE_CHOICE
from analytic_vs_search.errors import InputError
from analytic_vs_search.parameters import Code, literal

_NUMPY_WRAPPER = re.compile(r"np\.(array|(float|u?int)\d+|bool_?|str_)")


def results_table(results: Mapping[str, object]) -> pd.DataFrame:
    """`cv_results_`, or any other dict of columns."""
    try:
        return pd.DataFrame(dict(results))
    except (TypeError, ValueError):
        raise InputError(
            "This dict is not a table of trials. Give a fitted search's cv_results_, or a list of "
            "the same length under each name."
        ) from None


def holds_objects(table: pd.DataFrame) -> bool:
    """Whether the column `params` has the search's own dicts, and not a file's text."""
    return "params" in table and all(isinstance(setting, dict) for setting in table["params"])


def with_spelt_parameters(table: pd.DataFrame) -> pd.DataFrame:
    """The column `params` as a file would hold it."""
    if not holds_objects(table):
        return table
    return table.assign(params=[repr(literal(setting)) for setting in table["params"]])


def settings_in(cells: pd.Series, spells_objects: bool) -> list[dict[str, object]] | None:
    """The column `params`, which alone tells None from a parameter that was not set. Nothing in it
    is run. What is no literal stays a string, unless it was spelt from an object in memory."""
    try:
        trees = [_WithoutNumpy().visit(ast.parse(text, mode="eval").body) for text in cells]
    except (SyntaxError, TypeError, ValueError, RecursionError, MemoryError):
        return None
    dicts = [tree for tree in trees if isinstance(tree, ast.Dict)]
    if len(dicts) < len(trees):
        return None
    return [_setting(tree, spells_objects) for tree in dicts]


def _setting(tree: ast.Dict, spells_objects: bool) -> dict[str, object]:
    setting = {}
    for key, value in zip(tree.keys, tree.values, strict=True):
        if key is not None:
            setting[str(_value(key, spells_objects))] = _value(value, spells_objects)
    return setting


def _value(node: ast.expr, spells_objects: bool) -> object:
    try:
        value = ast.literal_eval(node)
    except (TypeError, ValueError):
        text = ast.unparse(node)
        if text in ("inf", "-inf", "nan"):
            return Code(f"float('{text}')")
        return Code(text) if spells_objects else text
    return NONE_CHOICE if value is None else value


class _WithoutNumpy(ast.NodeTransformer):
    """Turns `np.float64(0.1)` into `0.1`, at any depth."""

    def visit_Call(self, node: ast.Call) -> ast.AST:
        self.generic_visit(node)
        is_wrapper = _NUMPY_WRAPPER.fullmatch(ast.unparse(node.func)) and len(node.args) == 1
        return node.args[0] if is_wrapper else node
