"""New rows that point where the training rows leave the weights open."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.metrics import log_loss, recall_score
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from analytic_vs_search import AnalyticRegressor
from analytic_vs_search.problems import layers
from analytic_vs_search.problems.span import Span
from analytic_vs_search.training.optimizers import OPTIMIZERS
from tests.helpers import regression, run


def towns(rows=150):
    rng = np.random.default_rng(0)
    town, x = rng.zipf(1.5, rows) % 40, rng.normal(size=rows)
    y = 100 + 8 * x + rng.normal(size=40)[town] + rng.normal(size=rows)
    return pd.DataFrame({"town": [f"town {n}" for n in town], "x": x, "y": y})


def wide():
    features, target = regression(rows=20, columns=40)
    return pd.DataFrame(features).add_prefix("x").assign(y=target)


def collinear():
    """The third column is the sum of two others, except in one of the first seed's test rows."""
    features, target = regression()
    frame = pd.DataFrame(features).add_prefix("x").assign(y=target)
    frame["x2"] = frame["x0"] + frame["x1"] + 5 * (frame.index == split(frame)[1].index[0])
    return frame


def split(frame):
    return train_test_split(frame, test_size=0.2, random_state=0)


def pipeline(frame, model, standardize=True):
    one_hot = OneHotEncoder(handle_unknown="ignore", sparse_output=False)
    labels = [name for name in frame if name == "town"]
    encoder = make_column_transformer((one_hot, labels), remainder="passthrough")
    return make_pipeline(encoder, StandardScaler() if standardize else None, model)


@pytest.mark.parametrize("standardize", [True, False])
@pytest.mark.parametrize("optimizer", OPTIMIZERS)
@pytest.mark.parametrize("table", [towns, wide, collinear])
def test_a_converged_line_predicts_as_minimum_norm_least_squares(table, optimizer, standardize):
    frame = table()
    train, test = split(frame)
    solver = pipeline(frame, LinearRegression(), standardize)
    expected = solver.fit(train.drop(columns="y"), train["y"]).predict(test.drop(columns="y"))
    options = {"tolerance": 1e-18, "standardize": standardize, "max_epochs": 20_000}
    results = run(data=frame, target="y", tuners="analytic-plus", optimizers=optimizer, **options)
    row = results.table.iloc[0]
    assert row["status"] == "converged"
    assert row["test_loss"] == pytest.approx(np.mean((expected - test["y"]) ** 2), rel=1e-4)
    np.testing.assert_allclose(results.model().predict(test), expected, atol=1e-4)


@pytest.mark.parametrize("optimizer", ["momentum", "adam"])
def test_an_unseen_label_gets_the_same_answer_from_every_start(optimizer):
    options = {"tuners": "analytic-plus", "optimizers": optimizer, "seeds": 3, "test_size": 0}
    results = run(data=towns(), target="y", **options)
    new = pd.DataFrame({"town": ["elsewhere", None], "x": 0.0})
    answers = [results.model(seed=seed).predict(new) for seed in range(3)]
    np.testing.assert_allclose(answers, 100, atol=1)
    np.testing.assert_allclose(answers, answers[0][0], atol=0.01)


@pytest.mark.parametrize("optimizer", ["momentum", "adam"])
def test_logistic_regression_predicts_as_scikit_learn_does_from_zero(optimizer):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"town": rng.choice(["here", "there"], 200), "x": rng.normal(size=200)})
    labels = (frame["x"] + 2 * rng.normal(size=200) > 1).astype(int)
    options = {"model": "logistic", "tuners": "analytic-plus", "test_size": 0}
    results = run(data=(frame, labels), optimizers=optimizer, **options)
    solver = pipeline(frame, LogisticRegression(C=1e12, tol=1e-10)).fit(frame, labels)
    new = pd.DataFrame({"town": ["here", "elsewhere"], "x": 0.5})
    np.testing.assert_allclose(results.model().predict_proba(new), solver.predict_proba(new), 1e-4)
    row = results.table.iloc[0]
    assert row["majority_share"] == 1 - labels.mean()
    assert row["rarest_recall"] == pytest.approx(recall_score(labels, solver.predict(frame)))


@pytest.mark.parametrize("model", ["mlp", "logistic"])
def test_a_network_ignores_what_training_never_saw_and_is_tested_so(model):
    frame = collinear().assign(y=lambda f: np.where(f["y"] > 0, "high", "low"), x4=1.0)
    test = frame.loc[
        train_test_split(frame, test_size=0.2, random_state=0, stratify=frame["y"])[1].index
    ]
    frame.loc[test.index[0], "x4"] = 50.0
    options = {"model": model, "tuners": "default", "optimizers": "adam", "max_epochs": 20}
    results = run(data=frame, target="y", **options)
    chances = results.model().predict_proba(frame.loc[test.index])
    np.testing.assert_allclose(chances, results.model().predict_proba(test), atol=1e-9)
    assert results.table["test_loss"][0] == pytest.approx(log_loss(test["y"], chances))


@pytest.mark.parametrize("optimizer", OPTIMIZERS)
def test_an_estimator_has_the_shortest_coefficients(optimizer):
    features, target = regression(rows=20, columns=40)
    features = StandardScaler().fit_transform(features)
    fitted = AnalyticRegressor(optimizer=optimizer).fit(features, target)
    expected = LinearRegression().fit(features, target)
    np.testing.assert_allclose(fitted.coef_, expected.coef_, atol=1e-6)


@given(st.integers(2, 12), st.integers(1, 9), st.integers(1, 9), st.integers(0, 99))
def test_the_span_has_the_rank_and_keeps_training_predictions(rows, rank, columns, seed):
    rng = np.random.default_rng(seed)
    features = rng.normal(size=(rows, rank)) @ rng.normal(size=(rank, columns)) + 3
    features *= 10.0 ** rng.integers(-3, 3, columns)
    span, widths = Span.of(features), [columns, 3, 1]
    assert (columns if span.basis is None else len(span.basis)) == min(rows - 1, rank, columns)
    weights, new = layers.initial_weights(widths, "tanh", rng), rng.normal(size=(4, columns))
    shortest = span.shortest_weights(weights, widths)
    for ours, theirs in ((features, features), (new, span.nearest_rows(new))):
        found = layers.outputs(shortest, widths, "tanh", ours)
        np.testing.assert_allclose(
            found, layers.outputs(weights, widths, "tanh", theirs), atol=1e-7
        )
