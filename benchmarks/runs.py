"""Training a network of the zoos once. Finished runs are kept in `benchmarks/.cache`."""

import hashlib
import json
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from itertools import islice
from math import inf, isfinite
from multiprocessing import get_context
from typing import Any, NamedTuple

import large_zoo
import pretrained_zoo
import torch
import zoo

from analytic_vs_search.planning.versions import version_of
from analytic_vs_search.problems.accuracy import entropy
from analytic_vs_search.problems.torch_problem import TorchProblem, TorchSource
from analytic_vs_search.tables.splits import Split
from analytic_vs_search.training import horizon
from analytic_vs_search.training.protocol import Choice
from analytic_vs_search.training.pytorch.rules import RULES
from analytic_vs_search.training.pytorch.workload import Workload

_ZOOS = {"fine-tuning": pretrained_zoo, "language": large_zoo, "small": zoo}
DEVELOPMENT = {row: module.DEVELOPMENT for row, module in _ZOOS.items()}
HELD_OUT = {row: module.HELD_OUT for row, module in _ZOOS.items()}
NETWORKS = {
    n: each for row in (*DEVELOPMENT.values(), *HELD_OUT.values()) for n, each in row.items()
}


class Case(NamedTuple):
    network: str
    optimizer: str
    seed: int


class Scores(NamedTuple):
    validation: float = inf
    test: float = inf
    accuracy: float = 0.0
    """On the test rows, or NaN without a classifier."""
    peak: float = 0.0
    """The peak of the schedule that would have had the same mean rate."""


def workload(case: Case) -> Workload:
    network = NETWORKS[case.network]
    train, validation, test = zoo.split(network, case.seed)
    arguments = case.network, network.model, network.loss, train, network.batch_size
    problem = TorchProblem(*arguments, validation=validation, test=test)
    return Workload(TorchSource(problem, Split()).instance(case.seed))


def train(
    case: Case, choice: Choice, constants: horizon.HorizonConstants = horizon.FITTED
) -> Scores:
    """By a study's own rule, and judged on the last weights."""
    rule = (constants, version_of("analytic-plus", "torch")) if choice.rule == "plus" else None
    path = zoo.CACHE / f"{hashlib.sha256(repr((case, choice, rule)).encode()).hexdigest()}.json"
    if not path.exists():
        horizon.FITTED = constants
        zoo.CACHE.mkdir(exist_ok=True)
        path.write_text(json.dumps(_train(case, choice)))
    return Scores(*json.loads(path.read_text()))


def at_rate(case: Case, rate: float) -> Scores:
    return train(case, Choice({"learning_rate": rate}))


def in_parallel(function: Callable[..., Any], *columns: Iterable[Any]) -> list[Any]:
    return list(_pool().map(function, *columns))


def _train(case: Case, choice: Choice) -> Scores:
    network, work = NETWORKS[case.network], workload(case)
    model = work.build()
    rule = RULES[choice.rule](work, model, case.optimizer, choice, network.steps, inf)
    weights = [weight for weight in model.parameters() if weight.requires_grad]

    rates = []

    def before_step(*_: Any) -> None:
        rates.append(rule.optimizer.param_groups[0]["lr"])
        if network.clipped:
            torch.nn.utils.clip_grad_norm_(weights, 1.0)

    rule.optimizer.register_step_pre_hook(before_step)
    if case.optimizer == "adamw":
        rule.optimizer.param_groups[0]["fused"] = True
    batches = (batch for epoch in range(rule.steps) for batch in work.loader.epoch(epoch))
    with work.seeded(2), warnings.catch_warnings(action="ignore"):
        for batch in islice(batches, rule.steps):
            with torch.autocast("cpu", enabled=network.autocast):
                if not isfinite(rule.take_step(batch).item()):
                    return Scores()
        with rule.reported_weights(), torch.no_grad():
            with torch.autocast("cpu", enabled=network.autocast):
                held_out = work.problem.validation, work.problem.test
                outputs = [model.eval()(inputs).float() for inputs, _ in held_out]
            losses = [
                network.loss(o, rows[1]).item() for o, rows in zip(outputs, held_out, strict=True)
            ]
    labels = held_out[1][1]
    right = (
        outputs[1].argmax(-1) == labels if network.loss is zoo.entropy else torch.tensor(torch.nan)
    )
    found = Scores(*losses, right.float().mean().item(), 2 * sum(rates) / len(rates))
    return found if isfinite(sum(losses)) else Scores()


def constant_loss(case: Case) -> float:
    """On the test rows, of the mean target or of the labels' shares."""
    network = NETWORKS[case.network]
    targets = zoo.split(network, case.seed)[2][1]
    if targets.is_floating_point():
        return network.loss(targets.mean(0).expand_as(targets), targets).item()
    return entropy(targets.flatten().bincount().numpy())


@cache
def _pool() -> ProcessPoolExecutor:
    return ProcessPoolExecutor(None, get_context("spawn"), torch.set_num_threads, (1,))
