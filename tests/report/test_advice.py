"""The verdict's words on real studies, and the ways in which it could mislead."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import load_diabetes, load_wine
from sklearn.linear_model import LinearRegression
from sklearn.metrics import r2_score
from sklearn.model_selection import cross_val_score

from analytic_vs_search import Constants, StepRule
from analytic_vs_search.report.cost_figure import cost_chart
from analytic_vs_search.report.text import markdown
from tests.helpers import regression, run


def verdict(**options):
    return " ".join(run(**options).summary().split())


def best_verdict():
    return json.loads(Path("out/best.json").read_text())["verdict"]


def decided(**options):
    """The answer, and the tuner and optimizer to use on the first problem."""
    run(**{"out": "out"} | options)
    best = best_verdict()
    return best["answer"], *next(iter(best["choices"].values())).values()


def test_without_test_rows_the_faster_tuner_wins():
    options = {"tuners": "analytic-plus,tpe", "optimizers": "gd", "seeds": 6, "test_size": 0}
    text = verdict(problems="diabetes", out="out", **options)
    assert decided(problems="diabetes", **options) == ("search-does-not-pay", "analytic-plus", "gd")
    passes = pd.read_csv("out/results.csv").query("tuner == 'analytic-plus'")["run_passes"].mean()
    assert f"passes to converge is {passes:.4g} for analytic-plus" in text
    assert "a direct solve such as LinearRegression" in text


@pytest.mark.parametrize(
    ("test_size", "expected"),
    [(0, ("search-pays", "tpe")), (0.2, ("search-does-not-pay", "analytic"))],
)
def test_a_faster_search_wins_only_if_there_are_no_test_rows(test_size, expected):
    options = {"tuners": "analytic,tpe", "optimizers": "momentum", "trials": 60, "seeds": 3}
    assert decided(problems="diabetes", test_size=test_size, **options)[:2] == expected


def test_overfitting_is_the_headline_and_the_model_is_the_one_that_predicts():
    results = run(problems="diabetes", model="mlp", tuners="default,analytic-plus,tpe", seeds=2)
    text = " ".join(results.summary().split())
    assert re.search(r"Training longer overfits: [^.]* \(analytic-plus with ", text)
    assert "--l2 auto" in text.partition("Effect:")[0]
    assert "direct solve" not in text
    losses = results.table.groupby(["tuner", "optimizer"])["test_loss"].mean()
    tuner, optimizer = re.search(r"\((\S+)\), with the optimizer (\w+)", text).groups()
    assert losses[tuner, optimizer] < 1.1 * losses.min()
    rows = load_diabetes().data
    advised = results.model(tuner=tuner, optimizer=optimizer)
    assert results.model().predict(rows).tolist() == advised.predict(rows).tolist()


def test_the_summary_gives_scikit_learns_r_squared():
    features, target = regression(rows=400)
    noisy = target + np.random.default_rng(1).normal(size=400)
    options = {"tuners": "analytic-plus,tpe", "optimizers": "momentum", "seeds": 8}
    shown = re.search(r"R² of (\S+) on", verdict(data=(features, noisy), **options))[1]
    expected = cross_val_score(LinearRegression(), features, noisy, cv=5).mean()
    assert float(shown) == pytest.approx(expected, abs=0.05)


def test_a_model_that_always_answers_the_same_is_exposed():
    features, score = regression(rows=500)
    rare = score + 8 * np.random.default_rng(1).normal(size=500) > 12
    options = {"model": "logistic", "tuners": "default,tpe", "optimizers": "gd", "max_epochs": 200}
    text = verdict(data=(features, rare), seeds=2, **options)
    assert f"commonest label gives {1 - rare.mean():.0%}"[:-2] in text
    assert "Of the rarest label the model finds 0%" in text
    assert text.startswith("No tuner predicts better than a constant")


@pytest.mark.parametrize(
    ("tuners", "optimizers", "kind"),
    [
        ("tpe", "gd", "no-comparison"),
        ("dog,prodigy", "gd,adam", "ranks-first"),
        ("prodigy", "gd", "nothing-trained"),
        ("default,analytic", "gd", "ranks-first"),
        ("grid,random", "gd", "ranks-first"),
    ],
)
def test_without_both_sides_nothing_is_said_of_a_search(tuners, optimizers, kind):
    run(problems="f1,f2", tuners=tuners, optimizers=optimizers, out="out", figures=True)
    best = best_verdict()
    assert (best["advice"], best["answer"]) == (kind, "cannot-tell")
    assert f"**{markdown(best['headline'])}**" in Path("out/report.md").read_text()


def test_a_formula_that_is_slow_on_one_seed_is_not_said_to_be_enough():
    # Exact on F1, so it ties with a warm start there, but too short a step on the last seed.
    nearly = Constants(lambda probe: 0.5 if probe.seed < 3 else 0.1, "nearly")
    found = decided(problems="f1", optimizers="gd", tuners=[nearly, "tpe-warm"], seeds=4)
    assert found == ("cannot-tell", "tpe-warm", "gd")


def test_the_advice_covers_every_problem():
    options = {"model": "mlp", "max_epochs": 60, "objective": "validation", "out": "out"}
    run(problems="f1,friedman1", tuners="analytic-fixed,analytic,tpe", **options)
    best = best_verdict()
    assert best["tuner"] != "analytic-fixed"
    assert list(best["choices"]) == ["f1", "friedman1"]


def advice(**options):
    """The text, and the tuner that best.json names, having checked that the two agree."""
    text = verdict(**options, out="out")
    best = best_verdict()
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
        (UNSCALED, "diverges, even in its best trial"),
        ({"space": {"learning_rate": [1e-12, 1e-10]}}, "barely lowers the loss"),
        ({"space": {"learning_rate": [1e-5, 1e-3]}, "tuners": "analytic-plus,grid"}, "an end of"),
        (
            {"space": {"learning_rate": [1e-5, 1e-3]}, "tuners": "default,random"},
            "exclude the good",
        ),
    ],
)
def test_a_search_with_a_wrong_range_is_not_declared_beaten(options, cause):
    usual = {"problems": "diabetes", "optimizers": "gd", "tuners": "analytic-plus,tpe"}
    text, tuner = advice(**usual | options)
    assert best_verdict()["answer"] == "cannot-tell"
    assert (tuner in ("default", "analytic-plus"), cause in text, "[space]" in text) == (True,) * 3
    assert best_verdict()["advice"] == "search-range"


def test_a_rule_that_costs_more_than_the_search_and_is_no_better_is_not_advised():
    def dear(step):
        for _ in range(500):
            bent = step.curvature(step.direction)
        return step.gradient @ step.direction / (step.direction @ bent)

    _, tuner = advice(
        data=regression(), optimizers="gd", tuners=[StepRule(dear), "tpe"], max_epochs=30, seeds=4
    )
    assert tuner == "tpe"
    assert best_verdict()["answer"] == "search-pays"


def test_a_tuner_that_fails_on_most_seeds_is_ruled_out():
    flaky = Constants(lambda probe: 0.5 / (probe.seed == 0), "flaky")
    _, tuner = advice(problems="f1", optimizers="gd", tuners=[flaky, "tpe"], seeds=4)
    assert (tuner, best_verdict()["ruled_out"]) == ("tpe", {"flaky": "failed"})


def test_advice_for_some_optimizers_says_so():
    options = {"tuners": "analytic-fixed,random", "trials": 4, "test_size": 0}
    _, tuner = advice(problems="ill-conditioned", **options)
    assert tuner == "analytic-fixed"
    exceptions = best_verdict()["exceptions"]
    idle = [each["optimizer"] for each in exceptions if each["reason"] == "not-applicable"]
    assert idle == ["adagrad", "rmsprop", "adam"]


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
    _, tuner = advice(data=(features, noise), optimizers="momentum", seeds=3)
    assert (tuner, set(best_verdict()["ruled_out"].values())) == (None, {"useless"})


def test_a_direct_solve_is_not_claimed_under_validation():
    assert "direct solve" not in verdict(problems="f1,diabetes", objective="validation")


def test_tuning_does_not_matter_where_the_defaults_do_as_well():
    options = {"batch_size": 50, "schedule": "linear", "max_epochs": 30, "optimizers": "gd,adam"}
    _, tuner = advice(problems="friedman1", seeds=5, tuners="default,analytic-plus,tpe", **options)
    assert (tuner, best_verdict()["advice"]) == ("default", "defaults-suffice")
    assert " gap " in Path("out/details.md").read_text()


@pytest.mark.parametrize("tuners", ["analytic-plus", "tpe", "dog,prodigy", "grid,random"])
def test_unusual_line_ups_get_a_whole_report_on_test_rows_too(tuners):
    run(problems="diabetes", tuners=tuners, optimizers="gd,adam", out="out", figures=True)
    assert "R² of 0." in Path("out/report.md").read_text()


def test_a_search_that_wins_on_few_validation_rows_is_not_told_to_widen_its_range():
    features, labels = load_wine(return_X_y=True)
    options = {"model": "mlp", "l2": "auto", "tuners": "analytic-plus,tpe", "optimizers": "adam"}
    text, tuner = advice(data=(features, labels), categorical="y", seeds=8, trials=50, **options)
    assert (tuner, "[space]" in text) == ("analytic-plus", False)
    assert "overfits its 29 validation rows" in text


def test_the_figure_shows_the_tables_losses_and_intervals():
    results = run(problems="diabetes", tuners="default,tpe", optimizers="adam", seeds=4)
    (panel,) = cost_chart([results._report.parts[0].wording]).panels
    means = results.table.groupby("tuner")[["total_passes", "test_loss"]].mean()
    for point in panel.series:
        assert [*point.x, *point.y] == pytest.approx(means.loc[point.look.label].tolist())
    advised, other = panel.series
    assert (advised.interval, panel.rule) == (None, advised.y[0])
    assert other.interval[0] < other.y[0] < other.interval[1]


def test_r_squared_is_scikit_learns_when_the_target_drifts():
    day = np.arange(100.0)
    table = pd.DataFrame({"day": day, "x": day + 5 * np.sin(day), "y": day**2})
    options = {"tuners": "analytic-plus", "optimizers": "momentum", "features": "x"}
    results = run(data=table, target="y", time="day", **options)
    expected = r2_score(table["y"][80:], results.model().predict(table[80:]))
    assert expected < 0
    headline = " ".join(results.summary().split()).partition("These runs")[0]
    assert headline.startswith("The advised model predicts worse than the test rows' own mean")
    assert f"R² of {expected:.3f}" in headline and "try predicting its change" in headline


def test_passes_that_were_not_measured_are_called_extrapolated():
    options = {"problems": "diabetes", "optimizers": "gd", "test_size": 0}
    options["tuners"] = "analytic,analytic-plus"
    assert "extrapolated" in verdict(max_epochs=20, **options)
    assert "extrapolated" not in verdict(max_epochs=5000, **options)
