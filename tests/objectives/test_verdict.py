"""The verdict on objectives whose truth is known."""

import json

import numpy as np
import pandas as pd
import pytest

from analytic_vs_search import Constants, Objective
from analytic_vs_search.kinds.objective.contest import objective_contest
from analytic_vs_search.metrics import Metric
from analytic_vs_search.scoring.contests import runs_by_problem
from analytic_vs_search.scoring.verdict import decide
from tests.helpers import run


def verdict_on(**values):
    """Each tuner has a row of fresh values for each seed."""
    rows = [
        {"problem": "mine", "optimizer": "own", "tuner": tuner, "seed": seed, "status": "complete"}
        | {"family": "default" if tuner == "default" else "search", "direction": "minimize"}
        | {"trials": 0 if tuner == "default" else 50}
        | {"fresh_value": fresh.mean(), "fresh_values": json.dumps(fresh.tolist())}
        for tuner, own in values.items()
        for seed, fresh in enumerate(own)
    ]
    runs = runs_by_problem(pd.DataFrame(rows))["mine"]
    return decide([objective_contest(runs, Metric("value", perfect=None))])


def share_of(answer, gain, seeds, draw):
    rng, answers = np.random.default_rng(0), []
    for _ in range(300):
        first, second, third = draw(rng, (3, seeds, 3))
        answers.append(verdict_on(default=first, tpe=second - gain, random=third).answer)
    return answers.count(answer) / len(answers)


@pytest.mark.parametrize("seeds", [1, 2, 5, 10])
@pytest.mark.parametrize(
    "draw", [lambda rng, n: rng.normal(size=n), lambda rng, n: rng.lognormal(size=n)]
)
def test_where_nothing_matters_a_search_is_seldom_said_to_pay(seeds, draw):
    assert share_of("search-pays", 0, seeds, draw) <= 0.05


def test_a_gain_of_twice_the_noise_pays():
    assert share_of("search-pays", 2, 5, lambda rng, n: rng.normal(size=n)) > 0.9


@pytest.mark.parametrize("seeds", [1, 2, 5])
def test_a_gain_of_twice_the_noise_is_hardly_ever_dismissed(seeds):
    assert share_of("search-does-not-pay", 2, seeds, lambda rng, n: rng.normal(size=n)) < 0.01


def test_one_wild_value_does_not_hide_a_steady_gain():
    usual = np.random.default_rng(0).normal(size=(2, 5, 3))
    usual[0, 0, 0] = 1e9
    assert verdict_on(default=usual[0], tpe=usual[1] - 9).tuner == "tpe"


def words(function, direction="minimize", tuners="default,random", **options):
    problem = Objective("mine", function, direction, {"x": 0.5})
    results = run(problems=[problem], tuners=tuners, **{"trials": 30, "seeds": 5} | options)
    return " ".join(results.summary().split())


@pytest.mark.parametrize(("direction", "sign"), [("minimize", 1), ("maximize", -1)])
def test_the_report_says_how_much_of_the_gain_survived(direction, sign):
    def lottery(trial):  # The luck of a search's best trial is 1, and so is the true gain.
        luck = trial.number < 30 and trial.suggest_float("x", 0, 1) < 0.3
        return sign * (np.random.normal() / 1e4 - (trial.suggest_float("x", 0, 1) < 0.3) - luck)

    text = words(lottery, direction)
    assert text.startswith("A search pays. Use a random search (random")
    assert "looked like a gain of 2 over the defaults, of which 50% survived" in text


def test_luck_alone_does_not_win():
    text = words(lambda trial: 0 * trial.suggest_float("x", 0, 1) + np.random.normal())
    assert "use your defaults (default)" in text.partition("Effect:")[0].lower()


def test_a_function_that_fixes_its_own_seed_is_pointed_out():
    def rigid(trial):
        return np.random.default_rng(hash(trial.suggest_float("x", 0, 1))).normal()

    assert "New random seeds changed no value" in words(rigid)


def test_a_choice_that_fails_on_fresh_seeds_is_not_advised():
    def risky(trial):
        x = trial.suggest_float("x", 0, 1)
        return np.nan if x < 0.3 and np.random.random() < 0.8 else x

    text = words(risky)
    assert "Meanwhile, use your defaults" in text
    assert "It is ruled out" in text


def test_a_formula_that_matches_the_search_is_advised():
    def bowl(trial):
        return (trial.suggest_float("x", 0, 1) - 0.1) ** 2 + np.random.normal() / 1e3

    tuners = ["default", Constants(lambda probe: {"x": 0.1}, "exact"), "random"]
    assert words(bowl, tuners=tuners).startswith(
        "A search does not pay. Use your own formula for the hyperparameters (exact)."
    )
