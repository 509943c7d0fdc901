"""A small classification task, and the loop that trains on it."""

from itertools import islice

import torch
from sklearn.datasets import load_digits
from torch import nn

from analytic_vs_search.pytorch import AnalyticLR
from analytic_vs_search.training.pytorch.batches import usual_forward

_images, _labels = load_digits(return_X_y=True)
X, Y = torch.tensor(_images / 16, dtype=torch.float32)[:640], torch.tensor(_labels)[:640]
BATCHES = list(zip(X.split(32), Y.split(32), strict=True))
LOSS = nn.CrossEntropyLoss()
torch.set_num_threads(1)


def mlp(*middle):
    torch.manual_seed(0)
    return nn.Sequential(nn.Linear(64, 32), *middle, nn.ReLU(), nn.Linear(32, 10))


def train(
    model, optimizer=None, steps=100, data=BATCHES, loss=LOSS, scheduler=None, first=0, **options
):
    """The rate of each step."""
    optimizer = optimizer or torch.optim.Adam(model.parameters())
    scheduler = scheduler or AnalyticLR(optimizer, model, loss, data, steps, **options)
    forward, rates = options.get("forward", usual_forward), []
    for batch in islice((batch for _ in range(steps) for batch in data), first, steps):
        assert scheduler.get_last_lr() == [group["lr"] for group in optimizer.param_groups]
        rates.append(float(optimizer.param_groups[0]["lr"]))
        optimizer.zero_grad()
        loss(*forward(model, batch)).backward()
        optimizer.step()
        scheduler.step()
    return rates


def learnt(model):
    return LOSS(model.eval()(X), Y).item() < 0.5
