"""A user's objective as a problem: what each tuner does with it."""

import json
import random
import subprocess
import sys

import numpy as np
import optuna
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from optuna.distributions import FloatDistribution, IntDistribution

from analytic_vs_search import Constants, InputError, Objective, Search, StepRule, Study
from analytic_vs_search.kinds.trials.guided import middle
from analytic_vs_search.kinds.trials.resumable import allows
from tests.helpers import open_journal, run, without_seconds

pytestmark = pytest.mark.filterwarnings("ignore:Choices for a categorical")
DEFAULTS = {"x": 0.9, "kind": "plain", "layers": (8,)}
SEARCHES = ["tpe", "tpe-pruned", "tpe-hyperband", "tpe-warm", "random", "qmc", "grid"]
SEARCHES += ["tpe-rust"] * (not optuna.__version__.startswith("4."))


def accuracy(trial):
    score = 1 - (trial.suggest_float("x", 0, 1) - 0.3) ** 2
    if trial.suggest_categorical("kind", ["plain", "fancy", None]) == "fancy":
        score += 0.01 * trial.suggest_int("depth", 1, 4)
    score += 0.02 * len(trial.suggest_categorical("layers", [(8,), (8, 8)]))
    for step in range(4):
        trial.report(score, step)
        if trial.should_prune():
            raise optuna.TrialPruned
    return score + 0.005 * np.random.normal()


def study(function=accuracy, defaults=DEFAULTS, history=None, **options):
    return run(
        problems=[Objective("mine", function, "maximize", defaults, history=history)], **options
    )


def words(results):
    return " ".join(results.summary().split())


def test_every_search_improves_on_the_defaults_in_the_objectives_direction():
    results = study(tuners=["default", *SEARCHES], trials=30, seeds=2)
    scores = results.scores.set_index("tuner")
    assert scores["fresh_value"]["default"] == pytest.approx(1 - 0.36 + 0.02, abs=0.01)
    assert (scores["fresh_value"][SEARCHES] > 0.99).all()
    searched = results.trials.query("stage == 'search'")
    assert searched.groupby(["tuner", "seed"]).size().max() == 30
    pruned = searched[searched["status"] == "pruned"]
    assert set(pruned["tuner"]) == {"tpe-pruned", "tpe-hyperband"}
    first = searched.query("tuner == 'tpe-warm' and trial == 0")["parameters"].iloc[0]
    assert json.loads(first) == DEFAULTS | {"layers": "(8,)"}
    assert words(results).startswith("A search pays")


def test_tpe_draws_what_plain_optuna_does():
    def bowl(trial):
        return trial.suggest_float("x", -1, 1) ** 2 + trial.suggest_int("n", 1, 99, log=True)

    plain = optuna.create_study(direction="maximize", sampler=optuna.samplers.TPESampler(seed=0))
    plain.optimize(bowl, n_trials=20)
    sampler = Search(optuna.samplers.TPESampler, "own")
    ours = study(bowl, None, tuners=[sampler], trials=20).trials.query("stage == 'search'")
    assert ours["objective"].tolist() == [trial.value for trial in plain.trials]


def test_a_formula_of_ones_own_is_laid_over_the_defaults_and_may_leave_the_range():
    tuners = [
        Constants(lambda probe: {"x": probe.defaults["x"] / 3}, "third"),
        Constants(lambda probe: {"x": 1.3}, "outside"),
        Constants(lambda probe: {"xx": 0.3}, "typo"),
        StepRule(lambda step: 0.1, "rule"),
    ]
    results = study(tuners=tuners, out="out")
    table = results.table.set_index("tuner")
    assert table["fresh_value"][["third", "outside"]].tolist() == pytest.approx(
        [1.02, 0.02], abs=0.02
    )
    assert "typo sets 'xx'" in table["message"]["typo"]
    assert "rule does not run" in words(results)


@pytest.mark.parametrize(
    ("defaults", "message"),
    [
        ({"x": 0.5, "knd": "plain", "layers": (8,)}, "no value for 'kind'. Is 'knd'"),
        ({"kind": "fancy", "layers": (8,)}, "no value for 'x'.* no value for 'depth'"),
    ],
)
def test_bad_defaults_are_refused_by_name_at_the_first_trial(defaults, message):
    calls = []

    def careless(trial):
        calls.append(trial)
        try:
            return accuracy(trial)
        except Exception:
            return 0.0

    with pytest.raises(InputError, match=message):
        study(careless, defaults, tuners="tpe,default")
    assert len(calls) == 1


def test_a_default_that_the_function_cannot_take_ends_the_study():
    with pytest.raises(InputError, match=r"fails with its defaults.*TypeError.*x = 'low'"):
        study(accuracy, DEFAULTS | {"x": "low"}, tuners="tpe,default")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"direction": "up"}, "Unknown direction"),
        ({"direction": ["minimize", "maximize"]}, "several objectives"),
        ({"defaults": [1]}, "defaults must map"),
        ({"learning_rate": 0.1}, "the name of a parameter"),
        ({"function": lambda trial: (1, 2)}, "several objectives"),
        ({"learning_rate": "x"}, "never set a rate"),
        ({"learning_rate": "lr"}, "'lr' names no parameter"),
        ({"history": "nowhere.csv"}, "its history cannot be used"),
    ],
)
def test_other_mistakes_are_explained(arguments, message):
    with pytest.raises(InputError, match=message):
        run(problems=[Objective(**{"name": "mine", "function": accuracy} | arguments)])


def test_a_search_that_never_met_the_formula_does_not_pass_for_its():
    table = run(
        problems=[Objective("mine", accuracy, learning_rate="lr")], tuners="analytic-tpe"
    ).table
    assert "No trial used the formula" in table["message"][0]


@pytest.mark.parametrize("bad", ["raise", np.nan, np.inf, None])
def test_an_exception_or_nan_fails_that_trial_only(bad):
    def fragile(trial):
        if (x := trial.suggest_float("x", 0, 1)) > 0.6:
            return 1 / 0 if bad == "raise" else bad
        return x

    results = study(fragile, {"x": 0.1}, tuners="default,random", trials=20, out="out")
    trials = results.trials
    is_bad = trials["parameters"].map(lambda text: json.loads(text)["x"] > 0.6)
    assert is_bad.any() and ((trials["status"] == "failed") == is_bad).all()
    assert 0.5 < results.table["fresh_value"][1] <= 0.6
    assert f"{is_bad.sum()} of 26 trials failed" in words(results)
    published = optuna.load_study(study_name="mine/own/random/0", storage=open_journal())
    assert published.best_value == pytest.approx(results.table["fresh_value"][1])


def test_a_function_that_always_fails_is_reported_and_tried_again():
    options = {"function": lambda trial: 1 / 0, "defaults": None, "out": "out"}
    assert "ZeroDivisionError" in words(study(**options))
    assert study(**options).reused == 0


def test_each_trial_has_its_own_seed_and_the_callers_streams_are_left_alone():
    import torch

    def draws(trial):
        trial.suggest_float("x", 0, 1)
        seed = trial.user_attrs["seed"]
        assert random.random() == random.Random(seed).random()
        assert np.random.random() == np.random.RandomState(seed).random()
        assert torch.rand(1) == torch.rand(1, generator=torch.Generator().manual_seed(seed))
        return torch.tensor(float(seed % 100), requires_grad=True)

    before = random.getstate(), np.random.get_state()[1].tolist(), torch.get_rng_state().tolist()
    trials = study(draws, None, tuners="default,random", seeds=2).trials
    assert before == (
        random.getstate(),
        np.random.get_state()[1].tolist(),
        torch.get_rng_state().tolist(),
    )
    assert set(trials["status"]) == {"complete"}
    seeds = trials.groupby(["tuner", "stage"])["trial_seed"].apply(list)
    assert seeds["default", "fresh"] == seeds["random", "fresh"]
    assert len({*seeds["random", "fresh"], *seeds["random", "search"]}) == 2 * (3 + 8)


def test_torch_is_seeded_even_if_the_function_is_the_first_to_import_it():
    script = """
from analytic_vs_search import Objective, Study
def lazy(trial):
    torch = __import__("torch")
    seeded = torch.Generator().manual_seed(trial.user_attrs["seed"])
    return (torch.rand(1) - torch.rand(1, generator=seeded)).abs()
results = Study(problems=[Objective("lazy", lazy)], tuners="default", seeds=1, jobs=1).run()
assert results.trials["objective"].tolist() == [0, 0, 0]
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_scripts_cached_loader_reaches_the_workers():
    script = """
from functools import cache
from analytic_vs_search import Objective, Study
@cache
def load():
    return 7
results = Study(problems=[Objective("cached", lambda trial: load())], trials=2, jobs=2).run()
assert set(results.trials["objective"]) == {7}
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize("form", ["study", "table"])
def test_a_history_stands_in_for_the_search(form):
    past = optuna.create_study(direction="maximize", sampler=optuna.samplers.TPESampler(seed=0))
    past.optimize(accuracy, n_trials=60)
    past.trials_dataframe().to_csv("past.csv")
    results = study(history=past if form == "study" else "past.csv", seeds=3)
    assert set(results.trials["stage"]) == {"fresh"} and len(results.trials) == 2 * 3 * 2
    score = results.scores.set_index("tuner").loc["history"]
    assert (score["trials"], score["apparent_value"]) == (60, pytest.approx(past.best_value))
    chosen = json.loads(results.table["parameters"].iloc[-1])
    assert chosen == past.best_params | {"layers": repr(past.best_params["layers"])}
    assert "A search pays. Use the best trial of your finished search" in words(results)
    assert "tpe does not run" in words(study(history=past, tuners="default,tpe"))
    with pytest.raises(InputError, match="run to maximize its value, not to minimize"):
        run(problems=[Objective("mine", accuracy, history=past)])
    with pytest.raises(InputError, match="history has no value for 'y'"):
        study(lambda trial: trial.suggest_float("y", 0, 1), None, past)


def test_new_defaults_leave_a_stored_search_in_use_and_the_pool_changes_nothing():
    first = study(tuners="default,tpe", out="out", seeds=2)
    assert (
        study(defaults=DEFAULTS | {"x": 0.1}, tuners="default,tpe", out="out", seeds=2).reused == 2
    )
    pooled = study(tuners="default,tpe", seeds=2, jobs=2)
    pd.testing.assert_frame_equal(without_seconds(pooled.trials), without_seconds(first.trials))


def test_the_files_and_the_dashboard_keep_the_users_words_as_text(tmp_path):
    def odd(trial):
        trial.set_user_attr("thing", object())
        return trial.suggest_float("=a|b*", 1, 2) + (
            trial.suggest_categorical("c", [abs, 1e999]) is abs
        )

    problem = Objective("=[x](y)", odd, "maximize")
    url = f"sqlite:///{tmp_path}/own.db"
    Study(problems=[problem], trials=12, seeds=3, jobs=1, out="out", storage=url).run()
    report = (tmp_path / "out/report.md").read_text()
    assert "```\nparameters = {'=a|b*': " in report and "'c': abs}" in report
    assert (tmp_path / "out/figures/progress.png").exists()
    table = pd.read_csv("out/results.csv")
    assert set(table["problem"]) == {"'=[x](y)"}
    best = json.loads((tmp_path / "out/best.json").read_text())
    assert (best["verdict"]["tuner"], best["recommended"][0]["constants"]["c"]) == ("tpe", "abs")
    for storage in (open_journal(), url):
        search = optuna.load_study(study_name="=[x](y)/own/tpe/0", storage=storage)
        assert search.best_value == pytest.approx(
            table.query("tuner == 'tpe'")["objective"].iloc[0]
        )
        overview = optuna.load_study(study_name="overview/=[x](y)", storage=storage)
        assert {trial.params["tuner"] for trial in overview.best_trials} == {"default", "tpe"}


@given(st.integers(1, 50), st.integers(0, 50), st.integers(1, 7), st.booleans())
def test_the_middle_of_a_range_is_allowed(low, count, step, log):
    step = 1 if log else step
    high = low + count * step
    for allowed in (
        IntDistribution(low, high, log, step),
        FloatDistribution(low / 4, high / 4, log),
    ):
        assert allows(allowed, middle(allowed))
        assert type(middle(allowed)) is type(allowed.low)
