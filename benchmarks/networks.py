"""AnalyticLR against a sweep of learning rates, and against its one-run rivals.

    python benchmarks/networks.py held-out      the networks that played no part in its design
    python benchmarks/networks.py development   those that set its constants
    python benchmarks/networks.py calibrate     the best single rate for each optimizer
    python benchmarks/networks.py time          its cost over a plain run's

A figure is a test loss over that of a sweep (three rates a decade, the same warm-up and decay,
chosen on validation rows), as a geometric mean over seeds and then networks. Every run is judged on
its last weights.
"""

import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from itertools import islice, product
from math import inf, isfinite

import numpy as np
import pandas as pd
import torch
import zoo
from loky import get_reusable_executor
from torch.utils.data import DataLoader, TensorDataset

from analytic_vs_search.problems.torch_problem import TorchProblem, TorchSource
from analytic_vs_search.pytorch import AnalyticLR
from analytic_vs_search.tables.splits import Split
from analytic_vs_search.training.horizon import warm_up_and_decay
from analytic_vs_search.training.protocol import Choice
from analytic_vs_search.training.pytorch import optimizers
from analytic_vs_search.training.pytorch.range_test import range_test
from analytic_vs_search.training.pytorch.rules import RULES
from analytic_vs_search.training.pytorch.workload import Workload
from analytic_vs_search.tuners.single import SCALES

NETWORKS = zoo.DEVELOPMENT | zoo.HELD_OUT
SEEDS = 3
WORST = 10.0
"""A run that diverges counts as this many times the sweep's loss."""
Losses = tuple[float, float]


def workload(name: str, seed: int) -> Workload:
    network = NETWORKS[name]
    train, validation, test = zoo.split(network, seed)
    problem = TorchProblem(
        name,
        network.model,
        network.loss,
        train,
        network.batch_size,
        validation=validation,
        test=test,
    )
    return Workload(TorchSource(problem, Split()).instance(seed))


def train(work: Workload, optimizer: str, choice: Choice) -> Losses:
    """The validation and test loss, after training by a study's own rule."""
    problem, model = work.problem, work.build()
    rule = RULES[choice.rule](work, model, optimizer, choice, NETWORKS[problem.name].steps, inf)
    batches = (batch for epoch in range(rule.steps) for batch in work.epoch(epoch))
    with work.seeded(2), warnings.catch_warnings(action="ignore"):
        for batch in islice(batches, rule.steps):
            if not isfinite(rule.take_step(batch).item()):
                return inf, inf
        with rule.reported_weights(), torch.no_grad():
            losses = [
                work.loss_on(model.eval(), rows).item()
                for rows in (problem.validation, problem.test)
            ]
    return tuple(loss if isfinite(loss) else inf for loss in losses)


def sweep(at_rate: Callable[[float], Losses], centre: float) -> dict[int, Losses]:
    """By thirds of a decade. It widens until its best rate has two worse ones on each side."""
    found: dict[int, Losses] = {}
    best = round(3 * np.log10(centre))
    while missing := [k for k in range(best - 2, best + 3) if k not in found and -24 < k < 9]:
        found |= {k: at_rate(10 ** (k / 3)) for k in missing}
        best = min(found, key=lambda k: (found[k][0], k))
    return found


def _constant(work: Workload, optimizer: str, rate: float) -> Losses:
    return train(work, optimizer, Choice({"learning_rate": rate}))


def compare(name: str, optimizer: str, seed: int, rivals: bool) -> dict[str, float]:
    work = workload(name, seed)
    constant = partial(_constant, work, optimizer)
    swept = min(sweep(constant, optimizers.CALIBRATED[optimizer]).values())
    scaled = [train(work, optimizer, Choice(rule="plus", scale=scale)) for scale in SCALES]
    found = {"one run": scaled[0], "three scales": min(scaled)}
    if rivals:
        found["default"] = train(work, optimizer, Choice())
        found["calibrated"] = constant(optimizers.CALIBRATED[optimizer])
        found["lr-finder"] = constant(range_test(work, optimizer)[0])
        for rule in ["schedule-free"] + ["prodigy"] * (optimizer == "adam"):
            found[rule] = train(work, optimizer, Choice(rule=rule))
    return {method: min(losses[1] / swept[1], WORST) for method, losses in found.items()}


def report(names: list[str], rivals: bool) -> None:
    cases = list(product(names, ("adam", "momentum"), range(SEEDS)))
    rows = get_reusable_executor().map(partial(compare, rivals=rivals), *zip(*cases, strict=True))
    logs = np.log(pd.DataFrame(rows, pd.MultiIndex.from_tuples(cases)))
    for optimizer, own in logs.groupby(level=1):
        table = own.groupby(level=0, sort=False).mean().dropna(axis=1)
        table = pd.concat([table, table.agg(["mean", "max"])])
        print(f"{optimizer}\n{np.exp(table).to_string(float_format='%.3f')}")


def _rates(name: str, optimizer: str) -> dict[int, float]:
    work, centre = workload(name, 0), round(3 * np.log10(optimizers.CALIBRATED[optimizer]))
    return {k: _constant(work, optimizer, 10 ** (k / 3))[1] for k in range(centre - 2, centre + 3)}


def calibrate() -> None:
    for optimizer in optimizers.CALIBRATED:
        table = pd.DataFrame(
            get_reusable_executor().map(partial(_rates, optimizer=optimizer), zoo.DEVELOPMENT)
        )
        means = np.exp(np.log(table.div(table.min(axis=1), axis=0).clip(upper=WORST)).mean())
        print(
            optimizer, *(f"{10 ** (k / 3):.2g}: {mean:.3f}" for k, mean in means.items()), sep="  "
        )


def _seconds(network: zoo.Network, analytic: bool) -> float:
    """A user's own loop, with a DataLoader."""
    model = zoo.build(network, 0)
    loader = DataLoader(
        TensorDataset(*zoo.split(network, 0)[0]), network.batch_size, shuffle=True, drop_last=True
    )
    began = time.process_time()
    optimizer = torch.optim.Adam(model.parameters(), 0.01)
    if analytic:
        scheduler = AnalyticLR(optimizer, model, network.loss, loader, network.steps)
    else:
        scheduler = torch.optim.lr_scheduler.LambdaLR(
            optimizer, partial(warm_up_and_decay, total=network.steps)
        )
    for inputs, targets in islice(
        (batch for _ in range(network.steps) for batch in loader), network.steps
    ):
        optimizer.zero_grad()
        network.loss(model(inputs), targets).backward()
        optimizer.step()
        scheduler.step()
    return time.process_time() - began


def timing() -> None:
    torch.set_num_threads(1)
    ratios = {}
    for name, network in zoo.HELD_OUT.items():
        rounds = [[_seconds(network, analytic) for analytic in (True, False)] for _ in range(3)]
        ratios[name] = np.divide(*np.min(rounds, axis=0))
        print(f"{name}, {network.steps} steps: {ratios[name]:.2f}×")
    print(f"geometric mean: {np.exp(np.log(list(ratios.values())).mean()):.2f}×")


if __name__ == "__main__":
    parts = {
        "held-out": partial(report, list(zoo.HELD_OUT), rivals=True),
        "development": partial(report, list(zoo.DEVELOPMENT), rivals=False),
        "calibrate": calibrate,
        "time": timing,
    }
    for part in sys.argv[1:] or ["held-out", "time"]:
        parts[part]()
