"""What an ordinary pipeline hands to an estimator: sparse rows, weights, targets and float32."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from sklearn.datasets import make_classification, make_friedman1
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge
from sklearn.metrics import log_loss, mean_squared_error
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler, scale

from analytic_vs_search import AnalyticClassifier, AnalyticRegressor

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


def shops(rows=300, seed=0):
    rng = np.random.default_rng(seed)
    labels = rng.integers(0, [12, 5, 3], (rows, 3))
    return labels, np.sin(labels) @ [3, 2, 1] + rng.normal(size=rows) / 2


@pytest.mark.parametrize("seed", range(4))
def test_collinear_one_hot_columns_give_the_shortest_least_squares_weights(seed):
    labels, target = shops(seed=seed)
    ours = make_pipeline(OneHotEncoder(), AnalyticRegressor()).fit(labels, target)
    theirs = make_pipeline(OneHotEncoder(sparse_output=False), StandardScaler(), LinearRegression())
    theirs.fit(labels, target)
    np.testing.assert_allclose(ours.predict(labels), theirs.predict(labels), atol=1e-6)
    np.testing.assert_allclose(ours[-1].coef_ * theirs[1].scale_, theirs[-1].coef_, atol=1e-6)


@pytest.mark.parametrize("form", [sparse.csr_matrix, sparse.csc_array, sparse.coo_array])
@pytest.mark.parametrize("options", [{}, {"l2": "auto"}, {"batch_size": 64, "max_epochs": 5}])
@pytest.mark.parametrize("labels", [0, 2, 3])
def test_sparse_rows_give_the_model_of_dense_ones(form, options, labels):
    rng = np.random.default_rng(0)
    features = rng.normal(2, 1, (200, 8)) * (rng.random((200, 8)) < 0.4)
    features[:, 0], features[:, 1] = 1e4 + rng.normal(size=200), 3.0
    target = features[:, 2:5].sum(axis=1) + features[:, 0] + rng.normal(size=200)
    if labels:
        target = np.digitize(target, np.quantile(target, np.arange(1, labels) / labels))
    kind, method = (
        (AnalyticClassifier, "predict_proba") if labels else (AnalyticRegressor, "predict")
    )
    dense, thin = (kind(**options).fit(rows, target) for rows in (features, form(features)))
    expected = getattr(dense, method)(features)
    np.testing.assert_allclose(getattr(thin, method)(form(features)), expected, atol=1e-4)
    np.testing.assert_allclose(getattr(thin, method)(features), expected, atol=1e-4)


@pytest.mark.parametrize(
    "options", [{}, {"l2": "auto"}, {"hidden": 4, "max_epochs": 12}, {"early_stopping": True}]
)
def test_sparse_rows_are_never_made_dense(options):
    rows, columns = 6000, 6000
    features = sparse.random_array((rows, columns), density=1e-3, random_state=0, format="csr")
    target = features @ np.random.default_rng(0).normal(size=columns)
    model = AnalyticRegressor(**{"max_epochs": 20} | options).fit(features[:99], target[:99])
    tracemalloc.start()
    model.fit(features, target).predict(features)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.1 * rows * columns * 8


def test_entries_that_a_sparse_matrix_holds_twice_are_added_and_the_matrix_is_left_alone():
    values = np.random.default_rng(0).normal(size=80)
    twice = sparse.csr_array((values, np.zeros(80, int), np.arange(0, 81, 2)), (40, 1))
    target = values[::2] + values[1::2]
    assert AnalyticRegressor(l2=1).fit(twice, target).coef_ == pytest.approx([0.5])
    assert twice.data.size == 80


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.sampled_from([(40, 3), (12, 30)]), st.booleans())
def test_weighted_ridge_with_several_targets_is_scikit_learns(seed, shape, is_sparse):
    rng = np.random.default_rng(seed)
    features, targets = rng.normal(5, 2, shape), rng.normal(size=(shape[0], 3)) * [1, 100, 0.01]
    weights = rng.exponential(size=shape[0])
    given_rows = sparse.csr_array(features) if is_sparse else features
    ours = AnalyticRegressor(l2=0.2).fit(given_rows, targets, sample_weight=weights)
    standard = StandardScaler().fit(features, sample_weight=weights).transform(features)
    theirs = Ridge(0.2 * weights.sum()).fit(standard, targets, sample_weight=weights)
    expected = theirs.predict(standard)
    np.testing.assert_allclose(
        ours.predict(features) / [1, 100, 0.01], expected / [1, 100, 0.01], atol=1e-6
    )
    np.testing.assert_allclose(features @ ours.coef_.T + ours.intercept_, expected, atol=1e-4)
    assert ours.loss_ == pytest.approx(
        mean_squared_error(targets, expected, sample_weight=weights), rel=1e-5
    )


@pytest.mark.parametrize("class_weight", [None, "balanced", {0: 0.3, 1: 4}])
@pytest.mark.parametrize("labels", [2, 3])
def test_weighted_logistic_regression_is_scikit_learns(class_weight, labels):
    shape = {"n_informative": 4, "n_classes": labels, "weights": [0.7, 0.2][: labels - 1]}
    features, target = make_classification(200, 6, random_state=0, **shape)
    weights = np.random.default_rng(0).exponential(size=200)
    ours = AnalyticClassifier(class_weight=class_weight).fit(features, target, weights)
    standard = StandardScaler().fit(features, sample_weight=weights).transform(features)
    if class_weight == "balanced":  # Older releases of scikit-learn count the rows instead.
        class_weight = dict(enumerate(weights.sum() / labels / np.bincount(target, weights)))
    theirs = LogisticRegression(class_weight=class_weight, tol=1e-10, max_iter=999)
    theirs.fit(standard, target, weights)
    np.testing.assert_allclose(
        ours.predict_proba(features), theirs.predict_proba(standard), atol=1e-5
    )


@pytest.mark.parametrize("options", [{}, {"batch_size": 32}, {"early_stopping": True}])
def test_an_mlp_follows_the_rows_that_weigh_most(options):
    features = np.random.default_rng(0).normal(size=(400, 2))
    is_true = np.arange(400) % 2 == 0
    target = np.where(is_true, features[:, 0], -features[:, 0])
    model = AnalyticRegressor(8, **options).fit(features, target, np.where(is_true, 1, 1e-3))
    assert model.score(features, features[:, 0]) > 0.97


@pytest.mark.parametrize("weights", [-np.ones(300), np.zeros(300), np.ones(7), [np.nan] * 300])
def test_bad_weights_are_named(weights):
    with pytest.raises(ValueError, match="sample_weight"):
        AnalyticRegressor().fit(*shops(), sample_weight=weights)


@pytest.mark.parametrize("options", [{}, {"batch_size": 32, "activation": "relu"}])
def test_one_mlp_learns_several_targets_of_any_size(options):
    features, target = make_friedman1(600, 5, noise=0.2, random_state=0)
    targets = np.column_stack([target * 1e4, np.sin(6 * features[:, 0]) * 1e-4])
    model = AnalyticRegressor(32, **options).fit(features[:400], targets[:400])
    assert model.score(features[400:], targets[400:]) > 0.95


@pytest.mark.parametrize("hidden", [(), (16,)])
@pytest.mark.parametrize("is_sparse", [False, True])
def test_float32_stays_float32_and_loses_nothing_that_matters(hidden, is_sparse):
    features, labels = make_classification(30_000 // (hidden or [1])[0] * 2, 40, random_state=0)
    narrow = (scale(features) + 3).astype(np.float32)
    narrow[:, 0] += 1e4
    narrow = sparse.csr_array(narrow) if is_sparse else narrow
    single, double = (
        AnalyticClassifier(hidden, l2=0.01).fit(rows, labels).predict_proba(rows)
        for rows in (narrow, narrow.astype(np.float64))
    )
    assert (single.dtype, double.dtype) == (np.float32, np.float64)
    assert log_loss(labels, single) == pytest.approx(log_loss(labels, double), rel=0.01)


def test_a_large_problem_stops_early_but_at_the_same_loss():
    features, labels = make_classification(20_000, 60, n_informative=30, random_state=0)
    ours = AnalyticClassifier().fit(features := scale(features), labels)
    theirs = LogisticRegression(tol=1e-10, max_iter=999).fit(features, labels)
    assert ours.loss_ == pytest.approx(log_loss(labels, theirs.predict_proba(features)), rel=1e-5)
