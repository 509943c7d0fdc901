"""Objectives as people write them: with true defaults, constraints, saved models and folds."""

import time

import numpy as np
import optuna
import pytest

from analytic_vs_search import InputError, Objective, Search
from tests.helpers import run
from tests.objectives.test_real_searches import needs_constraints, search
from tests.objectives.test_trials import words

TRUE_DEFAULTS = {"l2": 0, "depth": None, "features": 1.0, "kind": abs, "leaf": 1}


def test_a_librarys_own_defaults_reach_the_function_as_they_are():
    seen = []

    def objective(trial):
        own = {"l2": trial.suggest_float("l2", 1e-8, 10, log=True)}
        own["depth"] = trial.suggest_int("depth", 2, 12)
        own["features"] = trial.suggest_int("features", 1, 9)
        own["kind"] = trial.suggest_categorical("kind", ["a", "b"])
        own["leaf"] = trial.suggest_float("leaf", 0.01, 0.5)
        seen.append(repr(own))
        return own["l2"]

    problem = Objective("mine", objective, defaults=TRUE_DEFAULTS | {"other_branch": 3})
    results = run(problems=[problem], tuners="default,tpe-warm", out="out")
    assert seen.count(repr(TRUE_DEFAULTS)) == 3 + 1 + 3
    assert "l2 = 0, depth = None, kind = abs and leaf = 1. They ran as given" in words(results)
    assert "never asked for other_branch" in words(results)
    assert f"parameters = {TRUE_DEFAULTS}".replace(repr(abs), "abs") in results.summary()


def test_all_missing_defaults_are_named_at_once_without_waiting_for_the_training(monkeypatch):
    monkeypatch.setattr("analytic_vs_search.kinds.trials.guided._PATIENCE", 0.05)

    def endless(trial):
        for name in ("alpha", "beta", "gamma"):
            trial.suggest_float(name, 0, 1)
        while True:
            time.sleep(0.01)

    with pytest.raises(InputError, match=r"'alpha'\. Is 'alpah'.*no value for 'gamma'"):
        run(problems=[Objective("mine", endless, defaults={"alpah": 0, "beta": 0})])


def test_midpoints_and_the_metric_are_called_by_their_names():
    problem = Objective("mine", lambda t: t.suggest_float("x", 0, 1), "maximize", metric="AUC")
    text = words(run(problems=[problem], seeds=8))
    assert (
        text.startswith("A search pays against the midpoints") and "On average, the AUC is" in text
    )
    assert "the defaults" not in text


@pytest.mark.parametrize("direction", ["minimize", "maximize"])
def test_no_fresh_run_looks_like_a_new_best_or_takes_a_used_number(direction):
    saved, numbers, sign = [], [], 1 if direction == "minimize" else -1

    def keeps_best(trial):
        value = trial.suggest_float("x", -3, 3) ** 2 + np.random.normal()
        assert trial.distributions == {"x": optuna.distributions.FloatDistribution(-3, 3)}
        if trial.number == 0 or sign * value < sign * trial.study.best_value:
            saved.append(value)
        numbers.append(trial.number)
        return value

    past = search(keeps_best, 20, direction)
    run(problems=[Objective("mine", keeps_best, direction, {"x": 0}, history=past)], seeds=2)
    assert saved[-1] == past.best_value and min(numbers[20:]) >= 20
    for tuner in ("grid", "tpe-warm"):
        numbers.clear()
        results = run(problems=[Objective("mine", keeps_best, direction, {"x": 1})], tuners=tuner)
        assert numbers[:8] == list(range(8)) and len(set(numbers)) == 11
        assert saved[-1] == results.table["objective"][0]


@pytest.mark.parametrize("how", [pytest.param("set", marks=needs_constraints), "function"])
def test_a_search_chooses_among_feasible_trials(how):
    def limited(trial):
        x = trial.suggest_float("x", -10, 10)
        trial.set_constraint("floor", 5 - x) if how == "set" else trial.set_user_attr("c", (5 - x,))
        return x

    def sampler(seed):
        function = None if how == "set" else lambda trial: trial.user_attrs["c"]
        return optuna.samplers.TPESampler(seed=seed, constraints_func=function)

    results = run(problems=[Objective("mine", limited)], tuners=[Search(sampler, "own")], trials=30)
    plain = search(limited, 30, sampler=sampler)
    assert results.table["fresh_value"][0] == plain.best_value >= 5


def folds_objective(attribute, is_fixed=True, slope=0.0):
    """Each fold favours settings of its own. The truth is `slope` times x."""

    def objective(trial):
        x = trial.suggest_float("x", 0, 1)
        rows = np.random.default_rng(0 if is_fixed else trial.user_attrs["seed"])
        scores = slope * x + rows.normal(size=10) + np.sin(rows.uniform(200, 900, 10) * x)
        scores += np.random.normal(0, 0.01)
        if attribute:
            trial.set_user_attr(attribute, scores if attribute == "fold_scores" else slope * x)
        return scores.mean()

    problem = Objective("mine", objective, "maximize", {"x": 0.0})
    return run(problems=[problem], tuners="default,random", trials=40, seeds=8)


def test_overfitted_folds_do_not_make_a_search_pay_once_they_are_measured():
    text = words(folds_objective(None))
    assert text.startswith("A search pays") and "is not measured" in text
    for attribute in ("fold_scores", "holdout_score"):
        text = words(folds_objective(attribute))
        assert not text.startswith("A search pays") and "is not measured" not in text
        assert words(folds_objective(attribute, slope=3.0)).startswith("A search pays")


def test_folds_that_change_with_the_seed_cost_a_search_nothing():
    table = folds_objective("fold_scores", is_fixed=False).table
    assert table.query("tuner == 'random'")["change_on_new_rows"].tolist() == [0] * 8


def test_the_luck_of_fixed_rows_widens_an_interval_that_seeds_cannot():
    def objective(trial):  # No x is better than another, and nothing depends on the seed.
        x, rows = trial.suggest_float("x", 0, 1), np.random.default_rng(5)
        scores = np.sin(rows.uniform(200, 900, 5) * x + rows.uniform(0, 6, 5))
        trial.set_user_attr("fold_scores", scores.tolist())
        return scores.mean()

    history = optuna.create_study(direction="maximize", sampler=optuna.samplers.RandomSampler(0))
    history.optimize(objective, 30)
    results = run(problems=[Objective("mine", objective, "maximize", {"x": 0.5}, history=history)])
    searched = results.table.query("tuner == 'history'")
    # The mean of five sines has a variance of 1/10, and a difference has twice that.
    assert searched["error_of_rows"].mean() == pytest.approx(0.2**0.5, rel=0.3)
    assert words(results).startswith("Your objective validates on too few rows")
    corrected = (searched["fresh_value"] + searched["change_on_new_rows"]).mean()
    assert results.scores.set_index("tuner")["value"]["history"] == pytest.approx(corrected)
