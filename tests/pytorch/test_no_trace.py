"""A run with AnalyticLR equals one that replays its rates: the same batches, and the same end."""

import copy
import itertools
import os
import queue
import random
import zipfile
from collections import deque
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from torch import nn
from torch.utils.data import (
    DataLoader,
    Dataset,
    IterableDataset,
    TensorDataset,
    WeightedRandomSampler,
    get_worker_info,
)

from analytic_vs_search import InputError
from analytic_vs_search.pytorch import AnalyticLR
from analytic_vs_search.training.pytorch import rewinding, sampling
from analytic_vs_search.training.pytorch.batches import usual_forward
from tests.pytorch.loops import BATCHES, LOSS, X, Y, learnt, mlp, train

ROWS, STEPS = 128, 20
SHARED = {}


def run(make_data, make_model, forward, rates=None):
    torch.manual_seed(0)
    random.seed(0)
    np.random.seed(0)
    data, model = make_data(), make_model()
    optimizer, seen, used = torch.optim.Adam(model.parameters(), 1.0), [], []
    if rates:
        scheduler = torch.optim.lr_scheduler.LambdaLR(optimizer, [*rates, 0].__getitem__)
    else:
        scheduler = AnalyticLR(optimizer, model, LOSS, data, STEPS, forward=forward)
    for batch in itertools.islice((batch for _ in range(STEPS) for batch in data), STEPS):
        seen.append(copy.deepcopy(vars(batch) if isinstance(batch, SimpleNamespace) else batch))
        used += scheduler.get_last_lr()
        optimizer.zero_grad()
        LOSS(*forward(model, batch)).backward()
        optimizer.step()
        scheduler.step()
    draws = torch.rand(()), random.random(), np.random.random()
    return used, (seen, model.state_dict(), draws)


def assert_no_trace(make_data, make_model=mlp, forward=usual_forward):
    rates, measured = run(make_data, make_model, forward)
    assert len(rates) == STEPS
    assert max(rates) > 1e-4
    torch.testing.assert_close(
        measured, run(make_data, make_model, forward, rates)[1], rtol=0, atol=0
    )
    return rates


class Rows(Dataset):
    def __len__(self):
        return ROWS

    def __getitem__(self, row):
        return X[row] + 0.01 * self.noise(), Y[row]

    def noise(self):
        return random.random() + np.random.random() + torch.rand(64)


class OwnGenerators(Rows):
    def __init__(self):
        self.numpy, self.legacy = np.random.default_rng(0), np.random.RandomState(0)
        self.parts = [{"torch": torch.Generator().manual_seed(0)}, random.Random(0)]
        self.counter, self.reads = itertools.count(), np.zeros(1)

    def noise(self):
        self.reads += 1
        inner = torch.rand(64, generator=self.parts[0]["torch"]) + self.parts[1].random()
        return (
            inner
            + self.numpy.random()
            + self.legacy.rand()
            + next(self.counter) % 7
            + int(self.reads[0]) % 5
        )


class GlobalGenerator(Rows):
    reads = 0

    def __init__(self):
        SHARED["generator"], GlobalGenerator.reads = np.random.default_rng(0), 0

    def noise(self):
        GlobalGenerator.reads += 1
        return SHARED["generator"].random() + self.reads % 7


class Archive(Rows):
    """Opens its file on first use, as readers of HDF5 and LMDB do."""

    file = None

    def __init__(self):
        with zipfile.ZipFile("rows.zip", "w") as archive:
            for row in range(ROWS):
                archive.writestr(str(row), X[row].repeat(64).numpy().tobytes())

    def __getitem__(self, row):
        Path(f"read-by-{os.getpid()}").touch()
        self.file = self.file or zipfile.ZipFile("rows.zip")
        return torch.tensor(np.frombuffer(self.file.read(str(row)), "f4")[:64]), Y[row]


class Cursor(IterableDataset):
    """It goes on where it stopped."""

    def __init__(self):
        self.left = deque(range(640))

    def __iter__(self):
        return self

    def __next__(self):
        if not self.left:
            raise StopIteration
        return X[self.left[0]], Y[self.left.popleft()]


class Shards(IterableDataset):
    def __iter__(self):
        worker = get_worker_info()
        return iter(BATCHES[worker.id :: worker.num_workers])


class From(IterableDataset):
    def __init__(self, source):
        self.source = source

    def __iter__(self):
        return ((X[int(row)], Y[int(row)]) for row in self.source)


def lines():
    Path("rows.txt").write_text("".join(f"{row:100}\n" for row in range(640)))
    return open("rows.txt")


class Shuffler:
    """No DataLoader, and it shuffles in place."""

    def __init__(self):
        self.order, self.generator = np.arange(ROWS), np.random.default_rng(0)

    def __iter__(self):
        self.generator.shuffle(self.order)
        return ((X[rows], Y[rows]) for rows in self.order.reshape(-1, 32))


def from_a_closure():
    position = 0

    class Stream(IterableDataset):
        def __iter__(self):
            nonlocal position
            while True:
                position += 1
                yield BATCHES[position % len(BATCHES)]

    return DataLoader(Stream(), None)


def popping(rows):
    return torch.stack([row.pop("x") for row in rows]), torch.stack([row["y"] for row in rows])


def own():
    return torch.Generator().manual_seed(1)


DATA = {
    "a list": lambda: BATCHES,
    "global noise": lambda: DataLoader(Rows(), 32, shuffle=True),
    "the loader's generator": lambda: DataLoader(Rows(), 32, shuffle=True, generator=own()),
    "a sampler's generator": lambda: DataLoader(
        Rows(), 32, sampler=WeightedRandomSampler([1] * ROWS, ROWS, generator=own())
    ),
    "the dataset's generators": lambda: DataLoader(OwnGenerators(), 32),
    "globals and class attributes": lambda: DataLoader(GlobalGenerator(), 32),
    "persistent workers": lambda: DataLoader(
        OwnGenerators(), 32, shuffle=True, num_workers=1, persistent_workers=True
    ),
    "a lazy file": lambda: DataLoader(Archive(), 32, shuffle=True),
    "a lazy file in workers": lambda: DataLoader(Archive(), 8, shuffle=True, num_workers=2),
    "a cursor": lambda: DataLoader(Cursor(), 32),
    "shards": lambda: DataLoader(Shards(), None, num_workers=2),
    "an iterator": lambda: DataLoader(From(iter(range(640))), 32),
    "an open file": lambda: DataLoader(From(lines()), 32),
    "an open file in a worker": lambda: DataLoader(From(lines()), 32, num_workers=1),
    "a generator in a worker": lambda: DataLoader(From(r for r in range(640)), 32, num_workers=1),
    "a closure": from_a_closure,
    "no loader": Shuffler,
    "rows that collating empties": lambda: DataLoader(
        [{"x": x, "y": y} for x, y in zip(X, Y, strict=True)], 32, collate_fn=popping
    ),
}


@pytest.mark.filterwarnings("ignore:This DataLoader will create")
@pytest.mark.parametrize("name", DATA)
def test_any_data(name):
    assert_no_trace(DATA[name], lambda: mlp(nn.BatchNorm1d(32), nn.Dropout(0.3)))


def test_a_dataset_with_workers_is_never_read_in_the_parent():
    loader = DataLoader(Archive(), 32, num_workers=1)
    train(mlp(), steps=8, data=loader)
    assert list(Path().glob("read-by-*"))
    assert not Path(f"read-by-{os.getpid()}").exists()


@pytest.mark.parametrize("source", [lambda: (row for row in range(640)), queue.Queue])
def test_a_stream_that_cannot_be_rewound_is_refused_and_loses_nothing(source):
    stream, model = From(first := source()), mlp()
    with pytest.raises(InputError, match=r"cannot be rewound.*pass a list"):
        AnalyticLR(torch.optim.Adam(model.parameters()), model, LOSS, DataLoader(stream, 32), 20)
    assert stream.source is first
    assert isinstance(first, queue.Queue) or next(first) == 0


@pytest.mark.parametrize("kind", [np.array, torch.tensor])
def test_rows_that_are_too_large_to_put_back_stay_with_their_labels(monkeypatch, kind):
    class Table:
        def __iter__(self):
            order = np.random.permutation(640)
            self.rows[:], self.labels[:] = self.rows[order], self.labels[order]
            return iter([(self.rows, self.labels)])

    table = Table()
    table.rows, table.labels = kind(np.arange(640)[:, None].repeat(64, 1)), kind(np.arange(640))
    monkeypatch.setattr(rewinding, "_MOST_BYTES", 10_000)
    with pytest.warns(UserWarning, match="too large to put back"):
        sampling.Sample(table, count=1)
    assert (table.rows[:, 0] == table.labels).all()


def test_the_loop_may_fill_a_list_of_recent_batches():
    model, recent = mlp(), deque(maxlen=32)
    optimizer = torch.optim.Adam(model.parameters())
    scheduler = AnalyticLR(optimizer, model, LOSS, recent, 200)
    for batch in (batch for batch in BATCHES * 10):
        recent.append(batch)
        optimizer.zero_grad()
        LOSS(model(batch[0]), batch[1]).backward()
        optimizer.step()
        scheduler.step()
    assert learnt(model)


def test_few_large_batches_are_kept_and_no_view_keeps_its_table(monkeypatch):
    monkeypatch.setattr(sampling, "_MOST_BYTES", 4 * X[:32].nbytes)
    graphs = DataLoader(BATCHES, None, collate_fn=lambda pair: {"graph": pair})
    sample = sampling.Sample(graphs, count=20)
    drawn = [sample.draw()["graph"][0] for _ in range(12)]
    assert len({inputs.data_ptr() for inputs in drawn}) == 4
    assert {inputs.untyped_storage().nbytes() for inputs in drawn} == {X[:32].nbytes}


class Stateful(nn.Module):
    def __init__(self):
        super().__init__()
        self.cell, self.head, self.hidden = nn.GRUCell(64, 32), nn.Linear(32, 10), None
        self.codes = nn.Parameter(torch.zeros(32), requires_grad=False)
        self.memory, self.mean = SimpleNamespace(states=[]), torch.zeros(32)
        self.calls, self.generator = 0, own()

    def forward(self, inputs):
        self.calls += 1
        hidden = self.cell(inputs + 0.1 * torch.rand(64, generator=self.generator), self.hidden)
        self.hidden = hidden.detach()
        self.memory.states.append(self.hidden.mean(0))
        self.mean.lerp_(sum(self.memory.states[-3:]), 0.1)
        self.codes.data.lerp_(self.hidden[0], 0.1)
        return self.head(hidden + self.mean + self.codes + 0.01 * self.calls)


class Renormalising(nn.Module):
    def __init__(self):
        super().__init__()
        self.table = nn.Embedding(17 * 64, 10, max_norm=0.5)

    def forward(self, inputs):
        return self.table((16 * inputs).long() + 17 * torch.arange(64)).sum(1)


MODELS = {
    "carried state": Stateful,
    "weights that a look-up changes": Renormalising,
    "spectral norm": lambda: mlp(nn.utils.parametrizations.spectral_norm(nn.Linear(32, 32))),
    "lazy layers": lambda: mlp(nn.LazyLinear(32), nn.LazyBatchNorm1d()),
}


@pytest.mark.parametrize("name", MODELS)
def test_any_model(name):
    assert_no_trace(lambda: DataLoader(TensorDataset(X, Y), 32, shuffle=True), MODELS[name])


def test_a_second_network_that_forward_calls():
    other = nn.BatchNorm1d(64)
    run(lambda: BATCHES, mlp, lambda model, batch: (model(other(batch[0])), batch[1]))
    assert other.num_batches_tracked == STEPS


def overwrites(model, graph):
    graph.x = model[:2](graph.x)
    return model[2](graph.x), graph.y


def pops(model, batch):
    labels = batch.pop("y")
    return model(batch.pop("x")), labels


def scales_in_place(model, batch):
    return model(batch["x"].mul_(2)), batch["y"]


@pytest.mark.parametrize(
    ("forward", "kind", "factor"),
    [(overwrites, SimpleNamespace, 1), (pops, dict, 1), (scales_in_place, dict, 0.5)],
)
def test_a_forward_that_changes_its_batch_gets_the_same_rates(forward, kind, factor):
    def batches():
        return DataLoader(BATCHES, None, collate_fn=lambda b: kind(x=factor * b[0], y=b[1]))

    assert assert_no_trace(batches, mlp, forward) == train(mlp(), steps=STEPS)


@pytest.mark.parametrize("source", [random, np.random, np.random.default_rng(0)])
def test_both_passes_get_the_same_random_numbers_from_any_source(source):
    def forward(model, batch):
        return model(batch[0] * (1 + 0.05 * source.random())), batch[1]

    rates = train(mlp(), steps=STEPS, forward=forward)
    assert rates == pytest.approx(train(mlp(), steps=STEPS), rel=0.1)
