"""A user's search runs if scikit-learn runs it, and is else refused by its true cause."""

import pytest
from scipy.stats import randint
from sklearn.experimental import enable_halving_search_cv  # noqa: F401
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV, HalvingGridSearchCV, RandomizedSearchCV
from sklearn.neighbors import KernelDensity
from sklearn.pipeline import Pipeline
from sklearn.svm import SVC

from analytic_vs_search import InputError
from tests.helpers import regression, run

X, Y = regression(rows=100)


def summary_of(**options):
    return " ".join(run(**options).summary().split())


def test_a_search_without_a_target_cannot_be_rescaled():
    search = GridSearchCV(KernelDensity(), {"bandwidth": [0.5, 1]}, cv=2)
    with pytest.raises(InputError, match="Without a y"):
        run(data=(X, None), model=search, standardize=True)


def test_a_halving_search_fills_its_placeholder_and_is_not_told_to_add_a_default():
    pipeline = Pipeline([("model", "passthrough")])
    grid = {"model": [SVC(), LogisticRegression()]}
    search = HalvingGridSearchCV(pipeline, grid, scoring="accuracy", cv=2)
    results = run(data=(X, Y > 0), model=search)
    assert results.table.query("tuner == 'as-written'")["test_score"].item() > 0.7
    assert "add default" not in " ".join(results.summary().split())


def test_an_edge_of_one_of_several_grids_is_named_by_its_parameter():
    grids = [{"alpha": randint(30, 32)}, {"alpha": [1e5, 1e6], "fit_intercept": [False]}]
    search = RandomizedSearchCV(Ridge(alpha=1e6), grids, n_iter=12, cv=2, random_state=0)
    summary = summary_of(data=(X, Y), model=search, tuners="default,as-written", seeds=3)
    assert "The best alpha lies at an end" in summary


def test_a_searched_model_predicts_no_rows():
    model = run(data=(X, Y > 0), model=GridSearchCV(LogisticRegression(), {"C": [1]})).model()
    assert (model.predict(X[:0]).shape, model.predict_proba(X[:0]).shape) == ((0,), (0, 2))
