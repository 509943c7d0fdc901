"""The formulas for the penalty, against independent answers."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import minimize_scalar
from sklearn import datasets
from sklearn.linear_model import BayesianRidge, LogisticRegressionCV, RidgeCV
from sklearn.metrics import log_loss
from sklearn.model_selection import train_test_split
from sklearn.preprocessing import scale

from analytic_vs_search import AnalyticClassifier, AnalyticRegressor
from analytic_vs_search.problems import layers
from analytic_vs_search.problems.instance import FreePenalty
from analytic_vs_search.problems.network import network
from analytic_vs_search.training.penalty.evidence import Masses
from analytic_vs_search.training.penalty.kronecker import (
    SampledRows,
    curvatures,
    determined,
    second_moments,
)

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


def noisy_line(rows, columns, noise, seed=0):
    rng = np.random.default_rng(seed)
    features = scale(rng.normal(size=(rows, columns)))
    return features, features @ rng.normal(size=columns) + noise * rng.normal(size=rows)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.integers(4, 25), st.sampled_from([0.1, 1.0, 3.0]))
def test_the_ridge_penalty_makes_the_rows_likeliest(seed, columns, noise):
    features, target = noisy_line(60, columns, noise, seed)
    centred = target - target.mean()

    def surprise(log_l2):
        covariance = np.eye(60) + features @ features.T / (60 * np.exp(log_l2))
        misfit = centred @ np.linalg.solve(covariance, centred)
        return 59 * np.log(misfit) + np.linalg.slogdet(covariance)[1]

    least = minimize_scalar(surprise, bounds=(-15, 8)).fun
    assert surprise(np.log(AnalyticRegressor(l2="auto").fit(features, target).l2_)) < least + 0.05


@pytest.mark.parametrize("shape", [(500, 20), (1500, 400), (350, 700)])
def test_sparse_and_dense_rows_get_the_penalty_of_bayesian_ridge(shape):
    features, target = noisy_line(*shape, noise=shape[1] ** 0.5)
    theirs = BayesianRidge(max_iter=2000).fit(features, target)
    expected = theirs.lambda_ / theirs.alpha_ / shape[0]
    for form in (np.asarray, sparse.csr_array):
        found = AnalyticRegressor(l2="auto").fit(form(features), target).l2_
        assert found == pytest.approx(expected, rel=0.3)


def test_a_target_without_noise_gets_no_penalty_and_one_without_signal_its_mean():
    features, target = noisy_line(80, 30, noise=0)
    assert AnalyticRegressor(l2="auto").fit(features, target).score(features, target) > 1 - 1e-12
    noise = np.random.default_rng(1).normal(size=80)
    assert AnalyticRegressor(l2="auto").fit(features, noise).predict(features).std() < 0.2


def test_a_signal_in_the_difference_of_two_columns_is_not_shrunk_away():
    rng = np.random.default_rng(0)
    features, gap = rng.normal(size=(2200, 25)), rng.normal(size=2200)
    features[:, 1] = features[:, 0] + 1e-3 * gap
    target = features[:, 2:].sum(axis=1) / 5 + 0.8 * gap + rng.normal(size=2200) * 0.7
    features = scale(features)
    rivals = AnalyticRegressor(l2="auto"), RidgeCV(np.geomspace(1e-9, 1e3, 50))
    ours, theirs = (
        model.fit(features[:200], target[:200]).score(features[200:], target[200:])
        for model in rivals
    )
    assert ours > theirs - 0.05


def test_the_kronecker_spectrum_has_about_the_trace_and_the_count_of_the_true_one():
    rng, widths = np.random.default_rng(0), [4, 6, 1]
    features = scale(rng.normal(size=(2000, 4)))
    weights = layers.initial_weights(widths, "tanh", rng)
    loss, exact = network(features, np.zeros(2000), widths, "tanh", False), np.eye(weights.size)
    loss.loss_at(weights)
    for row in exact:
        loss.curvature_into(weights, row.copy(), row)
    shares, covariance = np.full((2000, 1), 1 / 2000), second_moments(features / 2000**0.5)
    target = np.zeros((2000, 1))
    sample = SampledRows(
        lambda matrix, biases: features @ matrix.T + biases, shares, target, covariance
    )
    free = FreePenalty(layers.l2_penalty(widths, 1), widths, "tanh", 0, 2000, 1.0)
    bends, true = curvatures(sample, free, weights)[0], np.linalg.eigvalsh(exact)
    assert bends.eigenvalues @ bends.sizes == pytest.approx(true.sum(), rel=0.25)
    assert determined(bends, 0.01, 2000) == pytest.approx(sum(true / (true + 0.01)), rel=0.3)


@pytest.mark.parametrize("rows", [50, 200, 2000])
def test_few_rows_determine_as_many_weights_as_a_random_sample_does(rows):
    variances = 1 / np.arange(1, 301)
    sample = np.random.default_rng(0).normal(size=(rows, 300)) * np.sqrt(variances / rows)
    seen = np.linalg.eigvalsh(sample.T @ sample).clip(0)
    found = determined(Masses(variances, np.ones(300)), 0.003, rows)
    assert found == pytest.approx(sum(seen / (seen + 0.003)), rel=0.02)


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("name", ["breast_cancer", "wine", "digits"])
def test_rows_that_are_separable_by_luck_do_not_make_a_classifier_overconfident(name):
    features, labels = getattr(datasets, f"load_{name}")(return_X_y=True)
    parts = train_test_split(
        scale(features), labels, train_size=0.3, random_state=0, stratify=labels
    )
    rivals = AnalyticClassifier(l2="auto"), LogisticRegressionCV(scoring="neg_log_loss", cv=3)
    ours, theirs = (log_loss(parts[3], m.fit(*parts[::2]).predict_proba(parts[1])) for m in rivals)
    assert ours < 1.2 * theirs


@pytest.mark.parametrize("options", [{}, {"batch_size": 32, "activation": "relu"}])
def test_an_mlp_neither_memorises_noise_nor_misses_a_curve(options):
    rng = np.random.default_rng(0)
    features = rng.normal(size=(2200, 4))

    def error(target, **more):
        model = AnalyticRegressor(100, **options, **more).fit(features[:200], target[:200])
        return np.mean((model.predict(features[200:]) - target[200:]) ** 2)

    noisy = features[:, 0] + rng.normal(size=2200)
    assert error(noisy) < 1.15 < 1.3 < error(noisy, l2=0)
    assert error(features[:, 0] * features[:, 1]) < 0.15


def test_an_mlp_finds_labels_that_no_line_separates():
    features, labels = datasets.make_circles(1150, noise=0.1, factor=0.5, random_state=0)
    model = AnalyticClassifier(100).fit(features[:150], labels[:150])
    assert model.score(features[150:], labels[150:]) > 0.96
