"""What an audit says must be borne out by the search that it read."""

import ast
from itertools import product
from math import comb

import numpy as np
import optuna
import pandas as pd
import pytest
from sklearn.base import BaseEstimator
from sklearn.model_selection import GridSearchCV, KFold, RepeatedKFold, ShuffleSplit

from analytic_vs_search import InputError, audit
from tests.objectives.test_audit import words

pytestmark = pytest.mark.quick


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        ("print(9)", "print(9)"),
        ("[1, print(9)]", "[1, print(9)]"),
        ("np.float64(print(9))", "print(9)"),
        ("np.log(9)", "np.log(9)"),
        ("{0: np.float64(0.5)}", {0: 0.5}),
    ],
)
def test_a_files_text_is_never_pasted_as_code(cell, expected):
    settings = [f"{{'C': {cell}, 'n': {n}}}" for n in range(20)]
    table = pd.DataFrame({"param_C": cell, "param_n": range(20), "params": settings})
    table.assign(mean_test_score=np.eye(20)[7]).to_csv("cv.csv", index=False)
    for source in ("cv.csv", pd.read_csv("cv.csv")):
        code = audit(source).summary().partition("parameters = ")[2]
        assert ast.literal_eval(code) == {"C": expected, "n": 7}


class OneColumn(BaseEstimator):
    """Its score is the mean of a column of noise, so every setting is truly worth 0."""

    def __init__(self, column=0):
        self.column = column

    def fit(self, X, y=None):
        return self

    def score(self, X, y=None):
        return X[:, self.column].mean()


def search_of_noise(cv, seed=0, columns=20):
    rows = np.random.default_rng(seed).normal(size=(100, columns))
    return GridSearchCV(OneColumn(), {"column": range(columns)}, cv=cv).fit(rows)


def test_repeated_folds_show_the_luck_of_their_rows():
    cv = RepeatedKFold(n_splits=4, n_repeats=4, random_state=0)
    searches = [search_of_noise(cv, seed, columns=10) for seed in range(6)]
    audits = [audit(search) for search in searches]
    true_luck = np.mean([search.best_score_ for search in searches])
    assert np.mean([found.luck for found in audits]) == pytest.approx(true_luck, rel=0.3)
    assert np.mean([found.noise for found in audits]) == pytest.approx(0.1, rel=0.25)


def test_splits_that_share_rows_do_not_measure_overfitting():
    shuffled = ShuffleSplit(12, test_size=0.3, random_state=0)
    search = search_of_noise(shuffled)
    listed = search_of_noise(list(shuffled.split(range(100)))[:3])
    for source in (search, search.cv_results_, listed):
        text = words(audit(source))
        assert "is not measured, because" in text and "share validation rows" in text
    with pytest.raises(InputError, match="share validation rows"):
        audit(search_of_noise(shuffled, columns=5))


@pytest.mark.parametrize("cv", [3, KFold(3), list(KFold(3).split(range(100)))])
def test_only_a_table_must_assume_that_its_folds_are_separate(cv):
    search = search_of_noise(cv, columns=5)
    assert "assumes" not in words(audit(search))
    assert "assumes that the folds share no rows" in words(audit(search.cv_results_))


@pytest.mark.parametrize("outcome", ["train_lift", "trainLift", "lift", "train/gini", "mcc"])
def test_a_training_metric_is_no_parameter(outcome):
    rng = np.random.default_rng(0)
    runs = pd.DataFrame({"train_lr": rng.random(24), "train_epochs": rng.permutation(24)})
    runs[outcome] = rng.random(24)
    runs["validation_lift"] = runs[outcome] - 0.05
    found = audit(runs, value="validation_lift", direction="maximize")
    assert list(found.parameters) == ["train_lr", "train_epochs"]


def with_folds(grid, scores):
    folds = scores.to_numpy()[:, None] + np.random.default_rng(0).normal(0, 0.002, (len(grid), 4))
    splits = {f"split{number}_test_score": fold for number, fold in enumerate(folds.T)}
    return grid.assign(**splits, mean_test_score=folds.mean(axis=1))


@pytest.mark.parametrize("choices", [[None, ["x", "y"]], [3, None, 5]])
def test_an_empty_cell_can_be_the_choice_none(choices):
    grid = pd.DataFrame(product(choices, range(12)), columns=["param_limit", "param_seed"])
    table = with_folds(grid, 0.8 + 0.1 * grid["param_limit"].isna())
    table.to_csv("cv.csv")
    table.to_csv("spelt.csv", na_rep="None")
    found = audit("cv.csv")
    assert found.mattered[0] == "limit" and found.parameters["limit"] is None
    assert found.importances == audit("spelt.csv").importances


def test_a_parameter_that_another_switches_off_is_not_none():
    points = [*product(["linear"], [None], [1, 2]), *product(["rbf"], [0.1, 0.2], [1, 2])]
    grid = pd.DataFrame(points, columns=["param_kernel", "param_gamma", "param_C"])
    found = audit(with_folds(grid, 0.8 + 0.1 * grid["param_gamma"].isna()))
    assert list(found.parameters) == ["kernel", "C"]


@pytest.mark.parametrize(("peak", "is_narrow"), [(5, True), (2, False)])
def test_a_grid_that_is_best_at_its_edge_is_not_finished(peak, is_narrow):
    grid = pd.DataFrame(product([1, 10, 100, 1000], "ab"), columns=["param_C", "param_kind"])
    text = words(audit(with_folds(grid, 0.9 - 0.02 * abs(np.log10(grid["param_C"]) - peak))))
    assert ("Widen the range of C," in text) == is_narrow
    assert ("is finished" in text) == ("nothing new" in text) == (not is_narrow)


def test_enough_points_of_a_grid_probably_include_one_near_its_best():
    grid = pd.DataFrame(product("abcde", "fgh", "ij"), columns=["p", "q", "r"])
    grid["accuracy"] = np.random.default_rng(0).normal(0.79, 0.012, 30)
    found = audit(grid, value="accuracy")
    far = int((grid["accuracy"] < grid["accuracy"].max() - found.noise).sum())
    expected = next(draws for draws in range(31) if comb(far, draws) / comb(30, draws) <= 0.1)
    assert found.enough_trials == expected > 1


@pytest.mark.parametrize("seed", range(6))
def test_a_search_is_still_improving_only_if_its_best_rose_late(seed):
    rng = np.random.default_rng(seed)

    def objective(trial):
        x = [trial.suggest_float(name, 0, 1) for name in "abcde"]
        return 0.89 - 0.02 * (x[0] - 0.1) ** 2 - 0.003 * x[1] + rng.normal(0, 0.0005)

    study = optuna.create_study(direction="maximize", sampler=optuna.samplers.TPESampler(seed=seed))
    study.optimize(objective, 30)
    found = audit(study)
    late_rise = study.best_value - max(trial.value for trial in study.trials[:19])
    if late_rise < found.noise:
        assert found.enough_trials is not None
        assert "still improving" not in words(found) and "were needed" not in words(found)
