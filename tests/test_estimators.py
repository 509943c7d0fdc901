import pickle

import numpy as np
import pytest
from sklearn import datasets
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures, scale
from sklearn.utils.estimator_checks import check_estimator

from analytic_vs_search import AnalyticClassifier, AnalyticRegressor
from tests.helpers import regression

DIABETES = datasets.load_diabetes(return_X_y=True, scaled=False)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", [AnalyticRegressor, AnalyticClassifier])
@pytest.mark.parametrize(
    "options", [{}, {"l2": "auto"}, {"hidden": (8,), "batch_size": 16, "optimizer": "adam"}]
)
def test_scikit_learns_own_checks(kind, options):
    reason = "the formula for the penalty takes a weight as importance, and not as repeated rows"
    names = [f"check_sample_weight_equivalence_on_{form}_data" for form in ("dense", "sparse")]
    excused = dict.fromkeys(names, reason) if options else None
    check_estimator(kind(**options), expected_failed_checks=excused)


@pytest.mark.parametrize(
    "data",
    [
        DIABETES,
        datasets.load_breast_cancer(return_X_y=True),
        (regression()[0][:, [0, 0, 1]], regression()[1]),
    ],
    ids=["diabetes", "ill-conditioned", "collinear"],
)
def test_the_default_regressor_is_least_squares(data):
    ours, theirs = AnalyticRegressor().fit(*data), LinearRegression().fit(*data)
    np.testing.assert_allclose(
        ours.predict(data[0]), theirs.predict(data[0]), atol=1e-7 * data[1].std()
    )
    np.testing.assert_allclose(ours.coef_, theirs.coef_, rtol=1e-5, atol=1e-7)
    assert ours.intercept_ == pytest.approx(theirs.intercept_)


@pytest.mark.parametrize("shape", [(60, 4), (20, 50)])
def test_l2_is_ridge(shape):
    features, target = regression(*shape)
    features = scale(features)
    ours = AnalyticRegressor(l2=0.1).fit(features, target)
    np.testing.assert_allclose(
        ours.coef_, Ridge(0.1 * shape[0]).fit(features, target).coef_, atol=1e-8
    )


@pytest.mark.parametrize("name", ["breast_cancer", "wine"])
def test_the_default_classifier_is_scikit_learns_even_on_separable_data(name):
    features, labels = getattr(datasets, f"load_{name}")(return_X_y=True)
    ours = AnalyticClassifier().fit(features, labels)
    theirs = LogisticRegression(tol=1e-10, max_iter=9999).fit(scale(features), labels)
    np.testing.assert_allclose(
        ours.predict_proba(features), theirs.predict_proba(scale(features)), atol=1e-4
    )


def test_pipelines_cross_validation_and_pickling():
    features, target = datasets.make_friedman1(300, 5, noise=0.3, random_state=0)
    network = AnalyticRegressor(16, early_stopping=True, max_epochs=2000)
    assert cross_val_score(network, features, target, cv=3).min() > 0.9
    pipeline = make_pipeline(PolynomialFeatures(), AnalyticRegressor()).fit(features, target)
    np.testing.assert_array_equal(
        pickle.loads(pickle.dumps(pipeline)).predict(features), pipeline.predict(features)
    )


@pytest.mark.parametrize(
    "options", [{}, {"hidden": 4}, {"batch_size": 32}, {"early_stopping": True}]
)
def test_it_warns_when_it_does_not_converge(options):
    with pytest.warns(ConvergenceWarning, match="max_epochs"):
        AnalyticRegressor(max_epochs=2, **options).fit(*DIABETES)


@pytest.mark.parametrize(
    "option",
    [{"optimizer": "adma"}, {"hidden": (0,)}, {"l2": -1}, {"l2": "best"}, {"activation": "x"}],
)
def test_bad_options_are_named(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        AnalyticRegressor(**option).fit(*DIABETES)
