import json
from pathlib import Path

import numpy as np
import pytest
import torch

from analytic_vs_search import Constants
from tests.helpers import regression, run


@pytest.mark.parametrize("optimizer", ["gd", "momentum", "adagrad", "rmsprop", "adam"])
@pytest.mark.parametrize("schedule", ["constant", "linear"])
@pytest.mark.parametrize("l2", [0.0, 0.2])
def test_torch_reaches_the_same_loss_from_best_json(optimizer, schedule, l2):
    features, target = regression()
    tuner = Constants(lambda probe: {"learning_rate": 0.1, "alpha": 0.7, "beta": 0.8}, "mine")
    options = {"optimizers": optimizer, "schedule": schedule, "l2": l2, "max_epochs": 15}
    run(data=(features, target), tuners=tuner, test_size=0, standardize=False, out="out", **options)
    (entry,) = json.loads(Path("out/best.json").read_text())["recommended"]
    exported = entry["torch"]
    if (optimizer, schedule) == ("momentum", "linear"):
        assert exported is None
        return

    def train(in_full):
        start = torch.tensor(np.random.default_rng(0).random(5))
        parts = {"weights": start[:4].clone(), "biases": start[4:].clone()}
        groups = [
            {
                "params": [part.requires_grad_()],
                "weight_decay": exported["weight_decay"][name] * in_full,
            }
            for name, part in parts.items()
        ]
        steppers = [eval(exported["class"])(groups, **exported["arguments"])]
        if in_full and (scheduler := exported["scheduler"]):
            steppers.append(eval(scheduler["class"])(steppers[0], **scheduler["arguments"]))

        def loss():
            outputs = torch.tensor(features) @ parts["weights"] + parts["biases"]
            return torch.nn.functional.mse_loss(outputs, torch.tensor(target))

        for _ in range(15):
            steppers[0].zero_grad()
            loss().backward()
            for stepper in steppers:
                stepper.step()
        return loss().item()

    ours = entry["evidence"]["final_loss"]
    assert train(True) == pytest.approx(ours, rel=1e-2)
    assert (train(True) == pytest.approx(ours, rel=1e-10)) == exported[
        "exact_with_scheduler_and_decay"
    ]
    assert (train(False) == pytest.approx(ours, rel=1e-10)) == exported["exact"]
