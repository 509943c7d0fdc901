"""What an audit says must be borne out by the search that it read."""

import ast

import numpy as np
import pandas as pd
import pytest

from analytic_vs_search import audit

pytestmark = pytest.mark.quick


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        ("print(9)", "print(9)"),
        ("[1, print(9)]", "[1, print(9)]"),
        ("np.float64(print(9))", "print(9)"),
        ("np.log(9)", "np.log(9)"),
        ("{0: np.float64(0.5)}", {0: 0.5}),
    ],
)
def test_a_files_text_is_never_pasted_as_code(cell, expected):
    settings = [f"{{'C': {cell}, 'n': {n}}}" for n in range(20)]
    table = pd.DataFrame({"param_C": cell, "param_n": range(20), "params": settings})
    table.assign(mean_test_score=np.eye(20)[7]).to_csv("cv.csv", index=False)
    for source in ("cv.csv", pd.read_csv("cv.csv")):
        code = audit(source).summary().partition("parameters = ")[2]
        assert ast.literal_eval(code) == {"C": expected, "n": 7}
