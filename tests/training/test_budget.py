import numpy as np
import pytest

from analytic_vs_search import StepRule
from analytic_vs_search.tuners.registry import TUNERS
from tests.helpers import run

ONE_RUN = [name for name, tuner in TUNERS.items() if tuner.family != "search"]


@pytest.mark.parametrize(
    "options", [{}, {"batch_size": 32}, {"model": "mlp"}, {"model": "mlp", "batch_size": 32}]
)
def test_no_run_exceeds_a_budget_in_passes_and_all_use_it(options):
    options |= {"budget": "passes", "max_epochs": 12, "tolerance": 1e-30}
    table = run(problems="ill-conditioned", tuners=ONE_RUN, **options).table
    table = table[table["status"] == "budget"]
    assert table["run_passes"].between(10, 12).all()
    assert (table["equal_loss"] == table["objective"]).all()
    assert table["epochs"].min() <= 6 < table["epochs"].max() == 12


def test_the_schedule_counts_passes():
    rule = StepRule(lambda step: 0.2 + 0 * step.loss_at(step.weights), "two-passes")
    options = {"budget": "passes", "max_epochs": 8, "schedule": "linear", "optimizers": "gd"}
    row = run(problems="f1", tuners=rule, **options).table.iloc[0]
    start = (np.random.default_rng(0).random() - 0.5) ** 2
    assert (row["epochs"], row["total_passes"]) == (4, 8)
    assert row["final_loss"] == pytest.approx(start * (0.6 * 0.7 * 0.8 * 0.9) ** 2)


def test_the_record_at_equal_passes_is_what_a_budget_in_passes_gives():
    options = {"problems": "ill-conditioned", "tuners": "analytic", "max_epochs": 40}
    by_epochs, by_passes = (run(budget=b, **options).table for b in ("epochs", "passes"))
    np.testing.assert_allclose(by_epochs["equal_gap"], by_passes["final_gap"])
    assert (by_epochs["final_gap"] < by_epochs["equal_gap"]).all()
