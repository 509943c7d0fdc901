"""Boosted trees on a table, against LightGBM's own estimators."""

import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from lightgbm import LGBMClassifier, LGBMRegressor, early_stopping
from sklearn.datasets import make_friedman1
from sklearn.metrics import log_loss, mean_squared_error

from analytic_vs_search import Constants, InputError, formulas
from analytic_vs_search.kinds.trees.boosted import BoostedLibrary
from analytic_vs_search.kinds.trees.lightgbm import LightGBM, by_formula
from analytic_vs_search.kinds.trees.parameters import TableShape
from analytic_vs_search.tables.dataset import Dataset
from analytic_vs_search.tables.folds import fold_rows
from analytic_vs_search.tables.splits import Split
from tests.helpers import open_journal, run, without_seconds

pytestmark = pytest.mark.quick

X, Y = make_friedman1(400, 6, noise=1, random_state=0)
TARGETS = {
    "number": Y,
    "two": Y > 14,
    "three": np.array(["low", "mid", "high"])[np.digitize(Y, [12, 17])],
}
QUICK = {"model": "lightgbm", "max_epochs": 60, "trials": 4}


def rows_of(results, seed=0):
    source = next(iter(results._report.plan.problems.values())).source
    return source.rows(seed)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", TARGETS)
def test_pasted_parameters_give_the_model_and_the_test_loss(name):
    y = TARGETS[name]
    results = run(data=(X, y), tuners="analytic-plus", out="out", **QUICK)
    pasted = {}
    exec(Path("out/report.md").read_text().split("```")[1], pasted)
    best = json.loads(Path("out/best.json").read_text())["recommended"][0]["constants"]
    assert pasted["parameters"] == best | {"random_state": 0}
    train, test, _ = rows_of(results)
    kind, method = (
        (LGBMRegressor, "predict") if name == "number" else (LGBMClassifier, "predict_proba")
    )
    theirs = kind(**pasted["parameters"], verbose=-1, n_jobs=1).fit(X[train], y[train])
    expected = getattr(theirs, method)(X[test])
    ours = pickle.loads(pickle.dumps(results.model()))
    np.testing.assert_allclose(getattr(ours, method)(X[test]), expected, rtol=1e-6)
    loss = (mean_squared_error if name == "number" else log_loss)(y[test], expected)
    assert results.table["test_loss"][0] == pytest.approx(loss)


@pytest.mark.filterwarnings("ignore")
def test_the_defaults_stop_where_lightgbms_own_early_stopping_does():
    x = X.round(1)  # With few values, the bins do not depend on the rows.
    results = run(data=(x, Y), model="lightgbm", tuners="default")
    train, _, ((fitted, validated),) = rows_of(results)
    a, b = train[fitted], train[validated]
    theirs = LGBMRegressor(n_estimators=3000, verbose=-1, n_jobs=1)
    theirs.fit(x[a], Y[a], eval_set=[(x[b], Y[b])], callbacks=[early_stopping(50)])
    row = results.table.iloc[0]
    assert json.loads(row["parameters"])["n_estimators"] == theirs.best_iteration_
    assert row["objective"] == pytest.approx(theirs.best_score_["valid_0"]["l2"])


def test_categories_and_gaps_are_taken_as_they_are():
    rng = np.random.default_rng(0)
    shop, x = rng.integers(12, size=900), rng.normal(size=900)
    gap = rng.random(900) < 0.3
    table = pd.DataFrame({"shop": [f"s{n}" for n in shop], "x": np.where(gap, np.nan, x)})
    table.assign(y=shop % 2 + 5 * gap + 0.1 * rng.normal(size=900)).to_csv("t.csv", index=False)
    results = run(data="t.csv", target="y", model="lightgbm", tuners="analytic-plus", out="out")
    new = pd.DataFrame({"x": [np.nan, 0.0, 0.0], "shop": ["s1", "s2", "never seen"]})
    predicted = results.model().predict(new)
    assert predicted[:2] == pytest.approx([6, 0], abs=0.2) and -0.2 < predicted[2] < 1.2
    assert "one-hot" not in Path("out/report.md").read_text()


@pytest.mark.parametrize("folds", [None, 3])
def test_every_fit_is_charged(folds, monkeypatch):
    calls = []
    for name, fits in (("validate", folds or 1), ("refit", 1)):
        real = getattr(LightGBM, name)
        monkeypatch.setattr(LightGBM, name, lambda *a, f=real, n=fits: calls.append(n) or f(*a))
    tuners = ["default", "calibrated", "analytic-plus", "analytic-search", "tpe-pruned", "grid"]
    tuners.append(Constants(lambda probe: {"num_leaves": 3}, "small"))
    table = run(data=(X, Y), tuners=tuners, folds=folds, **QUICK).table
    trials = table["trials"].tolist()
    assert trials.pop(3) in (6, 7) and trials == [1, 1, 3, 4, 4, 1]
    assert table["fits"].sum() == sum(calls)
    assert json.loads(table["parameters"][6])["num_leaves"] == 3


def test_searches_keep_to_the_space_and_pruners_prune():
    space = {"num_leaves": [3, 5], "learning_rate": [0.001, 0.3]}
    options = QUICK | {"tuners": "tpe-pruned,tpe-hyperband", "trials": 16, "max_epochs": 120}
    trials = run(data=(X, Y), space=space, out="out", **options).trials
    assert {json.loads(own)["num_leaves"] for own in trials["parameters"]} <= {3, 4, 5}
    assert "pruned" in set(trials["status"])
    storage = open_journal()
    assert (
        len(storage.get_all_trials(storage.get_study_id_from_name("data/own/tpe-pruned/0"))) == 16
    )


def test_a_stopped_search_resumes_and_workers_give_the_same(monkeypatch):
    options = QUICK | {"data": (X, Y), "tuners": "analytic-search,tpe", "trials": 12}
    whole, calls, real = run(**options, jobs=2).table, [], BoostedLibrary.validate

    def validate(*arguments):
        if len(calls) == 11:
            calls.append("stop")
            raise KeyboardInterrupt
        return calls.append("fit") or real(*arguments)

    monkeypatch.setattr(BoostedLibrary, "validate", validate)
    with pytest.raises(KeyboardInterrupt):
        run(**options, out="out")
    pd.testing.assert_frame_equal(
        without_seconds(run(**options, out="out").table), without_seconds(whole)
    )
    assert calls.count("fit") == whole["trials"].sum()


@given(
    st.integers(0, 99),
    st.sampled_from([None, 2, 5]),
    st.sampled_from(["", "groups", "times"]),
    st.booleans(),
)
def test_folds_keep_test_rows_groups_and_the_future_out(seed, count, order, labels):
    rng = np.random.default_rng(seed)
    values = rng.integers(30, size=200).astype(float)
    target, classes = (rng.random(200) < 0.2).astype(float), (0, 1) if labels else ()
    dataset = Dataset(X[:200], X[:200, :0], target, classes, **{order: values} if order else {})
    train, test, folds = fold_rows(dataset, Split(0.2, 0.0 if count else 0.2), count, seed)
    assert sorted([*train, *test]) == list(range(200)) and len(folds) == (count or 1)
    for fitted, validated in ((train[a], train[b]) for a, b in folds):
        assert fitted.size and validated.size and not {*fitted} & {*validated}
        assert order != "groups" or not {*values[fitted]} & {*values[validated]}
        assert order != "times" or values[fitted].max() < values[validated].min()
        if labels and not order:
            assert abs(target[validated].sum() - target[train].mean() * validated.size) < 1.5
    if count and order != "times":
        assert sorted(np.concatenate([b for _, b in folds])) == list(range(train.size))


@given(st.floats(0, 2), st.floats(0, 2), st.integers(3, 10**8))
def test_more_noise_never_gives_freer_trees(first, second, rows):
    clean, noisy = (by_formula(noise, TableShape(rows, 9, 0)) for noise in sorted((first, second)))
    assert noisy["reg_lambda"] >= clean["reg_lambda"] > 0


@pytest.mark.parametrize(
    ("noise", "shape", "expected"),
    [
        (0.5, TableShape(1000, 10, 0), [8, 3.0, 0.7]),
        (0.2, TableShape(125_000, 4, 0), [40, 0.75, 0.75]),
        (0.75, TableShape(8, 2, 2), [3, 9.0, 1.0]),
    ],
)
def test_the_formula_gives_the_manuals_values(noise, shape, expected):
    parameters = by_formula(noise, shape)
    names = ("num_leaves", "reg_lambda", "colsample_bytree")
    assert [parameters[name] for name in names] == expected


@pytest.mark.filterwarnings("ignore")
def test_the_formula_outside_a_study_beats_the_defaults_on_noisy_labels():
    x, y = make_friedman1(3500, 8, noise=5, random_state=0)
    labels = np.digitize(y, [11, 17])
    ours, theirs = (
        log_loss(
            labels[500:],
            LGBMClassifier(**own, verbose=-1, n_jobs=1)
            .fit(x[:500], labels[:500])
            .predict_proba(x[500:]),
        )
        for own in (formulas.lightgbm_parameters(x[:500], labels[:500]), {})
    )
    assert ours < 0.9 * theirs


@pytest.mark.parametrize(("curved", "is_noted"), [(True, True), (False, False)])
def test_a_linear_study_says_when_trees_predict_clearly_better(curved, is_noted, cli, monkeypatch):
    y = 5 * (X[:, 0] > 0.5) * (X[:, 1] > 0.5) if curved else X.sum(axis=1)
    pd.DataFrame(X).add_prefix("x").assign(y=y + 0.02 * Y).to_csv("t.csv", index=False)
    options = {"data": "t.csv", "target": "y", "tuners": "analytic-plus", "seeds": 2, "out": "out"}
    summary = run(**options).summary()
    assert ("--data t.csv --target y --model lightgbm" in " ".join(summary.split())) == is_noted
    trees = run(**options | {"model": "lightgbm", "out": None}).table["test_loss"].mean()
    assert (f"test loss of {trees:.4g} on the first 2" in " ".join(summary.split())) == is_noted
    monkeypatch.delattr(BoostedLibrary, "validate")
    assert run(**options).summary() == summary


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"test_size": 0}, "--test-size"),
        ({"folds": 1}, "--folds"),
        ({"folds": 999}, "999 folds"),
        ({"space": {"subsample": [0.5, 2]}}, "subsample"),
        ({"model": "lightgmb"}, "lightgbm"),
        ({"model": LGBMRegressor()}, "GridSearchCV"),
    ],
)
def test_bad_options_are_named(options, cause):
    with pytest.raises(InputError, match=cause):
        run(data=(X, Y), **QUICK | options)


def test_lightgbm_is_loaded_only_when_used_and_a_missing_openmp_gets_its_cure():
    Path("lightgbm.py").write_text("raise OSError('libomp.dylib not loaded')")
    script = "from analytic_vs_search import Study, formulas\n"
    script += "Study(problems='diabetes', tuners='default', seeds=1, jobs=1).run()\n"
    script += "Study(model='lightgbm').run()"
    error = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr
    assert "line 3" in error and "brew install libomp" in error


@pytest.mark.filterwarnings("ignore")
def test_pasted_parameters_give_the_model_even_if_a_column_is_too_rare_to_split_on():
    features = np.column_stack([np.arange(400) < 9, X])
    large_leaves = Constants(
        lambda probe: {"min_child_samples": 50, "colsample_bytree": 0.5}, "big"
    )
    results = run(data=(features, Y), tuners=[large_leaves], **QUICK)
    train = rows_of(results).train
    parameters = json.loads(results.table["parameters"][0])
    theirs = LGBMRegressor(**parameters, random_state=0, verbose=-1, n_jobs=1)
    expected = theirs.fit(features[train], Y[train]).predict(features)
    np.testing.assert_allclose(results.model().predict(features), expected, rtol=1e-6)
