"""The problem of fine-tuning.toml: a transformer that has read Python's manual goes on to its code.

Importing this pretrains it, which takes a few seconds.
"""

import argparse
import inspect

import torch
from torch import nn
from torch_networks import Transformer, text, windows

from analytic_vs_search import TorchProblem

STEPS, BATCH = 600, 32


def pretrain() -> nn.Module:
    """On one thread and its own random stream, so that every process gets the same weights."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    with torch.random.fork_rng(), torch.enable_grad():
        torch.manual_seed(0)
        model, (inputs, targets) = Transformer(), text()
        optimizer = torch.optim.AdamW(model.parameters())
        schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, 0.01, total_steps=STEPS)
        for rows in torch.randint(len(inputs), (STEPS, BATCH)):
            optimizer.zero_grad()
            nn.functional.cross_entropy(model(inputs[rows]), targets[rows]).backward()
            optimizer.step()
            schedule.step()
    torch.set_num_threads(threads)
    model.zero_grad()
    return model


WEIGHTS = pretrain().state_dict()


def pretrained() -> nn.Module:
    model = Transformer()
    model.load_state_dict(WEIGHTS)
    return model


code = windows(inspect.getsource(argparse))
problem = TorchProblem("manual-to-code", pretrained, nn.CrossEntropyLoss(), code, 16, 3)
