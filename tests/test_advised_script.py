"""The script at the end of report.md predicts what the study's model does."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from sklearn.svm import SVC

from tests.helpers import run

pytestmark = pytest.mark.filterwarnings("ignore")

AWKWARD = """speed [rpm] {0} "a" 'b' ``` \\n"""
GRADIENT = {"tuners": "analytic-plus", "optimizers": "adam", "max_epochs": 30}
BY_TYPE = make_column_transformer(
    (OneHotEncoder(handle_unknown="ignore"), ["town", "member"]),
    ("passthrough", make_column_selector("speed")),
)
MODELS = {
    "linear": ("price", {"model": "linear", **GRADIENT}),
    "logistic": ("grade", {"model": "logistic", **GRADIENT}),
    "mlp": ("price", {"model": "mlp", **GRADIENT}),
    "trees": ("price", {"model": "lightgbm", "tuners": "analytic-plus", "max_epochs": 40}),
    "trees of labels": ("grade", {"model": "lightgbm", "tuners": "tpe", "max_epochs": 40}),
    "untuned trees": ("grade", {"model": "lightgbm", "tuners": "untuned"}),
    "bare": ("price", {"model": GridSearchCV(Ridge(), {"alpha": [1, 9]}, cv=2)}),
    "rescaled": ("grade", {"model": GridSearchCV(SVC(), {"C": [1, 9]}, cv=2), "standardize": True}),
    "pipeline": (
        "grade",
        {
            "model": GridSearchCV(
                make_pipeline(BY_TYPE, LogisticRegression()),
                {"logisticregression__C": [1, 9]},
                cv=2,
            )
        },
    ),
}


def shops(target, rows=300):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {
            AWKWARD: rng.normal(size=rows).round(3),
            "member": rng.choice(["yes", "no"], rows),
            "day": rng.choice(pd.date_range("2020-01-01", periods=400).strftime("%Y-%m-%d"), rows),
            "gappy": np.where(rng.random(rows) < 0.2, np.nan, rng.normal(size=rows).round(3)),
            "town": rng.choice(["Ayr", "Bath", "Cork", None], rows),
        }
    )
    price = 3 * table[AWKWARD] + 2 * (table["member"] == "yes") + 2 * (table["town"] == "Bath")
    price = (price + table["gappy"].fillna(1) + 0.3 * rng.normal(size=rows)).round(3)
    grade = np.array(["low", "mid", "high"])[np.digitize(price, [0, 3])]
    return table.assign(**{target: price if target == "price" else grade})


def advised_script():
    ending = Path("out/report.md").read_text().partition("## The advised script")[2]
    return re.search(r"(`{3,})python\n(.*)\n\1", ending, re.S)[2]


def assert_same(predictions, expected):
    if expected.dtype.kind == "f":
        np.testing.assert_allclose(predictions, expected, rtol=1e-6)
    else:
        assert list(predictions) == list(expected)


def check_script(table, results, /, **names):
    """It predicts every row here, in place of the first few."""
    script = advised_script().replace("table.head()", "table")
    exec(script, names)
    assert_same(names["predictions"], results.model().predict(table))
    return script


@pytest.mark.parametrize("is_file", [True, False], ids=["file", "frame"])
@pytest.mark.parametrize("name", MODELS)
def test_the_script_gives_the_models_predictions(name, is_file):
    target, options = MODELS[name]
    table = shops(target)
    table.to_csv("it's.csv", index=False)
    results = run(data="it's.csv" if is_file else table, target=target, out="out", **options)
    names = {} if is_file else {"table": table, "results": results}
    script = check_script(table, results, search=options["model"], **names)
    is_plain = "results.model" not in script
    assert is_plain == ("optimizers" not in options)


@pytest.mark.parametrize("order", [{"time": "day"}, {"group": "shop"}])
def test_the_script_trains_on_the_studys_rows(order):
    table = shops("price").assign(shop=np.arange(300) % 25)
    table.to_csv("t.csv", index=False)
    results = run(data="t.csv", target="price", out="out", **MODELS["trees"][1], **order)
    check_script(table, results)


def test_a_table_that_pandas_would_misread_goes_through_the_study():
    table = shops("price")
    table["gappy"] = table["gappy"].map("${:.2f}".format, na_action="ignore")
    table.to_csv("t.csv", index=False)
    results = run(data="t.csv", target="price", out="out", **MODELS["trees"][1])
    assert "results.model" in check_script(table, results)


def test_the_script_undoes_awkward_units():
    table = shops("price")
    table["price"] = 1.7e9 + 20 * table["price"]
    results = run(data=table, target="price", out="out", **MODELS["trees"][1])
    names = {"table": table}
    exec(advised_script(), names)
    expected = results.model().predict(table.head())
    np.testing.assert_allclose(names["predictions"] - 1.7e9, expected - 1.7e9, rtol=1e-5)


def test_printed_parameters_keep_tuples_integer_keys_and_spaces():
    table = shops("grade").assign(grade=np.arange(300) % 2)
    chosen = {
        "logisticregression__class_weight": {0: 1, 1: 3},
        "columntransformer__verbose_feature_names_out": "{transformer_name}  {feature_name}",
        "columntransformer__onehotencoder__categories": [["Ayr", "Bath"], ["yes", "x" * 2000]],
    }
    grid = {name: [value] for name, value in chosen.items()}
    search = GridSearchCV(make_pipeline(BY_TYPE, LogisticRegression()), grid, cv=2)
    run(data=table, target="grade", model=search, tuners="as-written", out="out")
    pasted = {}
    exec(
        re.search(r"\n(parameters = .*?)\n```", Path("out/report.md").read_text(), re.S)[1], pasted
    )
    best = json.loads(Path("out/best.json").read_text())["recommended"][0]
    assert pasted["parameters"] == eval(best["assumes"]["constants_in_python"]) == chosen


@pytest.mark.parametrize("name", ["trees", "bare"])
def test_new_rows_are_read_as_the_table_was(name):
    table = shops("price").assign(floor=np.arange(300) % 3)
    days = pd.to_datetime(table["day"])
    table["price"] += days.dt.month + table["floor"]
    table.assign(day=days.dt.strftime("%d/%m/%Y")).to_csv("t.csv", index=False)
    options = MODELS[name][1] | {"categorical": ["floor"]}
    results = run(data="t.csv", target="price", out="out", **options)
    new_rows = table.head(3).assign(
        day=["12/02/2020", "01/11/2020", "03/04/2020"],
        town=["BATH ", "Derry", None],
        member=[" Yes", "1", "pending"],
        floor=["2", "0", "1"],
    )
    names = {"fresh": new_rows}
    exec(advised_script().replace("table.head()", "fresh"), names)
    assert_same(names["predictions"], results.model().predict(new_rows))


def test_a_true_or_false_target_may_have_gaps():
    table = shops("price")
    table["price"] = (table["price"] > 1).where(table.index % 9 > 0)
    table.to_csv("t.csv", index=False)
    results = run(data="t.csv", target="price", out="out", **MODELS["trees"][1])
    check_script(table.dropna(subset=["price"]), results)
