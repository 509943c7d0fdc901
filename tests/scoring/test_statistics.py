import numpy as np
import optuna
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from analytic_vs_search import Search
from analytic_vs_search.kinds.gradient.scoring.cases import Cases
from analytic_vs_search.kinds.gradient.scoring.leaderboard import leaderboard
from analytic_vs_search.scoring.statistics import holm, ratio_interval, wilcoxon
from tests.helpers import run

pytestmark = pytest.mark.quick


@given(st.lists(st.integers(-4, 4), min_size=2, max_size=9).filter(any))
def test_wilcoxon_equals_scipy_with_ties_and_zeros(differences):
    assert wilcoxon(differences) == pytest.approx(stats.wilcoxon(differences).pvalue)


def test_wilcoxon_equals_scipys_exact_test_on_a_larger_sample():
    differences = np.random.default_rng(0).normal(0.3, 1, 40)
    assert wilcoxon(differences) == pytest.approx(
        stats.wilcoxon(differences, method="exact").pvalue
    )
    assert wilcoxon([0, 0, 0]) == 1


def test_holm_on_a_worked_case():
    np.testing.assert_allclose(holm([0.01, 0.04, 0.03, 0.005, 0.9]), [0.04, 0.09, 0.09, 0.025, 0.9])


def test_intervals_agree_with_scipys_bootstrap():
    logs = np.random.default_rng(0).normal(size=30)
    expected = stats.bootstrap(
        [logs], np.mean, method="percentile", random_state=0
    ).confidence_interval
    middle, *ends = ratio_interval(logs)
    assert middle == pytest.approx(stats.gmean(np.exp(logs)))
    np.testing.assert_allclose(ends, np.exp(expected), rtol=0.03)


def test_copies_of_one_tuner_are_called_different_no_more_often_than_the_level():
    copies = [
        Search(lambda seed, k=k: optuna.samplers.RandomSampler(1000 * k + seed), f"copy{k}")
        for k in range(2)
    ]
    table = run(problems="f3", optimizers="gd", tuners=copies, seeds=1000, trials=4).table
    studies = table.groupby(table["seed"] // 10)
    p_values = pd.Series(
        [leaderboard(Cases.of(rows), "copy0").loc["copy1", "p"] for _, rows in studies]
    )
    assert (p_values < 0.05).mean() <= 0.05
    assert (p_values < 0.5).mean() > 0.1  # The copies do differ by chance.
