"""AnalyticLR in the loops that people write."""

import copy
import io
from collections import namedtuple
from math import isfinite

import numpy as np
import pytest
import torch
from torch import nn
from torch.utils.data import DataLoader, TensorDataset

from analytic_vs_search import InputError
from analytic_vs_search.pytorch import AnalyticLR
from analytic_vs_search.training.pytorch.batches import usual_forward
from analytic_vs_search.training.pytorch.curvature import Gauge
from analytic_vs_search.training.pytorch.snapshot import Snapshot
from tests.helpers import output_of_ranks
from tests.pytorch.loops import BATCHES, LOSS, X, Y, learnt, mlp, train

STOCK = [
    "SGD",
    "Adam",
    "AdamW",
    "Adagrad",
    "Adadelta",
    "Adamax",
    "Adafactor",
    "NAdam",
    "RAdam",
    "RMSprop",
    "ASGD",
]


@pytest.mark.parametrize("name", STOCK)
def test_stock_optimizers_learn_whatever_their_own_rate(name):
    models = mlp(), mlp()
    first, second = (
        train(model, getattr(torch.optim, name)(model.parameters(), lr=rate), 200)
        for model, rate in zip(models, (1e-5, 1.0), strict=True)
    )
    assert first == second
    assert learnt(models[0])


def test_it_warms_up_decays_to_zero_and_follows_scale():
    model = mlp()
    optimizer = torch.optim.Adam(model.parameters())
    scheduler = AnalyticLR(optimizer, model, LOSS, BATCHES, 200)
    rates = train(model, optimizer, 200, scheduler=scheduler)
    assert isinstance(scheduler, torch.optim.lr_scheduler.LRScheduler)
    assert rates[1] < rates[4] < rates[9]
    np.testing.assert_allclose(rates[150:], rates[150] * np.arange(50, 0, -1) / 50)
    assert scheduler.get_last_lr() == [0]
    assert train(mlp(), steps=200, scale=2.5)[1] == pytest.approx(2.5 * rates[1])


@pytest.mark.parametrize("is_quadratic", [True, False])
def test_curvature_is_the_hessians_from_autograd(is_quadratic):
    def loss(outputs, labels):
        return (outputs - 1).square().mean() if is_quadratic else LOSS(outputs, labels)

    model, batch = mlp()[:1].double(), (X[:32].double(), Y[:32])
    weights = tuple(model.parameters())
    direction = tuple(torch.randn_like(weight) for weight in weights)
    bend = Gauge(model, loss, usual_forward).bend(batch, list(weights), list(direction))
    _, products = torch.autograd.functional.vhp(
        lambda w, b: loss(batch[0] @ w.T + b, batch[1]), weights, direction
    )
    expected = sum((a * b).sum() for a, b in zip(products, direction, strict=True)).item()
    assert bend.curvature == pytest.approx(expected, rel=1e-9 if is_quadratic else 0.02)


def test_the_units_of_the_loss_do_not_change_the_steps():
    def rates(unit):
        model = mlp().double()
        data = [(x.double(), y) for x, y in BATCHES]
        optimizer = torch.optim.SGD(model.parameters(), momentum=0.9)
        return np.array(train(model, optimizer, 60, data, lambda o, t: unit * LOSS(o, t)))

    np.testing.assert_allclose(rates(10.0)[1:] * 10, rates(1.0)[1:], rtol=0.01)


@pytest.mark.parametrize("stop", [0, 1, 7, 45])
def test_a_resumed_run_has_the_same_rates(stop):
    def parts():
        model = mlp(nn.BatchNorm1d(32))
        optimizer = torch.optim.Adam(model.parameters())
        shuffled = DataLoader(TensorDataset(X[:200], Y[:200]), 32, shuffle=True)
        return model, optimizer, AnalyticLR(optimizer, model, LOSS, shuffled, 100)

    whole, before, file = parts(), parts(), io.BytesIO()
    expected = train(*whole[:2], scheduler=whole[2])
    rates = train(*before[:2], stop, scheduler=before[2])
    torch.save([part.state_dict() for part in before], file)
    after = parts()
    torch.manual_seed(99)
    for part, state in zip(
        after, torch.load(io.BytesIO(file.getvalue()), weights_only=True), strict=True
    ):
        part.load_state_dict(state)
    assert rates + train(*after[:2], scheduler=after[2], first=stop) == expected


def test_groups_keep_their_ratios_and_a_tensor_rate_stays_a_tensor():
    model = mlp()
    groups = [
        {"params": model[0].parameters(), "lr": torch.tensor(0.01)},
        {"params": model[2].parameters()},
    ]
    optimizer = torch.optim.Adam(groups, lr=0.1)
    scheduler = AnalyticLR(optimizer, model, LOSS, BATCHES, 100)
    for batch in BATCHES:
        LOSS(model(batch[0]), batch[1]).backward()
        optimizer.step()
        scheduler.step()
        slow, fast = (group["lr"] for group in optimizer.param_groups)
        assert slow.item() == pytest.approx(fast / 10)
        assert scheduler.get_last_lr() == pytest.approx([slow.item(), fast])


@pytest.mark.parametrize("fused", [False, True])
def test_autocast_and_steps_that_the_scaler_skips(fused):
    def rates(overflows):
        model, found = mlp(), []
        optimizer, scaler = (
            torch.optim.Adam(model.parameters(), fused=fused),
            torch.amp.GradScaler("cpu"),
        )
        scheduler = AnalyticLR(optimizer, model, LOSS, BATCHES, 100)
        for step, (inputs, targets) in enumerate(BATCHES * 5):
            for factor in [float("inf")] * (step in overflows) + [1.0]:
                optimizer.zero_grad()
                with torch.autocast("cpu", torch.bfloat16):
                    scaler.scale(factor * LOSS(model(inputs), targets)).backward()
                    scaler.step(optimizer)
                    scaler.update()
                    scheduler.step()
            found += scheduler.get_last_lr()
        assert learnt(model)
        return found

    assert rates({0, 1, 6, 30}) == rates(set())


def test_accumulation_and_clipping_work_unchanged():
    def rates(pieces):
        model, found = mlp().double(), []
        data = [(x.double(), y) for x, y in BATCHES]
        optimizer = torch.optim.SGD(model.parameters(), momentum=0.9)
        scheduler = AnalyticLR(optimizer, model, LOSS, data, 40)
        for inputs, targets in data * 2:
            for part in zip(inputs.chunk(pieces), targets.chunk(pieces), strict=True):
                (LOSS(model(part[0]), part[1]) / pieces).backward()
            nn.utils.clip_grad_norm_(model.parameters(), 0.3)
            optimizer.step()
            optimizer.zero_grad()
            scheduler.step()
            found += scheduler.get_last_lr()
        return found

    assert rates(4) == pytest.approx(rates(1), rel=1e-4)


def test_it_holds_no_copy_of_the_weights_at_rest():
    model = mlp()
    optimizer = torch.optim.Adam(model.parameters())
    scheduler = AnalyticLR(optimizer, model, LOSS, BATCHES, 100)
    train(model, optimizer, 3, scheduler=scheduler)
    found = Snapshot(
        [scheduler], outside=(), most_bytes=0, left_out=(nn.Module, torch.optim.Optimizer)
    )
    assert not [array for array in found.unsaved_arrays if array.shape == model[2].weight.shape]


class Awkward(nn.Module):
    def __init__(self):
        super().__init__()
        self.frozen, self.unused = nn.Linear(64, 64).requires_grad_(False), nn.Linear(2, 2)
        self.first, self.tied, self.last = nn.Linear(64, 64), nn.Linear(64, 64), nn.Linear(64, 10)
        self.tied.weight = self.first.weight
        nn.init.zeros_(self.last.weight)

    def forward(self, inputs):
        return self.last(self.tied(self.first(self.frozen(inputs) + inputs).tanh()).tanh())


class Rows(nn.Module):
    def __init__(self, attends):
        super().__init__()
        self.first, self.last = nn.Linear(8, 32), nn.Linear(256, 10)
        attention = nn.TransformerEncoderLayer(32, 2, 32, batch_first=True)
        self.core = attention if attends else nn.LSTM(32, 32, batch_first=True)

    def forward(self, inputs):
        hidden = self.core(self.first(inputs.view(-1, 8, 8)))
        return self.last((hidden[0] if isinstance(hidden, tuple) else hidden).flatten(1))


def zeros():
    model = nn.Linear(64, 10)
    for weight in model.parameters():
        nn.init.zeros_(weight)
    return model


@pytest.mark.parametrize(
    "build",
    [
        Awkward,
        zeros,
        lambda: Rows(True),
        lambda: Rows(False),
        lambda: torch.compile(mlp(), backend="aot_eager"),
    ],
    ids=["frozen, unused, tied", "zero start", "attention", "lstm", "compiled"],
)
def test_unusual_models_learn(build):
    torch.manual_seed(0)
    model = build()
    train(model, steps=150)
    assert learnt(model)


@pytest.mark.parametrize("kind", [torch.optim.SGD, torch.optim.SparseAdam])
def test_sparse_gradients(kind):
    model, data = nn.Embedding(10, 10, sparse=True), [(y, y) for _, y in BATCHES]
    train(model, kind(model.parameters()), data=data)
    assert LOSS(model(Y), Y) < 0.5


@pytest.mark.parametrize(
    "loss", [nn.L1Loss(), nn.HuberLoss(), lambda o, t: (o - t).square().mean() - 50]
)
def test_losses_without_curvature_or_below_zero(loss):
    model, targets = mlp(), X[:, 20:30] + X[:, 40:50]
    train(model, steps=200, data=list(zip(X.split(32), targets.split(32), strict=True)), loss=loss)
    assert (model(X) - targets).square().mean() < 0.15 * targets.var(0).mean()


Output = namedtuple("Output", "logits other")


class TwoInputs(nn.Module):
    def __init__(self, wrap):
        super().__init__()
        self.inner, self.wrap = mlp(), wrap

    def forward(self, left, right):
        return self.wrap(self.inner(torch.cat([left, right], 1)))


@pytest.mark.parametrize(
    ("batch", "wrap", "unwrap", "forward"),
    [
        (
            lambda x, y: (x.chunk(2, 1), y),
            lambda o: Output(o, o.argmax(1)),
            lambda o: o.logits,
            usual_forward,
        ),
        (
            lambda x, y: ({"left": x[:, :32], "right": x[:, 32:]}, y),
            lambda o: {"a": [o], "b": 2 * o},
            lambda o: o["a"][0],
            usual_forward,
        ),
        (
            lambda x, y: {"x": x, "y": y},
            lambda o: o,
            lambda o: o,
            lambda m, b: (m(*b["x"].chunk(2, 1)), b["y"]),
        ),
    ],
)
def test_batches_and_outputs_that_are_tuples_or_dicts(batch, wrap, unwrap, forward):
    data = [batch(*pair) for pair in BATCHES]
    rates = train(TwoInputs(wrap), data=data, loss=lambda o, t: LOSS(unwrap(o), t), forward=forward)
    assert rates == train(mlp())


def test_steps_past_the_total_get_a_warning_and_a_rate_of_zero():
    model = mlp()
    optimizer = torch.optim.Adam(model.parameters())
    with pytest.warns(UserWarning, match="total_steps=10"):
        rates = train(
            model, optimizer, 15, scheduler=AnalyticLR(optimizer, model, LOSS, BATCHES, 10)
        )
    assert rates[10:] == [0] * 5


def test_weights_whose_length_overflows_get_finite_rates():
    model = mlp()
    model[0].weight.data[:, 0] = 1e30  # That pixel is always 0.
    assert all(map(isfinite, train(model, steps=20)))


def test_a_nan_loss_gets_a_warning_and_finite_rates():
    data = copy.deepcopy(BATCHES)
    data[3][0][0, 0] = float("nan")
    with pytest.warns(UserWarning, match="not finite"):
        assert all(map(isfinite, train(mlp(), data=data)))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"data": iter(BATCHES)}, "re-iterable"),
        ({"data": []}, "no batch"),
        ({"data": [X, X]}, "forward="),
        ({"total_steps": 0}, "total_steps"),
        ({"scale": -1}, "scale"),
        ({"model": nn.Linear(1, 1)}, "no parameter of this model"),
        ({"loss": nn.CrossEntropyLoss(reduction="none")}, "one number"),
    ],
)
def test_bad_arguments_name_their_cause(change, message):
    model = mlp()
    arguments = {"model": model, "loss": LOSS, "data": BATCHES, "total_steps": 10} | change
    optimizer = torch.optim.Adam(model.parameters())
    with pytest.raises(InputError, match=message):
        train(model, optimizer, 1, scheduler=AnalyticLR(optimizer, **arguments))


DISTRIBUTED = """
import json, sys, torch
from torch import distributed, nn
from torch.utils.data import DataLoader, DistributedSampler, TensorDataset
from analytic_vs_search.pytorch import AnalyticLR

distributed.init_process_group("gloo")
torch.manual_seed(0)
rows = TensorDataset(inputs := torch.randn(256, 4), inputs.sum(1, keepdim=True))
data = DataLoader(rows, 16, sampler=DistributedSampler(rows))
network = nn.Sequential(nn.Linear(4, 16), nn.BatchNorm1d(16), nn.ReLU(), nn.Linear(16, 1))
model, rates = nn.parallel.DistributedDataParallel(network), []
for given in (model, network):
    optimizer = torch.optim.Adam(model.parameters())
    scheduler = AnalyticLR(optimizer, given, nn.MSELoss(), data, 40)
    for epoch in range(5):
        data.sampler.set_epoch(epoch)
        for x, y in data:
            optimizer.zero_grad()
            nn.MSELoss()(model(x), y).backward()
            optimizer.step()
            scheduler.step()
            rates += scheduler.get_last_lr()
print(json.dumps(rates))
distributed.destroy_process_group()
"""


def test_two_processes_get_the_same_rates():
    first, second = output_of_ranks(DISTRIBUTED)
    assert first == second
    assert max(first) > 1e-3
