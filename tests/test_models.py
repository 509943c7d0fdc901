"""Taking the winner home: `results.model` and the report's lines."""

import pickle
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn import datasets
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import accuracy_score, log_loss, mean_squared_error
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from analytic_vs_search import Constants, InputError, StepRule
from tests.helpers import counted_bowl, regression, run


def houses():
    rng = np.random.default_rng(0)
    area, town = (
        rng.uniform(30, 200, 80).round(1),
        rng.choice(["North", "north", "South", None], 80),
    )
    return pd.DataFrame(
        {
            "id": range(80),
            "area": [f"{a} m2" if i % 9 else "?" for i, a in enumerate(area)],
            "town": town,
            "rooms": rng.integers(1, 4, 80),
            "sold": [f"{day}/03/2020" for day in rng.integers(1, 28, 80)],
            "lift": rng.choice(["yes", "no"], 80),
            "price": 3000 * area + 5e4 * (town == "South") + rng.normal(0, 2e4, 80),
        }
    )


@pytest.mark.parametrize(
    "options",
    [
        {"tuners": "analytic-plus"},
        {"tuners": "tpe", "l2": 0.01},
        {"tuners": "dog", "batch_size": 8},
        {"tuners": "analytic-fixed", "budget": "passes", "schedule": "linear"},
        {"tuners": "analytic-search", "model": "mlp", "objective": "validation"},
        {"tuners": StepRule(lambda step: 0.3 / (1 + step.index), "mine"), "standardize": True},
        {"tuners": Constants(lambda probe: 0.1, "mine")},
    ],
)
def test_a_model_reproduces_its_runs_loss_from_raw_rows(options):
    houses().to_csv("houses.csv", index=False)
    options |= {"data": "houses.csv", "target": "price", "categorical": "rooms", "optimizers": "gd"}
    run(**options, seeds=2, max_epochs=30, out="out")
    results = run(**options, seeds=2, max_epochs=30, out="out")
    model = pickle.loads(pickle.dumps(results.model(seed=1)))
    test = train_test_split(houses(), test_size=0.2, random_state=1)[1]
    predicted = model.predict(test.drop(columns="price").iloc[:, ::-1])
    assert mean_squared_error(test["price"], predicted) == pytest.approx(
        results.table["test_loss"][1]
    )
    np.testing.assert_allclose(model.predict("houses.csv")[test.index], predicted)
    np.testing.assert_allclose(model.predict(test[:1]), predicted[:1])


def test_new_rows_may_have_gaps_and_new_labels_but_not_lack_a_column():
    model = run(
        data=houses(), target="price", tuners="analytic-plus", optimizers="momentum"
    ).model()
    assert np.isfinite(
        model.predict(houses().assign(town="West", rooms=None, sold="01/02/2020"))
    ).all()
    with pytest.raises(InputError, match="'rooms'"):
        model.predict(houses().drop(columns="rooms"))


def test_a_matrix_is_read_by_position_and_left_unchanged():
    features, target = regression()
    results = run(data=(features, target), test_size=0, tuners="default,analytic-plus,random")
    solution = np.linalg.lstsq(design := np.column_stack([features, np.ones(60)]), target)[0]
    np.testing.assert_allclose(results.model().predict(features), design @ solution, atol=1e-3)
    np.testing.assert_array_equal(features, regression()[0])
    with pytest.raises(InputError, match="2 columns"):
        results.model().predict(features[:, :2])


def test_a_plug_in_problem_gives_its_weights():
    results = run(problems=[counted_bowl()[0], "f1"], tuners="analytic-plus,random")
    np.testing.assert_allclose(results.model("bowl", tuner="analytic-plus"), 1, atol=1e-3)
    for arguments, message in (
        ({}, "several problems"),
        ({"problem": "f1", "seed": 3}, "seeds 0 to 0"),
        ({"problem": "f1", "tuner": "tpe"}, "Unknown tuner"),
    ):
        with pytest.raises(InputError, match=message):
            results.model(**arguments)


@pytest.mark.parametrize("name", ["iris", "wine", "digits"])
def test_logistic_regression_on_many_labels_matches_scikit_learn(name):
    features, labels = getattr(datasets, f"load_{name}")(return_X_y=True)
    x, x_test, y, y_test = train_test_split(
        features, labels, test_size=0.2, random_state=0, stratify=labels
    )
    departures = np.ma.masked_equal(x - np.quantile(x, 0.5, axis=0, method="lower"), 0)
    scales = np.maximum(x.std(axis=0), np.sqrt((departures**2).mean(axis=0).filled(1)) / 2.5)
    theirs = make_pipeline(
        FunctionTransformer(lambda rows: (rows - x.mean(axis=0)) / scales),
        LogisticRegression(C=50 / len(y), tol=1e-10, max_iter=5000),
    ).fit(x, y)
    results = run(
        problems=name,
        model="logistic",
        l2=0.01,
        tuners="analytic-plus",
        optimizers="momentum",
        max_epochs=400,
    )
    row, model = results.table.iloc[0], results.model()
    np.testing.assert_allclose(model.predict_proba(x_test), theirs.predict_proba(x_test), atol=1e-4)
    assert row["test_loss"] == pytest.approx(
        log_loss(y_test, theirs.predict_proba(x_test)), rel=1e-4
    )
    assert row["test_accuracy"] == accuracy_score(y_test, model.predict(x_test))


def test_an_mlp_classifies_a_text_target():
    frame = datasets.load_iris(as_frame=True).frame
    frame["target"] = frame["target"].map({0: "none", 1: "some", 2: "many"})
    results = run(
        data=frame, target="target", model="mlp", tuners="analytic-plus", optimizers="adam"
    )
    assert (results.model().predict(frame) == frame["target"]).mean() > 0.95
    assert "accuracy" in results.summary()


@pytest.mark.parametrize(
    "problem", [["--problems", "diabetes"], ["--data", "a b.csv", "--target", "price"]]
)
def test_the_reports_lines_run_as_printed(problem, cli):
    houses().to_csv("a b.csv", index=False)
    flags = [
        "--tuners",
        "analytic-plus,random",
        "--seeds",
        1,
        "--trials",
        5,
        "--jobs",
        1,
        "--no-figures",
    ]
    assert cli(*problem, *flags, "--out", "out")[0] == 0
    report = Path("out/report.md").read_text()
    (code,) = re.findall("```python\n(.*?)```", report, re.S)
    output = subprocess.check_output(
        [sys.executable, "-c", f"{code}print(results.reused, model)"], text=True
    )
    assert output.startswith("10 TableModel(")
    assert Path("out/report.md").read_text() == report
