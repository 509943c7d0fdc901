"""Audits of searches as people run them: with fixed folds, crashes, constraints and odd tables."""

import json
import warnings
from itertools import combinations
from pathlib import Path

import numpy as np
import optuna
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import loguniform
from sklearn.datasets import load_wine
from sklearn.linear_model import RidgeClassifier
from sklearn.model_selection import GridSearchCV, RandomizedSearchCV
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeClassifier

from analytic_vs_search import InputError, audit
from analytic_vs_search.auditing.course import held_out_losses
from analytic_vs_search.auditing.histories.history import Parameter
from tests.objectives.test_audit import words

pytestmark = pytest.mark.filterwarnings("ignore:Choices for a categorical")
needs_constraints = pytest.mark.skipif(
    not hasattr(optuna.Trial, "set_constraint"), reason="Optuna 4 has no set_constraint"
)


def search(function, trials=40, direction="minimize", seed=0, sampler=optuna.samplers.TPESampler):
    study = optuna.create_study(direction=direction, sampler=sampler(seed=seed))
    study.optimize(function, trials, catch=RuntimeError)
    return study


def noise_of(trial, size, shape=None):
    return np.random.default_rng([trial.number, 7]).normal(0, size, shape)


def pasted(found):
    names = {"StandardScaler": StandardScaler}
    exec(found.summary()[found.summary().index("parameters = ") :], names)
    return names["parameters"]


@pytest.mark.parametrize("size", [2, 3, 5])
def test_losses_on_held_out_folds_against_a_plain_loop(size):
    folds = np.random.default_rng(size).normal(size=(12, size))
    for trials in (1, 5, 12):
        expected = []
        for held in map(list, combinations(range(size), size // 2)):
            others = [fold for fold in range(size) if fold not in held]
            expected.append(min(folds[:trials], key=lambda row: row[others].mean())[held].mean())
        assert held_out_losses(folds)[trials - 1].mean() == pytest.approx(np.mean(expected))


@pytest.mark.parametrize("form", ["list", "splits", "complement", "csv", "holdout"])
def test_a_gain_that_only_the_folds_gave_is_called_luck(form):
    def overfits(trial):  # Each fold favours a smooth function of its own, and the truth is 0.5.
        x = np.array([trial.suggest_float(name, 0, 1) for name in "ab"])
        scores = 0.5 + 0.1 * np.sin(waves @ x + phases)
        if form == "splits":
            for fold, score in enumerate(scores):
                trial.set_user_attr(f"split{fold}_test_score", score)
        elif form == "holdout":
            trial.set_user_attr("holdout_score", 0.5)
        else:
            trial.set_user_attr(
                "fold_scores", (1 - scores if form == "complement" else scores).tolist()
            )
        return scores.mean()

    expected, apparent = [], []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        waves, phases = rng.normal(0, 8, (6, 2)), rng.uniform(0, 2 * np.pi, 6)
        study = search(overfits, 30, "maximize", seed, optuna.samplers.RandomSampler)
        study.trials_dataframe().to_csv("trials.csv")
        found = audit("trials.csv" if form == "csv" else study, direction="maximize")
        assert "not measured" not in words(found)
        expected.append(study.best_value - found.luck)
        apparent.append(study.best_value)
    assert np.mean(apparent) > 0.55 and np.mean(expected) == pytest.approx(0.5, abs=0.015)


@pytest.mark.parametrize(
    ("attributes", "reason"),
    [
        (lambda value, number: {}, "is not measured. "),
        (lambda value, number: {"fold_scores": [value] * (2 + number % 2)}, "not every complete"),
        (lambda value, number: {"fold_scores": [number % 7, 1]}, "do not follow"),
        (lambda value, number: {"holdout_score": -value}, "not the same measure"),
    ],
)
def test_without_usable_scores_the_audit_says_so_and_how_to_get_them(attributes, reason):
    def objective(trial):
        value = 1 + trial.suggest_float("x", 0, 1)
        for name, own in attributes(value, trial.number).items():
            trial.set_user_attr(name, own)
        return value

    text = words(audit(search(objective, 20)))
    assert reason in text and 'trial.set_user_attr("fold_scores"' in text


@pytest.fixture(scope="module")
def grid():
    steps = [("scale", "passthrough"), ("tree", DecisionTreeClassifier(random_state=0))]
    space = {"scale": [StandardScaler(), "passthrough"], "tree__max_depth": [1, 2, None]}
    space["tree__min_samples_leaf"] = np.array([1, 30])
    return GridSearchCV(Pipeline(steps), space).fit(*load_wine(return_X_y=True))


@pytest.mark.parametrize("form", ["search", "dict", "frame", "csv", "sorted", "json"])
def test_a_grid_search_gives_the_same_audit_in_every_form(grid, form):
    table = pd.DataFrame(grid.cv_results_)
    table.to_csv("csv.csv", index=False)
    table.sort_values("rank_test_score", kind="stable").to_csv("sorted.csv", sep=";", decimal=",")
    columns = table.drop(columns="params").astype({"param_scale": str}).to_dict("list")
    Path("json.csv").write_text(json.dumps(columns))
    sources = {"search": grid, "dict": grid.cv_results_, "frame": table}
    found, expected = audit(sources.get(form, f"{form}.csv")), audit(grid)
    assert (found.direction, found.luck) == ("maximize", pytest.approx(expected.luck))
    assert "grid of 12 points" in words(found) and "Go on" not in words(found)
    best = grid.best_params_ | {"tree__min_samples_leaf": 1}
    if form in ("csv", "sorted"):
        best["scale"] = str(best["scale"])  # A file's text is never pasted as code.
    if form != "json":
        assert repr(pasted(found)) == repr(best)


def test_a_randomized_search_with_several_scorers_is_judged_by_the_one_that_it_refits():
    data, scorers = load_wine(return_X_y=True), ["accuracy", "f1_macro"]
    space = {"alpha": loguniform(1e-3, 1e6)}
    fitted = RandomizedSearchCV(
        RidgeClassifier(), space, n_iter=25, scoring=scorers, refit="f1_macro", random_state=0
    ).fit(*data)
    found = audit(fitted)
    assert found.parameters == fitted.best_params_ and "The best f1_macro is" in words(found)
    assert "The best accuracy is" in words(audit(fitted.cv_results_, value="accuracy"))
    with pytest.raises(InputError, match="'mean_test_accuracy' or 'mean_test_f1_macro'"):
        audit(fitted.cv_results_)
    with pytest.raises(InputError, match="Fit it first"):
        audit(GridSearchCV(KNeighborsClassifier(), {}))


def bowl(trial):
    rate = np.log10(trial.suggest_float("lr", 1e-5, 1e-1, log=True))
    wide = trial.suggest_categorical("fast span", ["a", "b"]) == "b"
    return (rate + 3) ** 2 + 0.3 * wide + noise_of(trial, 0.05)


@pytest.mark.parametrize("style", [{"sep": ";", "decimal": ","}, {"sep": "\t"}, {"sep": "|"}, {}])
def test_any_delimiter_and_an_infinite_first_value(style):
    study = search(lambda trial: bowl(trial) + (np.inf if trial.number == 0 else 0))
    study.trials_dataframe().to_csv("trials.csv", index=False, **style)
    found = audit("trials.csv")
    assert found.parameters == pytest.approx(study.best_params) and "1 failed" in words(found)


def test_any_table_is_read_by_the_name_of_its_value(cli):
    own = search(bowl).trials_dataframe()
    table = pd.DataFrame({"run": [f"run-{n}" for n in own["number"]], "lr": own["params_lr"]})
    table = table.assign(kind=own["params_fast span"], val_loss=own["value"], seed=0)
    table = table.assign(train_loss=own["value"] / 2, status="FINISHED", created=own["number"])
    table[::-1].to_csv("runs.csv", index=False)
    assert "'val_loss' or 'train_loss'" in cli("--audit", "runs.csv")[2]
    found = audit("runs.csv", value="val_loss")
    assert set(found.importances) == {"lr", "kind"} and "taken to be lr, kind." in words(found)
    assert found.enough_trials == audit(own).enough_trials
    assert list(audit(table, value="val_loss", parameters=["lr"]).parameters) == ["lr"]
    assert cli("--audit", "runs.csv", "--value", "val_loss", "--parameters", "lr")[0] == 0


@pytest.mark.parametrize("by", ["value", "params_lr"])
def test_a_sorted_table_is_not_taken_for_the_searchs_order(by):
    study = search(bowl)
    table = study.trials_dataframe(["value", "params"]).sort_values(by)
    assert audit(table).enough_trials == audit(study.trials_dataframe()).enough_trials
    found = audit(table.reset_index(drop=True), direction="minimize")
    assert found.enough_trials is None and words(found).startswith("This table is sorted")
    found.write("out")


@pytest.mark.parametrize("sign", [1, -1])
def test_the_direction_is_where_the_sampler_went_even_if_the_values_do_not_drift(sign):
    def flat(trial):
        return sign * (bowl(trial) / 100 + noise_of(trial, 1.0))

    direction = "minimize" if sign > 0 else "maximize"
    with warnings.catch_warnings(action="ignore"):
        audits = [audit(search(flat, 40, direction, seed).trials_dataframe()) for seed in range(6)]
    told = [found for found in audits if "is probably better" in words(found)]
    assert len(told) >= 5 and {found.direction for found in told} == {direction}


def test_a_random_search_shows_no_direction_and_gets_no_advice():
    table = search(bowl, sampler=optuna.samplers.RandomSampler).trials_dataframe()
    with pytest.warns(UserWarning, match="Give direction="):
        found = audit(table)
    assert words(found).startswith("This table does not show") and "best" not in words(found)
    found.write("out")
    assert audit(table.rename(columns={"value": "value_val_auc"})).direction == "maximize"


@needs_constraints
def test_only_feasible_trials_count():
    def limited(trial):
        trial.set_constraint("floor", 5 - (x := trial.suggest_float("x", -10, 10)))
        return x

    study = search(limited, 60)
    study.trials_dataframe().to_csv("trials.csv")
    for source in (study, "trials.csv"):
        found = audit(source, direction="minimize")
        assert found.parameters == study.best_params and study.best_value > 5


@pytest.mark.parametrize("bad", ["raise", 1e9])
def test_accidents_are_no_evidence(bad):
    def preempted(trial):
        value = bowl(trial)
        if trial.number in (5, 14, 21) and bad == "raise":
            raise RuntimeError
        return bad if trial.number in (5, 14, 21) else value

    for seed in range(4):
        found = audit(search(preempted, 30, seed=seed))
        assert "lr" in found.mattered and found.noise < 0.15
        assert "Keep" not in words(found)


@pytest.mark.parametrize("bad", ["raise", 1e9])
def test_a_cliff_is_the_finding(bad):
    def diverges(trial):
        trial.suggest_float("dropout", 0, 0.5)
        if (rate := trial.suggest_float("lr", 1e-4, 1, log=True)) > 0.1 and bad == "raise":
            raise RuntimeError
        return bad if rate > 0.1 else 0.3 + noise_of(trial, 0.01)

    study = search(diverges, 60, seed=5, sampler=optuna.samplers.RandomSampler)
    found, rates = audit(study), [trial.params["lr"] for trial in study.trials]
    assert rates[0] > 0.1 and min(rates[: found.enough_trials]) < 0.1
    assert f"Keep lr at {max(rate for rate in rates if rate < 0.1):.4g} or less" in words(found)


@pytest.mark.parametrize(
    ("name", "ends", "is_log", "value", "edge"),
    [
        ("subsample", (0.3, 1.0), False, 1.0, None),
        ("subsample", (0.31, 0.998), False, 0.998, None),
        ("subsample", (0.3, 0.7), False, 0.7, "high"),
        ("learning_rate", (1e-3, 1.0), True, 1.0, None),
        ("C", (1e-3, 1.0), True, 1.0, "high"),
        ("min_samples_split", (2, 50), False, 2, None),
        ("max_depth", (4, 12), False, 4, "low"),
        ("dropout", (0.002, 0.5), False, 0.002, None),
    ],
)
def test_a_natural_bound_is_no_edge(name, ends, is_log, value, edge):
    assert Parameter(name, [value], True, is_log, isinstance(value, int), ends).edge_at(0) == edge


def test_advice_gives_values_and_suits_the_model():
    def trees(trial):
        trial.suggest_categorical("class_weight", [None, (1, 2)])
        trial.suggest_int("num_leaves", 2, 50)
        return (np.log10(trial.suggest_float("lr", 1e-3, 1, log=True)) + 1.5) ** 2

    study = search(trees, 80, sampler=optuna.samplers.RandomSampler)
    found = audit(study)
    assert pasted(found) == study.best_params and "PyTorch" not in words(found)
    assert f"num_leaves = {study.best_params['num_leaves']}" in words(found)


@settings(max_examples=15, deadline=None)
@given(st.integers(0, 10**6), st.sampled_from([0.0, 0.03, 0.3, 3.0]), st.booleans())
def test_the_headline_agrees_with_the_gain(seed, noise, with_folds):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"params_a": rng.random(40), "params_b": rng.random(40)})
    folds = np.exp(3 * (table[["params_a"]].to_numpy() - 0.5).clip(0)) + rng.normal(
        0, noise, (40, 3)
    )
    table = table.assign(value=folds.mean(axis=1))
    table = table.assign(fold_scores=folds.tolist()) if with_folds else table
    found = audit(table, direction="minimize")
    needs_more = found.enough_trials is None or found.enough_trials > 10
    if needs_more and found.gain < found.noise:
        assert words(found).startswith("The search probably gained less than its noise")
    assert needs_more or found.gain <= found.noise + 1e-9
    assert not (needs_more and "no gain" in words(found))


def test_an_early_trial_that_was_lucky_on_the_held_out_rows_was_not_enough():
    def objective(trial):
        x = 0.5 if trial.number == 0 else trial.suggest_float("x", 0, 1)
        luck = noise_of(trial, 0.15, 2) if trial.number else (0.0, -0.4)
        trial.set_user_attr("holdout_score", 2 + x + luck[1])
        return 2 + x + luck[0]

    found = audit(search(objective, sampler=optuna.samplers.RandomSampler))
    assert found.noise == pytest.approx(0.15, rel=0.5)
    assert found.enough_trials != 1


def test_a_best_trial_among_the_first_has_gained_nothing_over_them():
    def objective(trial):
        trial.suggest_float("x", 0, 1)
        scores = noise_of(trial, 1.0, 5) + (trial.number == 3) * np.array([-9, -9, 3, 3, 3])
        trial.set_user_attr("fold_scores", scores.tolist())
        return scores.mean()

    study = search(objective, sampler=optuna.samplers.RandomSampler)
    assert (study.best_trial.number, audit(study).gain) == (3, 0)
