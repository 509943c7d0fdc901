"""The formula for the penalty on rare labels, weights, many classes and wavy targets."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from sklearn import datasets
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import log_loss
from sklearn.preprocessing import scale

from analytic_vs_search import AnalyticClassifier, AnalyticRegressor, Study
from analytic_vs_search.tables.scales import LARGEST_STEP, least_scales

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


def with_useless_labels(rows=2400, labels=600):
    rng = np.random.default_rng(0)
    numbers, codes = rng.normal(size=(rows, 3)), rng.integers(labels, size=rows)
    signal = numbers[:, 0] + numbers[:, 1] + 0.5 * rng.normal(size=rows)
    return numbers, codes, signal


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.integers(5, 60), st.floats(0.02, 1.0))
def test_least_scales_are_the_same_for_dense_and_sparse_columns(seed, rows, density):
    rng = np.random.default_rng(seed)
    columns = rng.integers(1, 3, (rows, 4)) * (rng.random((rows, 4)) < density).astype(float)
    weights = rng.exponential(size=rows)
    found = least_scales(sparse.csr_array(columns), weights)
    np.testing.assert_allclose(found, least_scales(columns, weights))


def test_a_least_scale_binds_for_a_rare_value_in_any_units_and_not_for_a_spread_of_numbers():
    rare, spread = np.arange(500) < 2, np.random.default_rng(0).lognormal(size=500)
    found = least_scales(np.column_stack([rare, 7 - 30 * rare, spread]))
    assert found[:2] * LARGEST_STEP == pytest.approx([1, 30])
    assert found[2] < spread.std()


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_a_given_penalty_is_ridge_on_columns_whose_rare_labels_are_not_blown_up(form):
    numbers, codes, target = with_useless_labels(200, 40)
    labels = np.eye(40)[codes]
    ours = AnalyticRegressor(l2=0.1).fit(features := form(np.hstack([numbers, labels])), target)
    scaled = np.hstack([scale(numbers), LARGEST_STEP * labels])
    expected = Ridge(0.1 * 200).fit(scaled, target).predict(scaled)
    np.testing.assert_allclose(ours.predict(features), expected, atol=1e-4)


@pytest.mark.parametrize("options", [{"l2": "auto"}, {"hidden": 16}])
def test_useless_rare_labels_do_not_cost_the_signal(options):
    numbers, codes, signal = with_useless_labels()
    features, labels = sparse.csr_array(np.hstack([numbers, np.eye(600)[codes]])), signal > 1
    ours, theirs = (
        model.fit(features[:1200], labels[:1200]).score(features[1200:], labels[1200:])
        for model in (AnalyticClassifier(**options), LogisticRegression())
    )
    assert ours > theirs - 0.02


def test_nor_do_they_in_a_study():
    numbers, codes, signal = with_useless_labels(900, 300)
    table = pd.DataFrame(numbers).add_prefix("x").assign(shop=[f"s{n}" for n in codes], y=signal)
    options = {"tuners": "analytic-plus", "optimizers": "momentum", "seeds": 2, "jobs": 1}
    results = Study(data=table, target="y", categorical="shop", l2="auto", **options).run()
    assert results.table["test_loss"].mean() < 1.5 * 0.5**2


@pytest.mark.parametrize("kind", [AnalyticRegressor, AnalyticClassifier])
@pytest.mark.parametrize("options", [{"l2": "auto"}, {"hidden": 8, "max_epochs": 30}])
def test_the_penalty_depends_neither_on_the_weights_scale_nor_on_their_being_whole(kind, options):
    features, _, signal = with_useless_labels(200)
    target = signal > 0 if kind is AnalyticClassifier else signal
    whole = np.random.default_rng(1).integers(500, 1500, 200)
    first, *others = (
        kind(**options).fit(features, target, weights).l2_
        for weights in (whole, whole / 1024, whole * 1e6, whole + 0.5)
    )
    assert others == pytest.approx([first] * 3, rel=0.05)


def test_many_classes_keep_their_penalty():
    features, labels = datasets.make_blobs(1900, 8, centers=40, cluster_std=4, random_state=1)
    features = scale(features)

    def loss(model):
        chances = model.fit(features[:400], labels[:400]).predict_proba(features[400:])
        return log_loss(labels[400:], chances)

    best = min(loss(LogisticRegression(C=c, max_iter=500)) for c in np.geomspace(0.3, 100, 6))
    assert loss(AnalyticClassifier(l2="auto")) < 1.15 * best


@pytest.mark.parametrize("seed", range(3))
def test_a_network_finds_a_wavy_target(seed):
    rng = np.random.default_rng(seed)
    places = rng.uniform(0, 4, (1600, 2))
    board, season = np.floor(places).sum(axis=1) % 2, np.sin(2 * np.pi * places[:, 0])
    for kind, features, target in (
        (AnalyticClassifier, places, board),
        (AnalyticRegressor, places[:, :1], season + 0.1 * rng.normal(size=1600)),
    ):
        model = kind(hidden=100, random_state=seed).fit(features[:800], target[:800])
        assert model.score(features[800:], target[800:]) > 0.8


@pytest.mark.parametrize("options", [{}, {"early_stopping": True}, {"batch_size": 32}])
def test_a_network_that_misses_a_pattern_never_says_that_it_converged(options):
    times = np.random.default_rng(0).uniform(0, 40, (1000, 1))
    with pytest.warns(ConvergenceWarning):
        AnalyticRegressor(hidden=2, **options).fit(times, np.sin(2 * np.pi * times[:, 0]))


def test_copies_of_rows_do_not_pass_their_noise_off_as_a_pattern():
    features, _, signal = with_useless_labels(150)
    once, twice = (
        AnalyticRegressor(hidden=16).fit(np.tile(features, (n, 1)), np.tile(signal, n)).l2_
        for n in (1, 2)
    )
    assert twice > once / 10


@pytest.mark.parametrize("labels", [2, 3])
def test_log_chances_stay_finite_where_the_chances_round_to_zero(labels):
    features, target = datasets.make_blobs(90, centers=labels, random_state=0)
    model = AnalyticClassifier().fit(features, target)
    np.testing.assert_allclose(
        np.exp(model.predict_log_proba(features)), model.predict_proba(features)
    )
    assert (model.predict_proba(1e4 * features) == 0).any()
    assert np.isfinite(model.predict_log_proba(1e4 * features)).all()


def test_balancing_a_rare_class_does_not_make_a_network_memorise_it():
    rng = np.random.default_rng(0)
    features = rng.normal(size=(9000, 2))
    labels = 2 * features[:, 0] + rng.logistic(size=9000) > 5
    weights = np.where(labels[1000:], 1 / labels.mean(), 1)
    ours, theirs = (
        log_loss(
            labels[1000:],
            model.fit(features[:1000], labels[:1000]).predict_proba(features[1000:]),
            sample_weight=weights,
        )
        for model in (
            AnalyticClassifier(100, max_epochs=1000, class_weight="balanced"),
            LogisticRegression(class_weight="balanced"),
        )
    )
    assert ours < 1.25 * theirs


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_a_long_table_gets_the_same_limit_for_its_rare_values(form):
    rng = np.random.default_rng(0)
    columns = np.column_stack([rng.random(90_000) < share for share in (1e-3, 0.15, 0.9)]) * 3.0
    assert least_scales(form(columns)) == pytest.approx(3 / LARGEST_STEP)
