"""The verdict on simulated results whose truth is known."""

from itertools import product
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from analytic_vs_search.planning.options import Options
from analytic_vs_search.report.findings import Findings
from analytic_vs_search.report.headline import headline
from analytic_vs_search.scoring.statistics import mean_interval
from analytic_vs_search.scoring.table import COLUMNS

FAMILIES = {"default": "default", "analytic": "formula", "analytic-plus": "formula"}
FAMILIES |= {"tpe": "search", "random": "search"}
STUDIES = 100


def simulated(seed, test=None, training=None, noise=0.05, seeds=8, problems=1, accuracy=None):
    """Findings in which each tuner's true losses are 0.5 times its factor in `test` and
    `training`. A split moves all of its runs together, and each run has noise of its own."""
    rng, rows = np.random.default_rng(seed), []
    names = [f"p{number}" for number in range(problems)]
    for problem, split in product(names, range(seeds)):
        luck = np.exp(0.2 * rng.normal())
        for optimizer, (tuner, family) in product(("gd", "momentum", "adam"), FAMILIES.items()):
            factors = [(each or {}).get(tuner, 1.0) for each in (test, training)]
            factors[0] *= (test or {}).get((problem, tuner), 1.0)
            losses = 0.5 * luck * np.exp(noise * rng.normal(size=2)) * factors
            rows.append(
                {"problem": problem, "optimizer": optimizer, "tuner": tuner, "seed": split}
                | {"family": family, "kind": "constants", "measure": "loss", "test_loss": losses[0]}
                | dict.fromkeys(("status", "equal_status"), "budget")
                | dict.fromkeys(("final_loss", "objective", "equal_loss"), losses[1])
                | {"epochs": 100, "run_passes": 100, "total_seconds": 1.0}
                | {"total_passes": 5000 if family == "search" else 100}
                | {"initial_loss": 3.0, "constant_loss": 2 * luck}
                | ({"test_accuracy": accuracy.get(tuner, 0.8)} if accuracy else {})
            )
    sources = dict.fromkeys(names, SimpleNamespace(kind="mlp"))
    plan = SimpleNamespace(sources=sources, validated_problems=[], options=Options(seeds=seeds))
    findings = Findings(plan, None)
    findings.table = pd.DataFrame(rows).reindex(columns=list(COLUMNS)).astype(COLUMNS)
    return findings


def claims_a_winner(findings):
    text = headline(findings)
    return not text.startswith("On these runs") and ("beats" in text or "rows better" in text)


@pytest.mark.parametrize(
    "setting", [{"noise": 0.03}, {"noise": 0.2}, {"noise": 0.1, "problems": 6, "seeds": 2}]
)
def test_equal_tuners_rarely_get_an_unhedged_winner(setting):
    claims = [claims_a_winner(simulated(seed, **setting)) for seed in range(STUDIES)]
    assert np.mean(claims) <= 0.05


@pytest.mark.parametrize(("winner", "advice"), [("tpe", "search"), ("analytic", "skip-search")])
def test_a_real_gain_of_a_tenth_is_found_with_eight_seeds(winner, advice):
    studies = [simulated(seed, {winner: 0.9}) for seed in range(STUDIES // 2)]
    right = [(f.verdict.tuner, f.verdict.advice) == (winner, advice) for f in studies]
    assert np.mean(right) > 0.75
    assert np.mean([ok and claims_a_winner(f) for ok, f in zip(right, studies, strict=True)]) > 0.5


def test_a_gain_on_training_rows_that_is_a_loss_on_test_rows_is_called_overfitting():
    for seed in range(20):
        findings = simulated(seed, {"analytic-plus": 1.3}, {"analytic-plus": 0.5})
        assert findings.verdict.advice == "overfits"
        assert findings.verdict.tuner != "analytic-plus"
        assert "--l2 auto" in headline(findings)


def test_a_search_that_only_trains_further_is_not_worth_its_cost():
    findings = simulated(0, training={"tpe": 0.5}, noise=0.005)
    assert headline(findings).startswith("Tuning does not matter here: use default with ")


def test_a_significant_difference_that_nobody_would_notice_is_a_tie():
    findings = simulated(0, {"tpe": 0.99, "default": 1.5}, noise=0.0005)
    assert findings.verdict.prediction.difference.low > 0
    assert "no difference that matters" in headline(findings)


def test_a_problem_on_which_the_advice_fails_is_named_with_what_to_use():
    findings = simulated(0, {("p2", "tpe"): 0.8}, noise=0.0005, problems=4, seeds=3)
    assert findings.verdict.tuner == "default"
    assert "On p2, use tpe with " in headline(findings)
    assert "20% lower" in headline(findings)
    assert findings.verdict.choices["p2"][0] == "tpe"
    assert "p2" not in findings.recommended


def test_equal_losses_do_not_excuse_a_far_lower_accuracy():
    findings = simulated(0, {"tpe": 0.99}, noise=0.001, accuracy={"tpe": 0.88})
    assert findings.verdict.tuner == "tpe"


def test_losses_below_zero_are_compared_by_their_difference():
    findings = simulated(0, {"tpe": 0.5}, noise=0.01)
    losses = [name for name in COLUMNS if name.endswith("loss") or name == "objective"]
    findings.table[losses] -= 10
    assert findings.verdict.tuner == "tpe"
    assert findings.verdict.contests["p0"].best.test_loss == pytest.approx(-9.75, abs=0.05)


def test_the_interval_is_students():
    sample = np.random.default_rng(0).normal(size=9)
    expected = stats.ttest_1samp(sample, 0).confidence_interval(1 - 0.05 / 3)
    assert mean_interval(sample, 3) == pytest.approx(tuple(expected))
