"""A TorchProblem in a study."""

import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from sklearn.datasets import load_iris
from sklearn.metrics import accuracy_score, log_loss, recall_score
from torch import nn
from torch.utils.data import DataLoader, TensorDataset

from analytic_vs_search import InputError, TorchProblem, check_problem
from analytic_vs_search.training.pytorch.trainer import TorchTrainer
from analytic_vs_search.training.schedule import warm_up_and_decay
from analytic_vs_search.tuners.registry import TUNERS
from tests.helpers import open_journal, run, without_seconds

_features, _labels = load_iris(return_X_y=True)
_order = np.random.default_rng(0).permutation(150)
X, Y = torch.tensor(_features[_order] - 3, dtype=torch.float32), torch.tensor(_labels[_order])


def network():
    return nn.Sequential(
        nn.Linear(4, 16), nn.BatchNorm1d(16), nn.ReLU(), nn.Dropout(0.1), nn.Linear(16, 3)
    )


def iris(**changes):
    given = {"model": network, "loss": nn.CrossEntropyLoss(), "data": (X[:120], Y[:120])}
    return TorchProblem(
        "iris", **given | {"batch_size": 16, "epochs": 6, "test": (X[120:], Y[120:])} | changes
    )


def test_every_tuner_that_applies_trains_and_is_reported():
    options = {"tuners": list(TUNERS), "optimizers": "momentum,adam", "trials": 3}
    results = run(problems=[iris()], out="out", figures=True, **options)
    table = results.table.query("status != 'not-applicable'").set_index(["optimizer", "tuner"])
    absent = {
        "analytic-fixed",
        "analytic-tpe",
        "as-written",
        "tpe-warm",
        "dog",
        "armijo",
        "untuned",
    }
    assert set(table.loc["adam"].index) == set(TUNERS) - absent
    assert (set(table["status"]), set(table["measure"])) == ({"budget"}, {"test"})
    adam = table.loc["adam"]
    assert adam.loc["default", ["learning_rate", "alpha", "beta"]].tolist() == [1e-3, 0.9, 0.999]
    assert 3 <= adam.loc["analytic-search", "trials"] <= 5
    assert adam.loc["analytic-search", "objective"] <= adam.loc["analytic-plus", "objective"]
    assert adam.loc["analytic-plus", "test_loss"] < 0.5 * adam.loc["default", "test_loss"]
    assert adam.loc["lr-finder", "tuning_passes"] > 10
    assert "accuracy" in results.summary()
    assert "overview/iris" in [study.study_name for study in open_journal().get_all_studies()]


@pytest.mark.parametrize("tuner", ["analytic-search", "random", "schedule-free"])
def test_the_model_reproduces_the_losses_that_scikit_learn_computes(tuner):
    results = run(problems=[iris()], tuners=tuner, optimizers="adam", trials=3)
    row, model = results.table.iloc[0], results.model()
    chances = model(X[120:]).softmax(1).detach().numpy()
    assert row["test_loss"] == pytest.approx(log_loss(Y[120:].numpy(), chances), rel=1e-4)
    assert row["test_accuracy"] == pytest.approx(accuracy_score(Y[120:].numpy(), chances.argmax(1)))
    counts = np.bincount(Y[120:])
    recalls = recall_score(Y[120:].numpy(), chances.argmax(1), average=None)
    assert row["majority_share"] == counts.max() / 30
    assert row["rarest_recall"] == pytest.approx(recalls[counts.argmin()])
    assert row["constant_loss"] == pytest.approx(np.log(3), rel=0.1)


def test_datasets_workers_and_the_callers_random_stream_change_nothing():
    options = {"tuners": "analytic-plus,tpe-pruned", "optimizers": "rmsprop", "trials": 13}
    state = torch.get_rng_state()
    pairs = run(problems=[iris()], **options)
    assert torch.equal(state, torch.get_rng_state())
    torch.manual_seed(5)
    dataset = run(problems=[iris(data=TensorDataset(X[:120], Y[:120]))], jobs=2, **options)
    pd.testing.assert_frame_equal(without_seconds(pairs.trials), without_seconds(dataset.trials))


def test_rows_of_different_lengths_are_collated():
    def padded(rows):
        inputs = nn.utils.rnn.pad_sequence([row[0] for row in rows], batch_first=True)
        return nn.functional.pad(inputs, (0, 6 - inputs.shape[1]))[:, :4], torch.stack(
            [row[1] for row in rows]
        )

    ragged = [
        (torch.cat([x, x[: row % 3]]), y) for row, (x, y) in enumerate(zip(X, Y, strict=True))
    ]
    rows = {"data": ragged[:120], "test": ragged[120:]}
    options = {"tuners": "analytic,analytic-plus,lr-finder", "optimizers": "adam"}
    with pytest.raises(InputError, match="collate_fn="):
        run(problems=[iris(**rows)], **options)
    found = run(problems=[iris(**rows, collate_fn=padded)], **options).table
    expected = run(problems=[iris()], **options).table
    pd.testing.assert_frame_equal(without_seconds(found), without_seconds(expected))


def test_a_model_that_returns_its_loss_trains_as_one_that_does_not():
    def forward(model, batch):
        return nn.functional.cross_entropy(model(batch[0]), batch[1]), None

    options = {"tuners": "analytic,analytic-plus", "optimizers": "adam"}
    found = run(problems=[iris(forward=forward, loss=lambda value, _: value)], **options).table
    expected = run(problems=[iris()], **options).table
    assert found["test_loss"].tolist() == pytest.approx(expected["test_loss"].tolist(), rel=0.05)
    assert found["constant_loss"].isna().all()


def test_test_rows_do_not_steer_any_choice():
    options = {"tuners": "analytic-search,tpe", "optimizers": "adam", "trials": 4}
    first, second = (run(problems=[iris(test=(X[120:], y))], **options) for y in (Y[120:], Y[:30]))
    pd.testing.assert_frame_equal(without_seconds(first.trials), without_seconds(second.trials))


def test_a_stopped_search_keeps_its_finished_trials(monkeypatch):
    options = {
        "problems": [iris(epochs=4)],
        "tuners": "tpe-pruned",
        "optimizers": "adam",
        "trials": 16,
    }
    whole, begun, real = run(**options), [], TorchTrainer.begin

    def begin(*arguments):
        begun.append(None)
        if len(begun) == 14:
            raise KeyboardInterrupt
        real(*arguments)

    monkeypatch.setattr(TorchTrainer, "begin", begin)
    with pytest.raises(KeyboardInterrupt):
        run(**options, out="out")
    resumed = run(**options, out="out")
    assert len(begun) == 16 + 1
    pd.testing.assert_frame_equal(without_seconds(resumed.trials), without_seconds(whole.trials))
    assert resumed.trials["seconds"].min() > 0.001


def test_runs_are_keyed_on_the_content_of_tensors():
    def reused(**changes):
        return run(problems=[iris(**changes)], tuners="default", optimizers="gd", out="out").reused

    edited = X[:120].clone()
    edited[77, 2] += 0.1
    assert [reused(), reused(data=(X[:120].clone(), Y[:120].clone()))] == [0, 1]
    assert reused(data=(edited, Y[:120])) == reused(epochs=5) == 0
    assert reused(loss=nn.CrossEntropyLoss(label_smoothing=0.1)) == 0


def test_a_budget_in_passes_holds():
    options = {"tuners": "default,analytic,analytic-plus", "optimizers": "adam", "budget": "passes"}
    table = run(problems=[iris(epochs=20)], **options).table
    assert table["total_passes"].between(19, 20).all()
    assert table["epochs"].tolist()[1] <= 5 < table["epochs"].tolist()[2] < 20


def test_the_exported_schedule_is_the_one_that_was_trained_with():
    run(problems=[iris(epochs=10)], tuners="calibrated", optimizers="adam", out="out")
    exported = json.loads(Path("out/best.json").read_text())["recommended"][0]["torch"]
    optimizer = eval(exported["class"])(network().parameters(), **exported["arguments"])
    outer = exported["scheduler"]
    parts = [eval(part["class"])(optimizer, **part["arguments"]) for part in outer["schedulers"]]
    scheduler = eval(outer["class"])(optimizer, parts, **outer["arguments"])
    for step in range(60):
        rate = exported["arguments"]["lr"] * warm_up_and_decay(step, 60)
        assert optimizer.param_groups[0]["lr"] == pytest.approx(rate)
        optimizer.step()
        scheduler.step()


SHARED = nn.Linear(4, 3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"model": SHARED}, "fresh module"),
        ({"model": lambda: SHARED}, "same weights"),
        ({"model": lambda: nn.Linear(5, 3)}, "shapes"),
        ({"data": (X, Y[:7])}, "one target for each row"),
        ({"data": DataLoader(TensorDataset(X, Y))}, "not a DataLoader"),
        ({"data": (X.log(), Y)}, "NaN"),
        ({"test": (X[:, :2], Y)}, "shapes"),
        ({"loss": nn.CrossEntropyLoss(reduction="none")}, "one number"),
        ({"loss": lambda outputs, targets: (-outputs.square().mean()).log()}, "NaN"),
        (
            {"model": lambda: nn.Linear(4, 1), "loss": nn.MSELoss(), "data": (X, Y.float())},
            "target size",
        ),
        ({"epochs": 0}, "epochs"),
    ],
)
def test_faults_are_refused_before_training(changes, message):
    with pytest.raises(InputError, match=message):
        run(problems=[iris(**changes)], out="out")
    assert not Path("out").exists()


def test_check_problem_wants_a_seed_to_repeat():
    check_problem(iris())
    unseeded = np.random.default_rng()
    with pytest.raises(AssertionError, match="differs"):
        check_problem(replace(iris(), loss=lambda o, t: o.square().mean() * unseeded.random()))


WITHOUT_TORCH = """
import sys

class Absent:
    def find_spec(self, name, *rest):
        if name == "torch":
            raise ModuleNotFoundError("No module named 'torch'", name="torch")

sys.meta_path.insert(0, Absent())
from analytic_vs_search import *
Study(problems="linnerud", tuners="analytic,prodigy,lr-finder", seeds=1, jobs=1).run().summary()
try:
    import analytic_vs_search.pytorch
except ImportError as error:
    print(error)
"""


def test_without_torch_the_rest_works_and_asking_for_it_names_the_extra():
    output = subprocess.check_output([sys.executable, "-c", WITHOUT_TORCH], text=True)
    assert "pip install '.[torch]'" in output
