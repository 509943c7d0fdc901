"""Every rival must be as strong as its users make it, or beating it would show nothing."""

import numpy as np
import pytest
import torch
from sklearn.datasets import load_digits
from torch import nn

from analytic_vs_search import TorchProblem
from analytic_vs_search.tuners.registry import TUNERS
from tests.helpers import run

_pixels, _labels = load_digits(return_X_y=True)
X, Y = torch.tensor(_pixels[:700] / 16, dtype=torch.float32), torch.tensor(_labels[:700])
RIVALS = [name for name, tuner in TUNERS.items() if tuner.family in ("rival", "search")]


def network():
    return nn.Sequential(nn.Linear(64, 32), nn.ReLU(), nn.Linear(32, 10))


def digits(loss=None):
    return TorchProblem("digits", network, loss or nn.CrossEntropyLoss(), (X, Y), 32, 9)


@pytest.fixture(scope="module")
def table():
    options = {"tuners": ["default", *RIVALS], "optimizers": "momentum,adam", "trials": 12}
    table = run(problems=[digits()], budget="passes", **options).table
    return table.query("status != 'not-applicable'").set_index(["tuner", "optimizer"])


@pytest.mark.parametrize(
    "tuner", sorted(set(RIVALS) - {"dog", "armijo", "tpe-warm", "analytic-tpe", "as-written"})
)
def test_each_rival_learns_far_more_than_the_defaults(table, tuner):
    own = table.loc[tuner]
    assert (own["test_accuracy"] > 0.85).all()
    assert (own["test_loss"] < 0.5 * table.loc["default", "test_loss"][own.index]).all()


def test_the_range_test_is_charged_but_does_not_shorten_the_run(table):
    own = table.loc["lr-finder"]
    assert (own["epochs"].tolist(), own["run_passes"].tolist()) == ([9, 9], [9, 9])
    assert (own["total_passes"] > 10).all()
    np.testing.assert_array_equal(own["equal_loss"], own["test_loss"])


def test_the_range_tests_model_is_the_one_that_was_scored(recwarn):
    run(problems=[digits()], tuners="lr-finder", optimizers="adam", budget="passes").model()
    assert not [warning for warning in recwarn if "Trained again" in str(warning.message)]


def test_the_range_test_does_not_apply_to_a_negative_loss():
    shifted = digits(lambda outputs, targets: nn.functional.cross_entropy(outputs, targets) - 5)
    table = run(problems=[shifted], tuners="lr-finder,calibrated", optimizers="adam").table
    assert table["status"].tolist() == ["not-applicable", "budget"]


def test_hyperband_spends_less_than_whole_trials(table):
    passes = table["total_passes"]
    assert passes["tpe-hyperband"].sum() < 0.8 * passes["tpe"].sum()
