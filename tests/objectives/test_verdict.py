"""The verdict on objectives whose truth is known."""

import numpy as np
import pytest

from analytic_vs_search import Constants, Objective
from analytic_vs_search.scoring.objectives.verdict import Entry, rule
from tests.helpers import run


def entry(tuner, losses, trials=1):
    rest = {"failures": 0, "apparent": np.nan, "seconds": 1.0, "choice": {}, "at_edge": []}
    return Entry(tuner, trials > 5, losses, trials=trials, varies_by_seed=trials > 1, **rest)


def share_advised(gain, seeds, draw):
    rng, advised = np.random.default_rng(0), []
    for _ in range(300):
        first, second, third = draw(rng, (3, seeds, 3))
        searches = entry("tpe", second - gain, 50), entry("random", third, 50)
        advised.append(rule([entry("default", first), *searches]).advice == "search")
    return np.mean(advised)


@pytest.mark.parametrize("seeds", [1, 2, 5, 10])
@pytest.mark.parametrize(
    "draw", [lambda rng, n: rng.normal(size=n), lambda rng, n: rng.lognormal(size=n)]
)
def test_where_nothing_matters_a_search_is_seldom_advised(seeds, draw):
    assert share_advised(0, seeds, draw) <= 0.05


def test_a_gain_of_twice_the_noise_is_advised():
    assert share_advised(2, 5, lambda rng, n: rng.normal(size=n)) > 0.9


def test_one_wild_value_does_not_hide_a_steady_gain():
    usual = np.random.default_rng(0).normal(size=(2, 5, 3))
    usual[0, 0, 0] = 1e9
    assert rule([entry("default", usual[0]), entry("tpe", usual[1] - 9, 50)]).advice == "search"


def words(function, direction="minimize", tuners="default,random", **options):
    problem = Objective("mine", function, direction, {"x": 0.5})
    results = run(problems=[problem], tuners=tuners, **{"trials": 30, "seeds": 5} | options)
    return " ".join(results.summary().split())


@pytest.mark.parametrize(("direction", "sign"), [("minimize", 1), ("maximize", -1)])
def test_the_report_says_how_much_of_the_gain_survived(direction, sign):
    def lottery(trial):  # The luck of a search's best trial is 1, and so is the true gain.
        luck = trial.number > 0 and trial.suggest_float("x", 0, 1) < 0.3
        return sign * (np.random.normal() / 1e4 - (trial.suggest_float("x", 0, 1) < 0.3) - luck)

    text = words(lottery, direction)
    assert text.startswith("A search beats the defaults: use random")
    assert "Of that apparent gain of 2 over the defaults, 50% survived" in text


def test_luck_alone_does_not_win():
    text = words(lambda trial: 0 * trial.suggest_float("x", 0, 1) + np.random.normal())
    assert "the defaults, so skip it" in text or "start with the defaults" in text


def test_a_function_that_fixes_its_own_seed_is_pointed_out():
    def rigid(trial):
        return np.random.default_rng(hash(trial.suggest_float("x", 0, 1))).normal()

    assert "Fresh seeds changed no value" in words(rigid)


def test_a_choice_that_fails_on_fresh_seeds_is_not_advised():
    def risky(trial):
        x = trial.suggest_float("x", 0, 1)
        return np.nan if x < 0.3 and np.random.random() < 0.8 else x

    text = words(risky)
    assert text.startswith("Only the defaults gave")
    assert "It is ruled out" in text


def test_a_formula_that_matches_the_search_is_advised_and_few_seeds_are_hedged():
    def bowl(trial):
        return (trial.suggest_float("x", 0, 1) - 0.1) ** 2 + np.random.normal() / 1e3

    tuners = ["default", Constants(lambda probe: {"x": 0.1}, "exact"), "random"]
    assert words(bowl, tuners=tuners).partition("Effect:")[0].endswith("exact, so skip it. ")
    assert words(bowl, seeds=2).startswith("On these runs")
