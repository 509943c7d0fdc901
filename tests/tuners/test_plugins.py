from pathlib import Path

import numpy as np
import optuna
import pandas as pd
import pytest

from analytic_vs_search import (
    Constants,
    InputError,
    Problem,
    Search,
    StepRule,
    check_problem,
    check_tuner,
)
from tests.helpers import counted_bowl, run, without_seconds

SAME = ["status", "epochs", "final_loss", "total_passes"]


def by_tuner(table):
    return [rows[SAME].reset_index(drop=True) for _, rows in table.groupby("tuner")]


@pytest.mark.parametrize("options", [{}, {"batch_size": 8}, {"l2": 0.1, "schedule": "linear"}])
def test_a_users_copy_of_the_papers_rule_gets_its_results_and_costs(options):
    def exact(step):
        product = step.curvature(step.direction)
        return (step.gradient @ step.direction + step.carry @ product) / (step.direction @ product)

    table = run(
        problems="linnerud", tuners=["analytic", StepRule(exact)], max_epochs=4, **options
    ).table
    pd.testing.assert_frame_equal(*by_tuner(table))


@pytest.mark.parametrize(
    "mine",
    [
        optuna.samplers.RandomSampler,
        optuna.samplers.RandomSampler(seed=0),
        Search(lambda seed: optuna.samplers.RandomSampler(seed), "mine"),
    ],
)
def test_any_sampler_gets_the_same_space_and_budget(mine):
    pd.testing.assert_frame_equal(*by_tuner(run(problems="f3", tuners=["random", mine]).table))


@pytest.mark.parametrize("with_curvature", [True, False])
def test_a_constants_function_is_charged_for_its_probes(with_curvature):
    def cauchy(probe):
        product = probe.curvature(np.ones(3))
        return 1 / product.max() + 0 * probe.gradient_at(probe.weights)[0]

    problem, calls = counted_bowl(with_curvature)
    row = run(problems=[problem], tuners=Constants(cauchy), optimizers="gd").table.iloc[0]
    assert row["learning_rate"] == pytest.approx(0.4)
    assert row["tuning_passes"] == (2 if with_curvature else 3)
    assert row["total_passes"] == calls["gradient"] + calls["curvature"]


def test_a_rule_sees_the_true_loss_and_not_the_optimum():
    seen = []
    rule = StepRule(
        lambda step: seen.append((step.loss, step.loss_at(step.weights))) or 0.0, "still"
    )
    row = run(
        problems="linnerud", tuners=rule, optimizers="gd", max_epochs=1, standardize=False
    ).table.iloc[0]
    assert seen[0] == pytest.approx((row["final_loss"], row["final_loss"]))


def test_finite_difference_curvature_matches_the_exact_one():
    exact, differenced = (
        run(
            problems=[counted_bowl(given, quadratic=False)[0]], tuners="analytic", max_epochs=3
        ).table
        for given in (True, False)
    )
    np.testing.assert_allclose(differenced["final_loss"], exact["final_loss"], rtol=1e-4)


def test_a_problem_without_an_optimum_is_scored_by_its_loss():
    shifted = Problem("shifted", lambda w: w @ w - 5, lambda w: 2 * w, [1.0, 2.0])
    table = run(problems=[shifted], max_epochs=20, optimizers="gd", out="out", figures=True).table
    table = table.set_index("tuner").drop("analytic-fixed")
    assert set(table["status"]) == {"budget"}
    assert table.loc["analytic", "final_loss"] == pytest.approx(-5)
    assert table.loc[["analytic", "default"], "epochs_to_target"].tolist() == [1, 11]


PLUGINS = """
import os
from analytic_vs_search import Constants, Problem

def gradient(w):
    raise RuntimeError("no gradient | <b>today</b>")

broken = Problem("broken", lambda w: w @ w, gradient, [1.0])
half = Constants(lambda probe: 0.5, "half")
crash = Constants(lambda probe: os._exit(3), "crash")
"""


@pytest.mark.parametrize("jobs", [1, 2])
def test_an_exception_fails_its_runs_alone_and_is_never_cached(jobs, cli):
    Path("sub").mkdir()
    Path(f"sub/mine{jobs}.py").write_text(PLUGINS)
    study = f'problems = ["f1", "mine{jobs}:broken"]\ntuners = ["mine{jobs}:half"]\nseeds = 1\n'
    Path("sub/study.toml").write_text(study)
    arguments = ("sub/study.toml", "--optimizers", "gd", "--jobs", jobs, "--no-figures")
    assert cli(*arguments)[0] == 1
    status, output, _ = cli(*arguments)
    assert (status, "1 new, 1 reused" in output) == (1, True)
    table = pd.read_csv("reports/study/results.csv")
    assert table["status"].tolist() == ["converged", "failed"]
    assert table["message"][1] == "RuntimeError: no gradient | <b>today</b>"
    assert r"no gradient \| &lt;b&gt;today" in Path("reports/study/report.md").read_text()


def test_code_that_kills_its_worker_fails_alone():
    Path("deadly.py").write_text(PLUGINS)
    table = run(
        problems="f1", optimizers="gd", tuners="analytic,deadly:crash,deadly:half", jobs=2
    ).table
    assert table["status"].tolist() == ["converged", "failed", "converged"]


def test_objects_that_cannot_be_pickled_still_run_beside_workers():
    rates = (0.5 for _ in range(100))
    options = {
        "problems": "f1",
        "optimizers": "gd",
        "tuners": ["analytic", Constants(lambda probe: next(rates), "next")],
    }
    pd.testing.assert_frame_equal(*(without_seconds(run(**options, jobs=n).table) for n in (1, 2)))


@pytest.mark.parametrize(
    ("answer", "message"),
    [(float("nan"), "nan"), ({"lr": 0.1}, "learning_rate"), (None, "TypeError")],
)
def test_a_bad_answer_fails_with_a_reason(answer, message):
    table = run(
        problems="f1",
        optimizers="gd",
        tuners=Constants(lambda probe: answer, "bad"),
        out="out",
        figures=True,
    ).table
    assert table["status"][0] == "failed"
    assert message in table["message"][0]


def test_a_bare_function_is_told_how_to_become_a_tuner():
    with pytest.raises(InputError, match="StepRule"):
        run(tuners=[lambda step: 0.1])


@pytest.mark.parametrize(
    ("faults", "message"),
    [
        ({"gradient": lambda w: w}, "gradient does not agree"),
        ({"gradient": lambda w: 0 * w}, "gradient does not agree"),
        ({"loss": lambda w: w @ w + np.random.random()}, "loss differs"),
        ({"start": lambda rng: np.random.random(2)}, "start differs"),
        ({"curvature": lambda w, p: p, "quadratic": True}, "curvature does not agree"),
        ({"curvature": lambda w, p: np.array([p[0] + p[1], p[1]])}, "not symmetric"),
        ({"optimum": 4.9}, "below the stated optimum"),
    ],
)
def test_check_problem_finds_faults(faults, message):
    sound = {"name": "bowl", "loss": lambda w: w @ w, "gradient": lambda w: 2 * w, "start": [1, 2]}
    check_problem(Problem(**sound))
    with pytest.raises(AssertionError, match=message):
        check_problem(Problem(**sound | faults))


@pytest.mark.parametrize(
    ("tuner", "message"),
    [
        (Constants(lambda probe: np.random.random()), "same seed differ"),
        (StepRule(lambda step: 1 / 0), "ZeroDivisionError"),
        (
            Search(
                lambda seed: optuna.samplers.GridSampler({"learning_rate": [50.0]}), optimizers="gd"
            ),
            "range",
        ),
    ],
)
def test_check_tuner_finds_faults(tuner, message):
    with pytest.raises(AssertionError, match=message):
        check_tuner(tuner)
