"""A user's own search in a study, against the same search run by scikit-learn."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import make_scorer, recall_score
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, RandomizedSearchCV
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import MinMaxScaler, OneHotEncoder, StandardScaler
from sklearn.tree import DecisionTreeRegressor
from xgboost import XGBClassifier

from analytic_vs_search import Constants, InputError
from tests.helpers import regression, run

RNG = np.random.default_rng(0)
TABLE = pd.DataFrame({"x": RNG.normal(size=150), "member": RNG.choice(["yes", "no"], 150)})
TABLE["review"] = [f"{word} item {n}" for n, word in enumerate(RNG.choice(["good", "bad"], 150))]
SIGNAL = TABLE["x"] + (TABLE["member"] == "yes") + TABLE["review"].str.contains("good")
TABLE["buys"] = np.where(SIGNAL + 0.5 * RNG.normal(size=150) > 1, "buys", "leaves")
TABLE.loc[::9, "x"] = np.nan
COLUMNS = (SimpleImputer(), ["x"]), (OneHotEncoder(), ["member"]), (CountVectorizer(), "review")
STEPS = [("prepare", make_column_transformer(*COLUMNS)), ("model", LogisticRegression())]
GRID = GridSearchCV(Pipeline(STEPS), {"model__C": [1e-3, 0.1, 10]}, scoring="neg_log_loss", cv=3)
X, Y = regression(120)
SCALED = Pipeline([("scale", StandardScaler()), ("model", Ridge())])
SEARCHES = {
    "grids": GridSearchCV(
        SCALED,
        [
            {"scale": [MinMaxScaler(), "passthrough"], "model__alpha": np.logspace(-2, 2, 3)},
            {"model": [KNeighborsRegressor()], "model__n_neighbors": range(1, 4)},
        ],
    ),
    "distributions": RandomizedSearchCV(
        make_pipeline(DecisionTreeRegressor(random_state=0)),
        {
            "decisiontreeregressor__max_depth": stats.randint(1, 6),
            "decisiontreeregressor__min_samples_leaf": stats.geom(0.3),
            "decisiontreeregressor__ccp_alpha": stats.loguniform(1e-4, 1),
            "decisiontreeregressor__min_impurity_decrease": stats.expon(scale=0.01),
        },
        scoring={"mae": "neg_mean_absolute_error", "r2": "r2"},
        refit="mae",
        cv=KFold(3, shuffle=True, random_state=1),
        random_state=3,
    ),
}


def split_of(results, seed=0):
    return next(iter(results._report.plan.problems.values())).source.rows(seed)


@pytest.mark.parametrize("name", SEARCHES)
def test_as_written_is_the_users_own_search_and_others_share_its_space(name):
    results = run(data=(X, Y), model=SEARCHES[name], trials=None, out="out")
    train, test, _ = split_of(results)
    theirs = clone(SEARCHES[name]).fit(X[train], Y[train])
    scores = theirs.cv_results_["mean_test_mae" if name == "distributions" else "mean_test_score"]
    trials = results.trials.groupby("tuner")["objective"]
    np.testing.assert_allclose(trials.get_group("as-written"), scores)
    row = results.table.set_index("tuner").loc["as-written"]
    assert row["test_score"] == pytest.approx(theirs.score(X[test], Y[test]))
    assert row["fits"] == 1 + len(scores) * theirs.n_splits_
    np.testing.assert_allclose(results.model(tuner="as-written").predict(X), theirs.predict(X))
    assert len(trials.get_group("tpe").dropna()) == len(scores)
    assert results.model(tuner="tpe").predict(X).shape == Y.shape
    np.random.random()  # A distribution holds NumPy's state, which must not enter the key.
    assert run(data=(X, Y), model=SEARCHES[name], trials=None, out="out").reused == 3


@pytest.mark.parametrize("source", ["frame", "file"])
def test_a_pipeline_gets_the_columns_by_name_as_pandas_reads_them(source):
    TABLE.to_csv("t.csv", index=False)
    results = run(data=TABLE if source == "frame" else "t.csv", target="buys", model=GRID)
    train, test, _ = split_of(results)
    theirs = clone(GRID).fit(TABLE.iloc[train], TABLE["buys"][train])
    ours = pickle.loads(pickle.dumps(results.model(tuner="as-written")))
    for rows in (TABLE, TABLE[["review", "member", "x"]], "t.csv"):
        np.testing.assert_allclose(ours.predict_proba(rows), theirs.predict_proba(TABLE))
    assert ours.predict(TABLE).tolist() == theirs.predict(TABLE).tolist()
    default = clone(GRID.estimator).fit(TABLE.iloc[train], TABLE["buys"][train])
    expected = theirs.scorer_(default, TABLE.iloc[test], TABLE["buys"][test])
    assert results.table["test_score"][0] == pytest.approx(expected)


def test_xgboost_takes_text_labels_from_a_module_on_workers(cli):
    TABLE.to_csv("t.csv", index=False)
    Path("my_search.py").write_text(
        "from sklearn.model_selection import GridSearchCV\nfrom xgboost import XGBClassifier\n"
        "search = GridSearchCV(XGBClassifier(n_jobs=1), {'max_depth': [1, 2]}, cv=2)\n"
    )
    study = {"data": "t.csv", "target": "buys", "model": "my_search:search", "out": "out"}
    results = run(**study, trials=None, jobs=2)
    assert (results.table["test_score"] > 0.55).all()
    assert (
        set(results.model().predict(TABLE)) == set(results.model().classes_) == {"buys", "leaves"}
    )
    status, output, _ = cli(*(f"--{name}={own}" for name, own in study.items()), "--seeds=1")
    assert (status, "0 new, 5 reused" in output) == (0, True)


def test_a_fit_that_fails_costs_only_its_trial_and_constants_set_any_parameter():
    search = GridSearchCV(Ridge(), {"alpha": [-1, 1e4, 0.1]})
    mine = Constants(lambda probe: {"alpha": 2 * probe.defaults["alpha"]}, "double")
    results = run(data=(X, Y), model=search, tuners=["as-written", mine])
    assert results.trials["status"].tolist() == ["failed", "complete", "complete", "complete"]
    assert [json.loads(own) for own in results.table["parameters"]] == [
        {"alpha": 0.1},
        {"alpha": 2},
    ]
    assert results.model(tuner="double").estimator_.alpha == 2


@pytest.mark.parametrize(
    ("default", "answer", "tuner"),
    [(1e4, "search-pays", "as-written"), (0.1, "search-does-not-pay", "default")],
)
@pytest.mark.parametrize("scoring", [None, "neg_mean_squared_error"])
def test_the_verdict_is_in_the_users_metric(default, answer, tuner, scoring):
    search = GridSearchCV(Ridge(default), {"alpha": [0.1, 1e3]}, scoring=scoring)
    run(
        data=(X, Y),
        model=search,
        tuners="default,as-written",
        seeds="auto",
        out="out",
        figures=True,
    )
    verdict = json.loads(Path("out/best.json").read_text())["verdict"]
    assert (verdict["answer"], verdict["tuner"]) == (answer, tuner)


def test_the_gain_that_survives_is_that_on_the_test_rows():
    search = GridSearchCV(Ridge(100), {"alpha": [30, 0.1]})
    results = run(data=(X[:50], Y[:50]), model=search, tuners="default,as-written", seeds=2)
    means = results.table.groupby("tuner")[["objective", "test_score"]].mean()
    seeming, real = means.loc["as-written"] - means.loc["default"]
    kept = f"{real / seeming:.0%}" if real < seeming else "all"
    assert f"gained {seeming:.2g} over the defaults. On the test rows, {kept} of" in " ".join(
        results.summary().split()
    )


@pytest.mark.parametrize("cv", [3, GroupKFold(3)])
def test_folds_obey_the_groups(cv):
    table = pd.DataFrame(X).add_prefix("x").assign(y=Y, shop=np.arange(120) % 15)
    search = GridSearchCV(SCALED, {"model__alpha": [1]}, cv=cv)
    results = run(data=table, target="y", group="shop", model=search, tuners="default")
    train, test, folds = split_of(results)
    for fitted, validated in folds:
        parts = [set(table["shop"][own]) for own in (train[fitted], train[validated], test)]
        assert sum(map(len, parts)) == len(set.union(*parts)) == 15
    assert results.model().estimator_.n_features_in_ == 4


@pytest.mark.parametrize(
    ("search", "cause"),
    [
        (GridSearchCV(Ridge(), {"alhpa": [1]}), "alhpa"),
        (GridSearchCV(Ridge(), {"alpha": 1}), "list of values"),
        (GridSearchCV(Ridge(), {"alpha": [1]}, scoring="r3"), "r3"),
        (GridSearchCV(Ridge(), {"alpha": [1]}, scoring=["r2"], refit=False), "refit="),
        (GridSearchCV(Ridge(), {"alpha": [1]}, cv=[([0], [120])]), "folds cannot be made"),
        (GridSearchCV(Ridge(), {"alpha": [1]}, cv=GroupKFold()), "--group"),
    ],
)
def test_a_search_that_cannot_run_is_refused_at_once(search, cause):
    with pytest.raises(InputError, match=cause):
        run(data=(X, Y), model=search)


def test_listed_folds_name_rows_of_the_whole_table_and_lose_the_test_rows():
    search = GridSearchCV(Ridge(), {"alpha": [1]}, cv=[(np.arange(80), np.arange(80, 120))])
    results = run(data=(X, Y), model=search, tuners="as-written")
    train = split_of(results).train
    fitted = train[train < 80]
    validated = train[train >= 80]
    expected = Ridge().fit(X[fitted], Y[fitted]).score(X[validated], Y[validated])
    assert results.table["objective"][0] == pytest.approx(expected)


@pytest.mark.parametrize("options", [{}, {"standardize": True}])
def test_columns_are_rescaled_only_on_request(options):
    features = X * [1, 100, 0.01, 5]
    search = GridSearchCV(Ridge(), {"alpha": [1]}, cv=2)
    results = run(data=(features, Y), model=search, tuners="default", **options)
    train, test, _ = split_of(results)
    theirs = clone(SCALED) if options else Ridge()
    theirs.fit(features[train], Y[train])
    assert results.table["test_score"][0] == pytest.approx(theirs.score(features[test], Y[test]))


@pytest.mark.parametrize("source", ["frame", "file"])
@pytest.mark.parametrize("kind", [int, str])
def test_a_splitter_gets_a_columns_groups_as_the_user_named_them(source, kind):
    shops = np.random.default_rng(1).permutation(np.arange(120) % 15)
    if kind is str:
        shops = np.char.add("shop ", shops.astype(str))
    table = pd.DataFrame(X).add_prefix("x").assign(y=Y, shop=shops)
    table.to_csv("t.csv", index=False)
    search = GridSearchCV(Ridge(), {"alpha": [1]}, cv=GroupKFold(3))
    data = table if source == "frame" else "t.csv"
    results = run(data=data, target="y", group="shop", model=search, tuners="as-written")
    train = split_of(results).train
    theirs = clone(search).fit(X[train], Y[train], groups=shops[train])
    assert results.table["objective"][0] == pytest.approx(theirs.best_score_)


def test_a_dataframes_columns_keep_their_types_and_the_order_of_features():
    table = TABLE.assign(
        code=[f"0{n % 4}" for n in range(150)], count=np.arange(150) % 7, flag=SIGNAL > 1
    )
    table["income"] = np.where(np.arange(150) % 10, 5, -999)
    names = ["income", "flag", "count", "code", "x", "member", "review"]
    options = {"features": names, "na_values": -999, "model": GRID, "tuners": "default"}
    results = run(data=table, target="buys", **options)
    given = results._report.plan.problems["data"].source.data.features.reset_index(drop=True)
    pd.testing.assert_frame_equal(given, table[names].replace(-999, np.nan))
    table.to_csv("t.csv", index=False)
    assert results.model().predict("t.csv").tolist() == results.model().predict(table).tolist()


@pytest.mark.parametrize("labels", [(1, 2), ("bad", "good"), (False, True)])
def test_a_scorer_sees_the_users_labels_also_with_xgboost(labels):
    table = pd.DataFrame(X).add_prefix("x").assign(y=np.where(Y > 1.5, *labels))
    table.to_csv("t.csv", index=False)
    scoring = make_scorer(recall_score, pos_label=labels[0])
    search = GridSearchCV(
        XGBClassifier(n_estimators=3, n_jobs=1), {"max_depth": [1]}, scoring=scoring, cv=2
    )
    results = run(data="t.csv", target="y", model=search, tuners="as-written")
    test = table.iloc[split_of(results).test]
    predicted = results.model().predict(test)
    assert set(predicted.tolist()) <= set(labels)
    assert results.table["test_score"][0] == recall_score(test["y"], predicted, pos_label=labels[0])


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("option", ["group", "time"])
@pytest.mark.parametrize(("cv", "is_noted"), [(KFold(3), True), (3, False)])
def test_a_splitter_that_ignores_groups_or_time_gets_a_note(option, cv, is_noted):
    table = pd.DataFrame(X).add_prefix("x").assign(y=Y, shop=np.arange(120) % 15)
    search = GridSearchCV(Ridge(), {"alpha": [1]}, cv=cv)
    results = run(data=table, target="y", model=search, tuners="default", **{option: "shop"})
    assert ("--folds" in results.summary()) == is_noted


@pytest.mark.parametrize(
    ("estimator", "scoring", "perfect"),
    [
        (Ridge(), None, 1),
        (Ridge(), "neg_mean_absolute_error", 0),
        (Ridge(), lambda model, rows, y: 100 - abs(model.predict(rows) - y).max(), 100),
        (Ridge(), lambda model, rows, y: -abs(model.coef_).sum(), None),
        (LogisticRegression(), "roc_auc", 1),
        (LogisticRegression(), "neg_log_loss", 0),
    ],
)
def test_a_metric_knows_its_perfect_value(estimator, scoring, perfect):
    search = GridSearchCV(estimator, {"tol": [1e-4]}, scoring=scoring, cv=2)
    target = Y if isinstance(estimator, Ridge) else Y > 0
    results = run(data=(X, target), model=search, tuners="default")
    assert results._report.plan.problems["data"].metric.perfect == perfect
