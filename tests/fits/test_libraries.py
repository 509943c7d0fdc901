"""XGBoost and the forest have what LightGBM has, and the formula joins a user's own search."""

import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from lightgbm import LGBMRegressor
from scipy import sparse
from sklearn.datasets import make_friedman1
from sklearn.ensemble import ExtraTreesRegressor, RandomForestClassifier, RandomForestRegressor
from sklearn.metrics import log_loss, mean_squared_error
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from xgboost import XGBClassifier, XGBRegressor

from analytic_vs_search import InputError, formulas
from tests.helpers import run, without_seconds

X, Y = make_friedman1(200, 5, noise=1, random_state=0)
GRADES = np.digitize(Y, [12, 17])
ESTIMATORS = {
    "xgboost": (XGBRegressor, XGBClassifier),
    "random-forest": (RandomForestRegressor, RandomForestClassifier),
}
each_library = pytest.mark.parametrize("model", ESTIMATORS)


def rows_of(results):
    return next(iter(results._report.plan.problems.values())).source.rows(0)


@each_library
@pytest.mark.parametrize("has_labels", [False, True])
def test_the_defaults_are_the_librarys(model, has_labels):
    tuner = "untuned" if model == "xgboost" else "default"
    target = GRADES if has_labels else Y
    labelled = {"categorical": "y"} if has_labels else {}
    results = run(data=(X, target), model=model, tuners=tuner, **labelled)
    train, test, _ = rows_of(results)
    theirs = ESTIMATORS[model][has_labels](random_state=0, n_jobs=1).fit(X[train], target[train])
    if has_labels:
        expected = log_loss(target[test], theirs.predict_proba(X[test]))
    else:
        expected = mean_squared_error(target[test], theirs.predict(X[test]))
    assert results.table["test_loss"][0] == pytest.approx(expected, rel=1e-5)


def test_xgboost_stops_where_its_own_early_stopping_does():
    results = run(data=(X, Y), model="xgboost", tuners="default")
    train, _, ((fitted, validated),) = rows_of(results)
    held = [(X[train[validated]], Y[train[validated]])]
    theirs = XGBRegressor(n_estimators=3000, early_stopping_rounds=50, n_jobs=1)
    theirs.fit(X[train[fitted]], Y[train[fitted]], eval_set=held, verbose=False)
    row = results.table.iloc[0]
    assert json.loads(row["parameters"])["n_estimators"] == theirs.best_iteration + 1
    assert row["objective"] == pytest.approx(theirs.best_score**2)


@each_library
def test_categories_and_gaps_reach_the_model_and_the_script(model):
    rng = np.random.default_rng(0)
    shop = rng.integers(6, size=400)
    is_gap = rng.random(400) < 0.3
    table = pd.DataFrame({"shop": [f"s{n}" for n in shop], "x": np.where(is_gap, np.nan, Y.mean())})
    table["x"] += rng.normal(size=400)
    table.assign(y=shop % 2 + 5 * is_gap + 0.1 * rng.normal(size=400)).to_csv("t.csv", index=False)
    results = run(data="t.csv", target="y", model=model, tuners="default", out="out")
    new = pd.DataFrame({"x": [np.nan, 14.0, 14.0], "shop": ["s1", "s2", "never seen"]})
    predicted = results.model().predict(new)
    assert predicted[:2] == pytest.approx([6, 0], abs=0.3) and -0.3 < predicted[2] < 1.3
    script = re.findall(r"```python\n(.*?)```", Path("out/report.md").read_text(), re.S)[-1]
    names = {"new": new}
    exec(script.replace("table.head()", "new"), names)
    np.testing.assert_allclose(names["predictions"], predicted, atol=1e-5)


@each_library
def test_workers_and_a_resumed_study_give_the_same_and_searches_keep_to_the_space(model):
    name = "max_depth" if model == "xgboost" else "min_samples_leaf"
    options = {"data": (X, Y), "model": model, "trials": 3, "max_epochs": 10}
    options |= {"space": {name: [2, 3]}}
    results = run(**options, jobs=2, out="out")
    assert set(results.table["status"]) == {"complete"}
    assert without_seconds(results.table).equals(without_seconds(run(**options).table))
    assert run(**options, out="out").reused == len(results.table)
    searched = results.trials.query("tuner == 'tpe'")["parameters"]
    assert {json.loads(text)[name] for text in searched} <= {2, 3}


@each_library
@pytest.mark.parametrize(("offset", "unit"), [(0, 2.0**-12), (2.0**30, 16)])
def test_no_result_depends_on_the_targets_units(model, offset, unit):
    options = {"model": model, "tuners": "random", "trials": 2, "max_epochs": 30}
    usual = run(data=(X, Y), **options).table["test_loss"][0]
    other = run(data=(X, offset + unit * Y), **options).table["test_loss"][0]
    assert other / unit**2 == pytest.approx(usual, rel=0.03)


@each_library
def test_the_formula_outside_a_study_takes_sparse_rows_and_beats_the_defaults(model):
    features, target = make_friedman1(2200, 6, noise=6, random_state=0)
    labels = np.digitize(target, [11, 17])
    known = sparse.csr_matrix(features[:200])
    parameters = formulas.tree_parameters(known, labels[:200], model)
    estimator = ESTIMATORS[model][1]
    ours, theirs = (
        log_loss(
            labels[200:],
            estimator(**each, n_jobs=1, random_state=0)
            .fit(known, labels[:200])
            .predict_proba(features[200:]),
        )
        for each in (parameters, {})
    )
    assert ours < theirs


@each_library
def test_the_formula_takes_a_category_with_gaps(model):
    shop = pd.Categorical(np.where(Y > 18, None, np.where(Y > 12, "north", "south")))
    parameters = formulas.tree_parameters(pd.DataFrame({"shop": shop})[:60], Y[:60], model)
    assert parameters["n_estimators"] > 5


def test_an_unknown_library_is_named():
    with pytest.raises(InputError, match="random-forest"):
        formulas.tree_parameters(X, Y, "forest")


def test_without_xgboost_the_command_that_installs_it_is_named():
    script = "import sys; sys.modules['xgboost'] = None\n"
    script += "from analytic_vs_search import Study\nStudy(model='xgboost').run()"
    error = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr
    assert "pip install '.[xgboost]'" in error


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("estimator", "grid"),
    [
        (LGBMRegressor(verbose=-1, n_jobs=1), {"num_leaves": [2, 3]}),
        (XGBRegressor(n_jobs=1), {"max_depth": [1, 2]}),
        (
            make_pipeline(StandardScaler(), RandomForestRegressor(7, random_state=0)),
            {"randomforestregressor__max_depth": [1, 2]},
        ),
    ],
    ids=["lightgbm", "xgboost", "a forest in a pipeline"],
)
def test_the_formula_joins_a_users_own_search(estimator, grid):
    search = GridSearchCV(estimator, grid, cv=2, scoring="neg_mean_squared_error")
    results = run(data=(X, Y), model=search, tuners="analytic-plus,as-written")
    train, test, _ = rows_of(results)
    row = results.table.iloc[0]
    parameters = json.loads(row["parameters"])
    theirs = estimator.set_params(**parameters).fit(X[train], Y[train])
    assert row["test_score"] == pytest.approx(-mean_squared_error(Y[test], theirs.predict(X[test])))
    assert row["test_score"] > results.table["test_score"][1]
    assert row["fits"] >= 2 * 3 + 1


@pytest.mark.parametrize("kind", [RandomForestRegressor, ExtraTreesRegressor])
def test_it_joins_by_default_and_only_those_three(kind):
    search = GridSearchCV(kind(3), {"max_depth": [1]}, cv=2)
    tuners = set(run(data=(X[:60], Y[:60]), model=search, trials=1).table["tuner"])
    assert ({"analytic-plus", "analytic-search"} <= tuners) == (kind is RandomForestRegressor)


@pytest.mark.filterwarnings("ignore")
def test_the_formula_replaces_a_parameter_that_the_user_spelt_another_way():
    estimator = LGBMRegressor(min_data_in_leaf=40, lambda_l2=500, verbose=-1, n_jobs=1)
    search = GridSearchCV(estimator, {"num_leaves": [2]}, cv=2)
    results = run(data=(X, Y), model=search, tuners="analytic-plus")
    chosen = json.loads(results.table["parameters"][0])
    used = results.model().estimator_.booster_.model_to_string()
    assert f"[min_data_in_leaf: {chosen['min_child_samples']}]" in used
    assert f"[lambda_l2: {chosen['reg_lambda']:g}]" in used


@pytest.mark.parametrize(("most_trees", "is_noted"), [(5, True), (3000, False)])
def test_a_note_says_when_the_limit_on_trees_cut_a_model_short(most_trees, is_noted):
    results = run(data=(X, Y), model="lightgbm", tuners="default", max_epochs=most_trees)
    assert ("raise --max-epochs" in " ".join(results.summary().split())) == is_noted
