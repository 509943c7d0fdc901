"""The verdict on simulated results whose truth is known."""

from itertools import product
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from analytic_vs_search.kinds.gradient.report.headline import headline
from analytic_vs_search.kinds.gradient.report.part import GradientReport
from analytic_vs_search.metrics import LOG_LOSS
from analytic_vs_search.planning.options import Options
from analytic_vs_search.scoring.columns import MODEL_COLUMNS as COLUMNS
from analytic_vs_search.scoring.variance import across
from analytic_vs_search.tuners.registry import TUNERS

FAMILIES = {"default": "default", "analytic": "formula", "analytic-plus": "formula"}
FAMILIES |= {"tpe": "search", "random": "search"}
STUDIES = 100


def simulated(seed, test=None, training=None, noise=0.05, seeds=8, problems=1):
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
            )
    problem = SimpleNamespace(
        is_exact=False,
        is_split_by_time=False,
        rows_noun="table",
        metric=LOG_LOSS,
        other_models="",
        describe=lambda tuner: tuner.description,
    )
    tuners = {name: TUNERS[name] for name in FAMILIES}
    plan = SimpleNamespace(
        problems=dict.fromkeys(names, problem), options=Options(seeds=seeds), tuners=tuners
    )
    findings = GradientReport(plan, None)
    findings.table = pd.DataFrame(rows).reindex(columns=list(COLUMNS)).astype(COLUMNS)
    return findings


def verdicts(*arguments, studies=STUDIES, **setting):
    return [simulated(seed, *arguments, **setting).advice.verdict for seed in range(studies)]


@pytest.mark.parametrize(
    "setting",
    [{"noise": 0.03}, {"noise": 0.2}, {"noise": 0.1, "problems": 6, "seeds": 2}, {"seeds": 2}],
)
def test_among_equal_tuners_a_search_is_rarely_said_to_pay(setting):
    assert np.mean([each.answer == "search-pays" for each in verdicts(**setting)]) <= 0.05


@pytest.mark.parametrize("setting", [{"noise": 0.05}, {"noise": 0.2}, {"noise": 0.1, "seeds": 2}])
def test_a_search_that_gains_a_tenth_is_rarely_dismissed(setting):
    found = verdicts({"tpe": 0.9}, **setting)
    assert np.mean([each.answer == "search-does-not-pay" for each in found]) <= 0.05


@pytest.mark.parametrize(
    ("winner", "answer"), [("tpe", "search-pays"), ("analytic", "search-does-not-pay")]
)
def test_a_real_gain_of_a_tenth_is_found_with_eight_seeds(winner, answer):
    found = verdicts({winner: 0.9}, studies=STUDIES // 2)
    assert np.mean([each.tuner == winner for each in found]) > 0.75
    assert np.mean([(each.tuner, each.answer) == (winner, answer) for each in found]) > 0.5


def test_one_seed_cannot_tell_and_the_best_is_used_meanwhile():
    advice = simulated(0, {"tpe": 0.5}, noise=0.005, seeds=1).advice
    assert (advice.verdict.answer, advice.verdict.tuner) == ("cannot-tell", "tpe")
    assert advice.kind == "search-leads"


def test_a_gain_on_training_rows_that_is_a_loss_on_test_rows_is_called_overfitting():
    for seed in range(20):
        findings = simulated(seed, {"analytic-plus": 1.3}, {"analytic-plus": 0.5})
        assert findings.advice.kind == "overfits"
        assert findings.advice.verdict.tuner != "analytic-plus"
        assert "--l2 auto" in headline(findings)


def test_a_search_that_only_trains_further_does_not_pay():
    advice = simulated(0, training={"tpe": 0.5}, noise=0.005).advice
    assert (advice.kind, advice.verdict.tuner) == ("defaults-suffice", "default")


def test_a_significant_difference_that_nobody_would_notice_is_a_tie():
    verdict = simulated(0, {"tpe": 0.99, "default": 1.5}, noise=0.0005).advice.verdict
    assert verdict.differences["tpe"].high < 0
    assert verdict.answer == "search-does-not-pay"


def test_losses_far_below_a_constants_are_a_tie():
    others = dict.fromkeys(("default", "analytic", "analytic-plus"), 1e-5)
    verdict = simulated(0, others | {"tpe": 1e-7}).advice.verdict
    assert (verdict.answer, verdict.tuner) == ("search-does-not-pay", "default")


def test_one_bad_seed_counts_in_full():
    findings = simulated(0, {"tpe": 1e-4, "default": 0.1})
    table = findings.table
    table.loc[(table["tuner"] == "tpe") & (table["seed"] == 3), "test_loss"] = 6.0
    assert findings.advice.verdict.tuner == "default"
    assert findings.advice.verdict.picks("tpe")[0].value == pytest.approx(0.75, abs=1e-3)


def test_a_search_that_failed_once_has_not_been_beaten():
    findings = simulated(0, {"tpe": 0.5, "random": 0.5})
    table = findings.table
    table.loc[(table["family"] == "search") & (table["seed"] == 3), "status"] = "failed"
    verdict = findings.advice.verdict
    assert (verdict.answer, findings.advice.kind) == ("cannot-tell", "only-usable")
    assert verdict.ruled_out == {"tpe": "failed", "random": "failed"}


def test_a_problem_on_which_the_advice_fails_is_named_with_what_to_use():
    findings = simulated(0, {("p2", "tpe"): 0.9}, noise=0.0005, problems=8, seeds=3)
    assert findings.advice.verdict.tuner == "default"
    assert "On p2, use Optuna's TPE search (tpe with " in headline(findings)
    assert findings.advice.choices["p2"].tuner == "tpe"
    assert "p2" not in findings.advice.recommended


def test_losses_below_zero_are_compared_by_their_difference():
    findings = simulated(0, {"tpe": 0.5}, noise=0.01)
    losses = [name for name in COLUMNS if name.endswith("loss") or name == "objective"]
    findings.table[losses] -= 10
    assert findings.advice.verdict.tuner == "tpe"
    assert findings.advice.choices["p0"].value == pytest.approx(-9.75, abs=0.05)


@pytest.mark.parametrize(
    ("validation", "rate", "cause"),
    [(0.5, 9.0, ["validation-rows"]), (2.0, 9.0, ["search-range"]), (2.0, 0.1, [])],
)
def test_the_range_is_blamed_only_if_the_search_lost_on_what_it_minimised(validation, rate, cause):
    searches = ("tpe", "random")
    findings = simulated(0, dict.fromkeys(searches, 2.0), dict.fromkeys(searches, validation))
    findings.table["validation_rows"] = 30
    findings.table.loc[findings.table["family"] == "search", "learning_rate"] = rate
    assert [diagnosis.cause for diagnosis in findings.advice.diagnoses] == cause
    expected = "cannot-tell" if cause == ["search-range"] else "search-does-not-pay"
    assert findings.advice.verdict.answer == expected


def test_the_interval_is_students():
    sample = np.random.default_rng(0).normal(size=9)
    expected = stats.ttest_1samp(sample, 0).confidence_interval(1 - 0.05 / 3)
    assert sample.mean() + across(sample).margin(3) == pytest.approx(expected.high)
