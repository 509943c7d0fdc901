"""The manual's recipes for other trainers, against the real libraries."""

import pickle

import pytest
import torch
from torch import nn

from analytic_vs_search import InputError
from analytic_vs_search.pytorch import AnalyticLR
from tests.helpers import output_of_ranks
from tests.pytorch.loops import BATCHES, LOSS, X, Y, mlp, train
from tests.test_docs import blocks

pytestmark = pytest.mark.filterwarnings("ignore:.*(does not have many workers|LeafSpec)")


def recipe(library, *changes):
    [code] = [
        code
        for code in blocks("docs/pytorch.md", "python")
        if f"import {library}" in code or f"from {library}" in code
    ]
    for old, new in changes:
        assert old in code
        code = code.replace(old, new)
    return f"import torch\ntorch.manual_seed(0)\n{code}"


def run(code):
    exec(code, names := {"__name__": "__main__"})
    return names


def error_of(names):
    """As a share of the target's variance."""
    inputs, model = names["inputs"], names["model"].float()
    return nn.MSELoss()(model(inputs), inputs[:, :1].abs()) / inputs[:, 0].abs().var()


@pytest.mark.parametrize(
    "options",
    [
        "max_epochs=5",
        "max_steps=100",
        "max_epochs=10, accumulate_grad_batches=2, gradient_clip_val=1.0",
        "max_epochs=5, precision='bf16-mixed'",
        "max_epochs=5, precision='bf16-true'",
    ],
)
def test_lightning(options):
    names = run(recipe("lightning", ("max_epochs=5", options)))
    scheduler = names["trainer"].lr_scheduler_configs[0].scheduler
    assert (scheduler.last_epoch, scheduler.get_last_lr()) == (100, [0])
    assert error_of(names) < 0.02


def test_lightning_resumes_for_longer():
    names = run(recipe("lightning", ("max_epochs=5", "max_epochs=1")))
    names["trainer"].save_checkpoint("first.ckpt")
    trainer = names["lightning"].Trainer(max_epochs=5, barebones=True)
    trainer.fit(model := names["Regressor"](), names["data"], ckpt_path="first.ckpt")
    assert trainer.lr_scheduler_configs[0].scheduler.last_epoch == 100
    assert error_of(names | {"model": model}) < 0.5 * error_of(names)


@pytest.mark.parametrize(
    "change",
    [
        ("cpu=True", "cpu=True"),
        ("cpu=True", "cpu=True, mixed_precision='bf16'"),
        (", 5, 2\n", ", 10, 4\n"),
    ],
    ids=["as it is", "bf16", "long accumulation"],
)
def test_accelerate(change):
    names = run(recipe("accelerate", change))
    assert (names["scheduler"].scheduler.last_epoch, names["scheduler"].get_last_lr()) == (100, [0])
    assert error_of(names) < 0.02


def test_accelerate_in_two_processes_counts_as_torchs_schedulers_do():
    report = """
import json
inner = scheduler.scheduler
print(json.dumps([inner.last_epoch, inner.get_last_lr(), inner.state_dict()["estimate"]]))
"""
    first, second = output_of_ranks(recipe("accelerate") + report)
    assert first == second
    assert first[:2] == [100, [0]]
    assert first[2]["next_step"] <= 51  # The rule counts the 50 real steps.


def test_an_optimizer_and_a_loader_that_are_prepared_already():
    from accelerate import Accelerator

    data = torch.utils.data.DataLoader(torch.utils.data.TensorDataset(X, Y), 32)
    model = mlp()
    model, optimizer, data = Accelerator(cpu=True).prepare(
        model, torch.optim.Adam(model.parameters()), data
    )
    assert train(model, optimizer, 20, data) == train(mlp(), steps=20, data=BATCHES)


def test_skorch_fits_again_and_is_cloned_and_pickled(monkeypatch):
    from sklearn.base import clone

    names = run(recipe("skorch"))
    net, inputs = names["net"], names["inputs"]
    assert (first := error_of(names)) < 0.02
    assert error_of(names | {"model": net.partial_fit(inputs, inputs[:, :1].abs()).module_}) < first
    assert clone(net).fit(inputs, inputs[:, :1].abs()).history[-1, "train_loss"] < 0.01
    monkeypatch.setattr("__main__.AnalyticRate", names["AnalyticRate"], raising=False)
    assert (pickle.loads(pickle.dumps(net)).predict(inputs) == net.predict(inputs)).all()


def test_skorchs_own_callback_for_a_module_that_exists():
    from skorch import NeuralNet
    from skorch.callbacks import LRScheduler

    options = {"model": (model := mlp()), "loss": LOSS, "data": BATCHES, "total_steps": 20}
    callback = LRScheduler(AnalyticLR, step_every="batch", **options)
    net = NeuralNet(
        model,
        LOSS,
        torch.optim.Adam,
        max_epochs=1,
        batch_size=32,
        train_split=None,
        callbacks=[callback],
    )
    assert net.fit(X, Y).history[0, "batches", :, "event_lr"] == train(mlp(), steps=20)


def test_a_callback_that_sets_a_rate_is_refused_before_the_first_step():
    callback = "callbacks=[lightning.pytorch.callbacks.BackboneFinetuning(2)], barebones"
    backbone = "self.backbone, self.loss = nn.Linear(1, 1), nn.MSELoss()"
    with pytest.raises(InputError, match="BackboneFinetuning"):
        run(recipe("lightning", ("barebones", callback), ("self.loss = nn.MSELoss()", backbone)))
