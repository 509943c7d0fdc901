"""AnalyticLR against a sweep of learning rates, and against its one-run rivals.

    python benchmarks/networks.py held-out      networks that share no data set with development
    python benchmarks/networks.py development   those that set its constants
    python benchmarks/networks.py calibrate     the best single rate for each optimizer
    python benchmarks/networks.py time          its cost over a plain run's
    python benchmarks/networks.py figure        the figure of docs/pytorch.md

A figure is the verdict's ratio of a test loss to that of a sweep (three rates a decade, the same
warm-up and decay, chosen on validation rows), as a geometric mean over the networks. Every run is
judged on its last weights.
"""

import gc
import sys
import time
from collections.abc import Iterator
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd
import runs
import torch
import zoo
from ratios import ADDED_SHARE
from runs import NETWORKS, Case, Scores, at_rate, in_parallel, train
from torch.utils.data import DataLoader, TensorDataset

from analytic_vs_search.pytorch import AnalyticLR
from analytic_vs_search.training.protocol import Choice
from analytic_vs_search.training.pytorch import optimizers
from analytic_vs_search.training.pytorch.range_test import range_test
from analytic_vs_search.training.schedule import warm_up_and_decay
from analytic_vs_search.tuners.single import walk

SEEDS = 2
WORST = 10.0
"""A run that diverges counts as this many times the sweep's loss."""
CONSTANT_RATES = {"adam": (-9, -8, -7), "adamw": (-9, -8, -7), "momentum": (-5, -4, -3)}
"""In thirds of a decade: the candidates for one rate that suits every network."""


def sweep(case: Case) -> dict[int, Scores]:
    """By thirds of a decade. It widens until its best rate has a worse one on each side, and two
    for a small network."""
    usual = NETWORKS[case.network].usual_rate
    first = [round(3 * np.log10(usual))] if usual else CONSTANT_RATES[case.optimizer]
    found = {k: at_rate(case, 10 ** (k / 3)) for k in first}
    side = 1 if NETWORKS[case.network].clipped else 2
    while True:
        best = min(found, key=lambda k: (found[k].validation, k))
        missing = [k for k in range(best - side, best + side + 1) if k not in found and -24 < k < 9]
        if not missing:
            return found
        found |= {k: at_rate(case, 10 ** (k / 3)) for k in missing}


def compare(case: Case) -> dict[str, float]:
    """Test losses, with the verdict's share of a constant's added."""
    swept, scaled = sweep(case), list[Scores]()

    def at_scale(scale: float) -> float:
        scaled.append(train(case, Choice(rule="plus", scale=scale)))
        return scaled[-1].validation

    walk(at_scale)
    best, network = min(swept.values()), NETWORKS[case.network]
    found = {"sweep": best, "one run": scaled[0], "analytic-search": min(scaled)}
    if not network.usual_rate:
        found |= {f"constant {i}": swept[k] for i, k in enumerate(CONSTANT_RATES[case.optimizer])}
        if case.optimizer != "momentum":
            found["prodigy"] = train(case, Choice(rule="prodigy"))
    if not network.clipped:
        found["default"] = train(case, Choice())
        found["calibrated"] = at_rate(case, optimizers.CALIBRATED[case.optimizer])
        found["lr-finder"] = at_rate(case, range_test(runs.workload(case), case.optimizer)[0])
        found["schedule-free"] = train(case, Choice(rule="schedule-free"))
    added = ADDED_SHARE * runs.constant_loss(case)
    losses = {method: min(own.test, WORST * best.test) + added for method, own in found.items()}
    lost = 100 * (best.accuracy - scaled[0].accuracy)
    return losses | {"points lost": lost, "rate": scaled[0].peak / best.peak, "runs": len(scaled)}


def report(rows: dict[str, dict[str, zoo.Network]]) -> None:
    for row, networks in reversed(rows.items()):
        pairs = [(name, each) for name, network in networks.items() for each in network.optimizers]
        seeds = 1 if row == "fine-tuning" else SEEDS
        cases = [Case(*pair, seed) for seed in range(seeds) for pair in pairs]
        found = pd.DataFrame(in_parallel(compare, cases), pd.MultiIndex.from_tuples(cases))
        table = found.groupby(level=[1, 0]).mean()
        ratios = table.columns.drop(["sweep", "points lost", "rate", "runs"])
        table[ratios] = np.log(table[ratios].div(table.pop("sweep"), axis=0))
        parts = {"all": table, **dict(list(table.groupby(level=0)))}
        ends = pd.concat({name: own.agg(["mean", "max"]) for name, own in parts.items()})
        table = pd.concat([table, ends])
        table[ratios] = np.exp(table[ratios])
        print(f"{row}\n{table.to_string(float_format='%.3f')}", flush=True)


def figure() -> None:
    from matplotlib import pyplot

    shown = {
        "Fine-tuning flan-t5-small": ("flan-t5-small", "adamw"),
        "A GPT-2 from scratch": ("code-gpt2", "adamw"),
        "A small CNN": ("fashion-cnn", "adam"),
    }
    drawing, panels = pyplot.subplots(1, len(shown), figsize=(10, 3.2), layout="constrained")
    for panel, (title, pair) in zip(panels, shown.items(), strict=True):
        cases = [Case(*pair, seed) for seed in range(1 if NETWORKS[pair[0]].usual_rate else SEEDS)]
        middle = round(np.mean([min(swept := sweep(case), key=swept.get) for case in cases]))
        rates = [10 ** (k / 3) for k in range(middle - 2, middle + 3)]
        losses = [np.mean([at_rate(case, rate).test for case in cases]) for rate in rates]
        formula = Scores(*np.mean([train(case, Choice(rule="plus")) for case in cases], axis=0))
        panel.semilogx(rates, losses, "o-", color="#0072B2", label="a sweep: one run for each rate")
        panel.plot(
            formula.peak, formula.test, "*", color="#D55E00", ms=16, label="AnalyticLR: one run"
        )
        panel.set(title=title, xlabel="peak learning rate", ylabel="test loss")
    drawing.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    drawing.savefig(Path(__file__).parents[1] / "docs" / "sweep.png", dpi=100)


def _rates(name: str, optimizer: str) -> dict[int, float]:
    case, centre = Case(name, optimizer, 0), round(3 * np.log10(optimizers.CALIBRATED[optimizer]))
    return {k: at_rate(case, 10 ** (k / 3)).test for k in range(centre - 2, centre + 3)}


def calibrate() -> None:
    for optimizer in optimizers.CALIBRATED:
        table = pd.DataFrame(in_parallel(partial(_rates, optimizer=optimizer), zoo.DEVELOPMENT))
        means = np.exp(np.log(table.div(table.min(axis=1), axis=0).clip(upper=WORST)).mean())
        print(
            optimizer, *(f"{10 ** (k / 3):.2g}: {mean:.3f}" for k, mean in means.items()), sep="  "
        )


def _steps(network: zoo.Network, analytic: bool) -> Iterator[None]:
    """A user's own loop, with a DataLoader. It pauses after each step."""
    model = zoo.build(network, 0)
    rows = TensorDataset(*zoo.split(network, 0)[0])
    loader = DataLoader(rows, network.batch_size, shuffle=True, drop_last=True)
    yield
    optimizer = torch.optim.Adam(model.parameters(), 0.001)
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
        yield


def _time_ratio(network: zoo.Network) -> float:
    """The two runs take turns, so that a change in the machine's speed affects both."""
    loops, seconds = [_steps(network, analytic) for analytic in (True, False)], np.zeros(2)
    for loop in loops:
        next(loop)
    gc.freeze()  # Or one run alone would pay for a pass over all that was imported.
    for _ in range(network.steps):
        for place, loop in enumerate(loops):
            began = time.process_time()
            next(loop)
            seconds[place] += time.process_time() - began
    return seconds[0] / seconds[1]


def timing() -> None:
    torch.set_num_threads(1)
    ratios = {}
    large = {name: NETWORKS[name] for name in ("code-gpt2",)}
    for name, network in (zoo.HELD_OUT | large).items():
        ratios[name] = np.median([_time_ratio(network) for _ in range(1 if name in large else 3)])
        print(f"{name}, {network.steps} steps: {ratios[name]:.2f}×")
    print(f"geometric mean: {np.exp(np.log(list(ratios.values())).mean()):.2f}×")


if __name__ == "__main__":
    parts = {
        "held-out": partial(report, runs.HELD_OUT),
        "development": partial(report, runs.DEVELOPMENT),
        "calibrate": calibrate,
        "time": timing,
        "figure": figure,
    }
    for part in sys.argv[1:] or ["held-out", "time"]:
        parts[part]()
