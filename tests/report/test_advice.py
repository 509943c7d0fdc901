"""The verdict's words on real studies, and the ways in which it could mislead."""

import json
import re
from pathlib import Path

import pandas as pd
import pytest

from analytic_vs_search import Constants, StepRule
from tests.helpers import regression, run


def verdict(**options):
    return " ".join(run(**options).summary().split())


def test_the_verdict_recommends_the_formula_when_it_wins():
    text = verdict(problems="diabetes", tuners="analytic-plus,tpe", optimizers="gd", seeds=6)
    assert text.startswith("Use analytic-plus")
    assert "wins 6, ties 0 and loses 0 of 6 cases" in text
    assert "is significant (p = 0.031" in text
    assert "a direct solve beats every tuner" in text


def test_the_verdict_says_when_search_wins_and_where():
    text = verdict(
        problems="diabetes", tuners="analytic,tpe", optimizers="momentum", trials=60, seeds=3
    )
    assert text.startswith("On these runs, search beats analytic: use tpe")
    assert "diabetes with momentum" in text
    assert "no conclusion is possible" in text


def test_the_verdict_says_when_a_lower_training_loss_generalised_worse():
    text = verdict(
        problems="diabetes", model="mlp", tuners="analytic-plus,tpe", optimizers="momentum"
    )
    assert "analytic-plus had a lower training loss than tpe but a worse test loss" in text
    assert "direct solve" not in text


@pytest.mark.parametrize(
    ("tuners", "optimizers", "start"),
    [
        ("tpe", "gd", "No comparison is possible"),
        ("dog,prodigy", "gd,adam", "No comparison is possible"),
        ("prodigy", "gd", "No run was trained"),
        ("default,analytic", "gd", "On these runs, analytic ranks first"),
        ("grid,random", "gd", "On these runs, "),
        ("tpe-warm,analytic", "gd,adam", "On these runs, use analytic"),
    ],
)
def test_unusual_line_ups_get_a_whole_report(tuners, optimizers, start):
    run(problems="f1,f2", tuners=tuners, optimizers=optimizers, out="out", figures=True)
    assert f"**{start}" in Path("out/report.md").read_text()


def test_the_verdict_admits_a_narrow_lead_of_search():
    # Exact on F1, so it ties with a warm start there, but too short a step on the last seed.
    nearly = Constants(lambda probe: 0.5 if probe.seed < 3 else 0.1, "nearly")
    text = verdict(problems="f1", optimizers="gd", tuners=[nearly, "tpe-warm"], seeds=4)
    assert text.startswith("On these runs, search is ahead, but nearly keeps up with it in 75%")


def test_the_advice_covers_every_problem():
    tuners = "analytic-fixed,analytic,tpe"
    text = verdict(problems="f1,friedman1", model="mlp", max_epochs=60, tuners=tuners)
    assert "Against tpe, analytic (a per-step rule)" in text


def advice(**options):
    """The text, and the tuner that best.json names, having checked that the two agree."""
    text = verdict(**options, out="out")
    best = json.loads(Path("out/best.json").read_text())["verdict"]
    assert text.startswith(best["headline"])
    if best["tuner"] is None:
        assert not re.search(r"\b[Uu]se [a-z]", best["headline"])
    else:
        assert best["tuner"] in best["headline"]
    return text, best["tuner"]


UNSCALED = {"problems": "friedman2", "standardize": False, "optimizers": "gd,momentum"}


@pytest.mark.parametrize("more", [[], [Constants(lambda probe: 0.0, "still")]])
def test_when_everything_diverges_nobody_is_recommended(more):
    text, tuner = advice(**UNSCALED, tuners=["default", "tpe", *more])
    assert (tuner, text.startswith("4 of ")) == (None, True)
    assert "diverged" in text
    assert "drop --no-standardize" in text
    assert json.loads(Path("out/best.json").read_text())["recommended"] == []


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (UNSCALED, "diverged in every trial"),
        ({"space": {"learning_rate": [1e-12, 1e-10]}}, "barely lowered the loss"),
        ({"space": {"learning_rate": [1e-5, 1e-3]}, "tuners": "analytic-plus,grid"}, "an end of"),
    ],
)
def test_a_search_with_a_wrong_range_is_not_declared_beaten(options, cause):
    usual = {"problems": "diabetes", "optimizers": "gd", "tuners": "analytic-plus,tpe"}
    text, tuner = advice(**usual | options)
    assert (tuner, cause in text, "[space]" in text) == (None, True, True)


def test_a_rule_that_costs_more_than_the_search_is_ruled_out():
    def dear(step):
        for _ in range(500):
            bent = step.curvature(step.direction)
        return step.gradient @ step.direction / (step.direction @ bent)

    text, tuner = advice(
        data=regression(), optimizers="gd", tuners=[StepRule(dear), "tpe"], max_epochs=30
    )
    assert tuner == "tpe"
    assert "dear spends more passes than the search" in text


def test_a_tuner_that_fails_on_most_seeds_is_ruled_out():
    flaky = Constants(lambda probe: 0.5 / (probe.seed == 0), "flaky")
    text, tuner = advice(problems="f1", optimizers="gd", tuners=[flaky, "tpe"], seeds=4)
    assert (tuner, "flaky fails" in text) == ("tpe", True)


def test_advice_for_some_optimizers_says_so():
    text, tuner = advice(problems="ill-conditioned", tuners="analytic-fixed,random", trials=4)
    assert tuner == "analytic-fixed"
    assert "It applies only to gd and momentum, and not to adagrad, rmsprop and adam." in text


def test_separable_data_is_named_and_overconfidence_is_not_recommended():
    options = {"model": "logistic", "tuners": "default,analytic-plus,tpe", "seeds": 2}
    text, tuner = advice(**options, optimizers="gd,momentum,adam")
    losses = pd.read_csv("out/results.csv").groupby("tuner")["test_loss"].median()
    assert losses[tuner] < 1.5 * losses["default"] < losses["analytic-plus"]
    assert "separable" in text
    assert "--l2" in text
    assert "test loss" in text


def test_what_predicts_worse_than_a_constant_is_never_recommended():
    features, _ = regression(rows=40, columns=25)
    noise = regression(rows=40, seed=5)[1]
    text, tuner = advice(data=(features, noise), optimizers="momentum", seeds=3)
    assert (tuner, "better than a constant" in text) == (None, True)


def test_a_direct_solve_is_not_claimed_under_validation():
    assert "direct solve" not in verdict(problems="f1,diabetes", objective="validation")


def test_tuning_does_not_matter_where_the_defaults_do_as_well():
    options = {"batch_size": 50, "schedule": "linear", "max_epochs": 30, "optimizers": "gd,adam"}
    text, tuner = advice(problems="friedman1", tuners="default,analytic-plus,tpe", **options)
    assert (tuner, "tuning does not matter here" in text) == ("default", True)
    assert " gap " in text
