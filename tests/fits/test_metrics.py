"""Trees in the user's metric and with their weights, against scikit-learn's own functions."""

import json
import pickle
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from lightgbm import LGBMClassifier, LGBMRegressor
from sklearn import metrics
from sklearn.datasets import make_friedman1
from sklearn.model_selection import GridSearchCV
from sklearn.utils.class_weight import compute_sample_weight

from analytic_vs_search import InputError
from tests.helpers import open_journal, run

X, Y = make_friedman1(300, 5, noise=2, random_state=0)
RNG = np.random.default_rng(0)
TABLE = pd.DataFrame(X, columns=list("abcde")).assign(
    shop=RNG.choice(["north", "south", "west"], 300), w=RNG.integers(1, 900, 300)
)
TARGETS = {
    "price": np.exp(Y / 5),
    "fraud": np.where(Y > 18, "caught", "clean"),
    "grade": np.array(["low", "mid", "high"])[np.digitize(Y, [12, 17])],
}
QUICK = {"data": "t.csv", "target": "y", "max_epochs": 25, "out": "out"}


def study(target, **options):
    TABLE.assign(y=TARGETS[target]).to_csv("t.csv", index=False)
    return run(**{"model": "lightgbm", "tuners": "analytic-plus", **QUICK, **options})


def rows_of(results):
    return results._report.plan.problems["t"].source.rows(0)


def script_names():
    names = {}
    script = re.findall(r"```python\n(.*?)```", Path("out/report.md").read_text(), re.S)[-1]
    assert "analytic_vs_search" not in script
    exec(script.replace("table.head()", "table"), names)
    return names


def f1(labels, predicted, sample_weight):
    return metrics.f1_score(labels, predicted, pos_label="caught", sample_weight=sample_weight)


def auc(labels, chances, sample_weight):
    if chances.shape[1] == 2:
        return metrics.roc_auc_score(labels, chances[:, 1], sample_weight=sample_weight)
    return metrics.roc_auc_score(labels, chances, multi_class="ovr", sample_weight=sample_weight)


def average_precision(labels, chances, sample_weight):
    return metrics.average_precision_score(labels == "caught", chances[:, 0])


CASES = [
    ("lightgbm", "price", "mae", "w", metrics.mean_absolute_error),
    ("lightgbm", "price", "RMSLE", None, metrics.root_mean_squared_log_error),
    ("lightgbm", "price", "mean_poisson_deviance", None, metrics.mean_poisson_deviance),
    ("lightgbm", "fraud", "f1", "w", f1),
    ("lightgbm", "fraud", "average_precision", None, average_precision),
    ("lightgbm", "grade", "auc", "balanced", auc),
    ("xgboost", "price", "mae", None, metrics.mean_absolute_error),
    ("xgboost", "price", "r2", "w", metrics.r2_score),
    ("xgboost", "fraud", "f1", "balanced", f1),
    ("xgboost", "grade", "logloss", None, metrics.log_loss),
    ("random-forest", "price", "rmsle", "w", metrics.root_mean_squared_log_error),
    ("random-forest", "fraud", "auc", None, auc),
    ("random-forest", "fraud", "f1", None, f1),
    ("random-forest", "grade", "accuracy", "w", metrics.accuracy_score),
]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("model", "target", "metric", "weights", "function"), CASES)
def test_the_score_is_that_of_the_model_and_of_the_advised_script(
    model, target, metric, weights, function
):
    results = study(target, model=model, metric=metric, weights=weights)
    test = rows_of(results).test
    truth = TARGETS[target]
    test_weights = TABLE["w"].to_numpy()[test] if weights == "w" else None
    if weights == "balanced":
        test_weights = compute_sample_weight("balanced", truth[test])
    fitted = pickle.loads(pickle.dumps(results.model()))
    needs_chances = function in (auc, average_precision, metrics.log_loss)
    predicted = fitted.predict_proba(TABLE) if needs_chances else fitted.predict(TABLE)
    expected = function(truth[test], predicted[test], sample_weight=test_weights)
    assert results.table["test_score"][0] == pytest.approx(expected)
    script = script_names()
    if target == "price":
        np.testing.assert_allclose(script["predictions"], predicted, rtol=1e-4)
    else:
        assert script["predictions"].tolist() == fitted.predict(TABLE).tolist()
        chances = script["model"].predict_proba(script["prepare"](TABLE))
        np.testing.assert_allclose(chances, fitted.predict_proba(TABLE), atol=1e-5)


@pytest.mark.parametrize(("metric", "best"), [("mae", min), ("neg_mean_absolute_error", max)])
def test_a_search_chooses_by_the_metric_and_trains_on_its_loss(metric, best):
    results = study("price", metric=metric, tuners="default,random", trials=4)
    searched = results.table.set_index("tuner").loc["random"]
    assert searched["objective"] == best(results.trials.query("tuner == 'random'")["objective"])
    parameters = json.loads(searched["parameters"])
    assert parameters["objective"] == "regression_l1"
    assert (searched["test_score"] > 0) == (metric == "mae")
    summary = " ".join(results.summary().split())
    assert f"{'lower' if metric == 'mae' else 'higher'} is better" in summary
    advised = json.loads(Path("out/best.json").read_text())["verdict"]["tuner"]
    scores = results.table.set_index("tuner")["test_score"]
    assert scores[advised] == pytest.approx(best(scores), rel=0.06)
    storage = open_journal()
    (direction,) = storage.get_study_directions(storage.get_study_id_from_name("t/own/random/0"))
    assert direction.name == ("MINIMIZE" if metric == "mae" else "MAXIMIZE")


@pytest.mark.filterwarnings("ignore")
def test_every_tuner_gets_a_threshold_from_its_validation_rows():
    results = study("fraud", metric="f1", tuners="untuned,default,random", trials=2, drop="shop,w")
    assert results.table["threshold"].between(0, 1).all()
    assert results.table["fits"].tolist() == [2, 2, 3]
    train, _, ((fitted, validated),) = rows_of(results)
    is_caught = TARGETS["fraud"] == "caught"
    theirs = LGBMClassifier(verbose=-1, n_jobs=1).fit(X[train[fitted]], is_caught[train[fitted]])
    chances = theirs.predict_proba(X[train[validated]])[:, 1]
    at_half = metrics.f1_score(is_caught[train[validated]], chances > 0.5)
    assert results.table["objective"][0] > at_half
    assert "Predict caught wherever its probability is above" in " ".join(results.summary().split())


@pytest.mark.parametrize("metric", ["accuracy", "recall", "auc"])
def test_other_metrics_keep_the_usual_threshold(metric):
    assert study("fraud", metric=metric).table["threshold"].isna().all()


def test_a_users_scorer_gets_the_labels_themselves():
    scorer = metrics.make_scorer(metrics.fbeta_score, beta=2, pos_label="clean")
    results = study("fraud", metric=scorer)
    test = rows_of(results).test
    expected = scorer(SameLabels(results.model()), TABLE.iloc[test], TARGETS["fraud"][test])
    assert results.table["test_score"][0] == pytest.approx(expected)
    other = metrics.make_scorer(metrics.fbeta_score, beta=3, pos_label="clean")
    assert (study("fraud", metric=scorer).reused, study("fraud", metric=other).reused) == (1, 0)


class SameLabels(LGBMClassifier):
    def __init__(self, model):
        self.predict = model.predict

    classes_ = np.array(["caught", "clean"])


def test_weights_count_in_the_loss_and_their_units_do_not():
    results = study("price", weights="w")
    test = rows_of(results).test
    predicted = results.model().predict(TABLE.drop(columns="w"))[test]
    loss = metrics.mean_squared_error(
        TARGETS["price"][test], predicted, sample_weight=TABLE["w"][test]
    )
    assert results.table["test_loss"][0] == pytest.approx(loss)
    assert "the rows are weighted by w." in " ".join(results.summary().split())
    heavier = TABLE.assign(y=TARGETS["price"], w=1024 * TABLE["w"])
    options = QUICK | {"model": "lightgbm", "tuners": "analytic-plus", "weights": "w"}
    assert run(**options | {"data": heavier}).table["test_loss"][0] == pytest.approx(loss)
    assert study("price", drop="w").table["test_loss"][0] != pytest.approx(loss)


def test_given_test_rows_bring_their_own_weights():
    table = TABLE.assign(y=TARGETS["price"])
    options = QUICK | {
        "data": table[:200],
        "model": "lightgbm",
        "tuners": "default",
        "weights": "w",
    }
    results = run(test_data=table[200:], metric="mae", **options)
    errors = abs(results.model().predict(table[200:]) - table["y"][200:])
    assert results.table["test_score"][0] == pytest.approx(
        np.average(errors, weights=table.w[200:])
    )
    with pytest.raises(InputError, match="no column 'w'"):
        run(test_data=table[200:].drop(columns="w"), **options)


def test_a_label_that_some_rows_lack_does_not_fail_the_metric():
    labels = TARGETS["grade"].astype(object)
    labels[[0, -1]] = ["first", "last"]
    table = TABLE.assign(y=labels, day=range(300))
    for metric in ("auc", "logloss", "f1_macro"):
        results = study("grade", data=table, time="day", metric=metric)
        assert results.table["test_score"].notna().all()


@pytest.mark.parametrize(
    ("target", "options", "cause"),
    [
        ("price", {"metric": "auc"}, "--categorical"),
        ("fraud", {"metric": "rmse"}, "is for numbers"),
        ("grade", {"metric": "f1"}, "f1_macro"),
        ("price", {"metric": "rmes"}, "rmse"),
        ("price", {"metric": metrics.mean_absolute_error}, "make_scorer"),
        ("price", {"metric": lambda model, rows, y: rows[:, 0].mean()}, "reads the features"),
        ("price", {"metric": "mae", "model": "linear"}, "--model lightgbm"),
        ("price", {"weights": "w", "model": "mlp"}, "--model lightgbm"),
        ("price", {"metric": "mae", "model": GridSearchCV(LGBMRegressor(), {})}, "scoring"),
        ("price", {"weights": "balanced"}, "is for labels"),
        ("price", {"weights": "shop"}, "needs numbers"),
        ("price", {"weights": "y"}, "target is also"),
        ("price", {"weights": "w", "data": TABLE.assign(y=Y, w=Y - 9)}, "at least 0"),
        ("fraud", {"metric": "auc", "time": "a", "data": TABLE.assign(y=X[:, 0] < 0.3)}, "lack a"),
        ("price", {"metric": "mape", "data": TABLE.assign(y=(Y // 9))}, "Use mae"),
        ("price", {"metric": lambda model, rows, y: 0.0, "weights": "w"}, "takes sample_weight"),
        ("price", {"metric": "rmsle", "data": TABLE.assign(y=Y - 9)}, "cannot judge"),
    ],
)
def test_what_cannot_be_measured_is_refused_at_once(target, options, cause):
    with pytest.raises(InputError, match=cause):
        study(target, **options)
    assert not Path("out").exists()


def test_balanced_weights_balance_test_rows_whose_labels_have_shifted():
    table = TABLE.assign(y=TARGETS["fraud"], day=X[:, 3])
    results = study("fraud", data=table, time="day", metric="accuracy", weights="balanced")
    assert results.table["constant_score"][0] == pytest.approx(0.5)
    assert "weighted accuracy" in results.summary()


def test_a_users_scorer_meets_the_constant_that_suits_it():
    scorer = metrics.make_scorer(metrics.mean_pinball_loss, alpha=0.9, greater_is_better=False)
    results = study("price", metric=scorer)
    train, test, _ = rows_of(results)
    quantile = np.full(test.size, np.quantile(TARGETS["price"][train], 0.9))
    expected = metrics.mean_pinball_loss(TARGETS["price"][test], quantile, alpha=0.9)
    assert results.table["constant_score"][0] == pytest.approx(expected)
    assert "trained on the squared error" in " ".join(results.summary().split())
