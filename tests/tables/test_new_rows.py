"""What a finished model makes of new labels, of no rows, and of rows that it cannot read."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from analytic_vs_search import InputError
from analytic_vs_search.tables.load import load_table
from analytic_vs_search.tables.new_rows import read_new_rows
from analytic_vs_search.tables.spec import TableSpec
from tests.helpers import run


def members():
    rows = np.arange(60)
    return pd.DataFrame(
        {
            "x": np.sin(rows),
            "member": ["yes", "no"] * 30,
            "town": ["North", "South", "West"] * 20,
            "joined": [f"{row % 28 + 1}/03/2020" for row in rows],
            "y": np.sin(rows) + rows % 2,
        }
    )


def numbers_of(rows, table):
    recipe = load_table(TableSpec(source=table, target="y")).recipe
    numbers, _ = recipe.blocks(read_new_rows(recipe, rows))
    return numbers


@pytest.mark.quick
@pytest.mark.parametrize("known", [["yes", "no"], ["TRUE", "FALSE"], [True, False]])
@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["yes", "pending", "No"], [1, np.nan, 0]),
        (["pending"], [np.nan]),
        ([True, "pending", 0], [1, np.nan, 0]),
        ([1, 2, 0], [1, np.nan, 0]),
    ],
)
def test_a_third_label_beside_yes_and_no_is_a_gap(known, cells, values):
    table = members().assign(member=known * 30)
    rows = table[: len(cells)].assign(member=cells)
    np.testing.assert_array_equal(numbers_of(rows, table)[:, 1], values)


@pytest.mark.parametrize(
    ("kind", "labels"),
    [
        *((kind, []) for kind in ("linear", "mlp", "lightgbm")),
        *((kind, ["a", "b"]) for kind in ("logistic", "mlp", "lightgbm")),
        *((kind, [3, 5, 7]) for kind in ("logistic", "mlp", "lightgbm")),
    ],
)
def test_no_rows_give_an_empty_answer(kind, labels):
    table = members()
    options = {} if kind == "lightgbm" else {"optimizers": "gd", "max_epochs": 5}
    if labels:
        table["y"] = pd.qcut(table["y"], len(labels), labels).tolist()
        options["categorical"] = "y"
    model = run(data=table, target="y", model=kind, tuners="analytic-plus", **options).model()
    table[:0].to_csv("none.csv", index=False)
    table[:0].to_excel("none.xlsx", index=False)
    table[:0].to_parquet("none.parquet")
    for rows in (table[:0], np.empty((0, 4)), [], "none.csv", "none.xlsx", "none.parquet"):
        assert model.predict(rows).shape == (0,)
        assert model.predict(rows).dtype == model.predict(table).dtype
        if labels:
            assert model.predict_proba(rows).shape == (0, len(labels))
            assert model.predict_proba(rows).dtype == np.float64
    with pytest.raises(InputError, match="'town'"):
        model.predict(table[:0].drop(columns="town"))


@pytest.mark.quick
@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x,member,town,joined\n1,no,West,1/3/2020\n1o,no,West,1/3/2020\n", "'1o' is not a number"),
        ("x,member,town,joined\n1,no,West,soon\n", "'soon' is not a date"),
        ("x,member,town,joined\ninf,no,West,1/3/2020\n", "inf is infinite"),
        ("x,member,town,joined\n1,no,West,1/3/2020\n1,no,West,1/3/2020,7\n", "has 5 cells"),
        ("1,no,West,1/3/2020\n2,no,West,2/3/2020\n", "looks like a row of data"),
        ("x\n1\n", "no header"),
        ("1 1:0.5 2:3\n0 1:2 2:1\n", "libsvm"),
    ],
)
def test_no_message_about_new_rows_advises_a_flag(text, cause):
    Path("rows").write_text(text)
    with pytest.raises(InputError, match=cause) as refusal:
        numbers_of("rows", members())
    assert "--" not in str(refusal.value)


@pytest.mark.quick
def test_new_rows_on_two_sheets_are_refused_without_a_flag():
    with pd.ExcelWriter("rows.xlsx") as book:
        members().to_excel(book, sheet_name="old", index=False)
        members().to_excel(book, sheet_name="new", index=False)
    with pytest.raises(InputError, match="all have the column 'x'") as refusal:
        numbers_of("rows.xlsx", members())
    assert "--" not in str(refusal.value)
