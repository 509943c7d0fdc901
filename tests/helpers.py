import json
import os
import socket
import subprocess
import sys
import time
from collections import Counter
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import optuna
import pandas as pd
import psutil

from analytic_vs_search import Problem, Study
from analytic_vs_search.planning.options import SearchSpace
from analytic_vs_search.problems.supervised import Model, Supervised
from analytic_vs_search.tables.dataset import Dataset
from analytic_vs_search.tables.splits import Split
from analytic_vs_search.training.compiled.trainer import CompiledTrainer
from analytic_vs_search.training.optimizers import OPTIMIZERS
from analytic_vs_search.training.protocol import Budget
from analytic_vs_search.tuners.base import Task
from analytic_vs_search.tuners.log import TrialLog
from analytic_vs_search.tuners.registry import TUNERS

ROOT = Path(__file__).parents[1]
FIXTURES = ROOT / "tests" / "fixtures"
RECORDED = json.loads((FIXTURES / "trajectories.json").read_text())
COMMAND = [sys.executable, "-m", "analytic_vs_search.study"]
SMALL = ["--problems", "f3", "--optimizers", "gd,momentum", "--tuners", "analytic,random"]
SMALL += ["--seeds", "2", "--trials", "5", "--jobs", "1", "--no-figures", "--out", "out"]


def run(**options):
    return Study(**{"jobs": 1, "seeds": 1, "trials": 8, "figures": False} | options).run()


def regression(rows=60, columns=4, seed=0):
    rng = np.random.default_rng(seed)
    features = rng.normal(size=(rows, columns))
    return features, features @ rng.normal(size=columns) + 0.3 * rng.normal(size=rows)


def instance_of(features, target, seed=0, standardize=False, labels=False, **model):
    """All rows, as they are."""
    features, target = np.array(features, float), np.array(target, float)
    classes = tuple(np.unique(target)) if labels or model.get("kind") == "logistic" else ()
    dataset = Dataset(features, np.empty((len(target), 0)), target, classes)
    return Supervised("test", dataset, Model(**model), Split(0, 0, standardize)).instance(seed)


def trainer_of(instance, optimizer="gd", start=None, **budget):
    instance = instance if start is None else replace(instance, start=np.array(start, float))
    return CompiledTrainer(instance, optimizer, Budget(**budget))


def tune(tuner, instance, optimizer, trials=10, **budget):
    space = {name: getattr(SearchSpace(), name) for name in OPTIMIZERS[optimizer].defaults}
    trainer = CompiledTrainer(instance, optimizer, Budget(**budget))
    log = TrialLog(trainer)
    TUNERS[tuner].tune(Task(trainer, trials, space), log)
    return log


def counted_bowl(with_curvature=True, **more):
    """A quadratic with a fixed start, and the count of calls to it."""
    calls, scales = Counter(), np.array([0.1, 1.0, 2.5])

    def counting(name, function):
        return lambda *arguments: calls.update([name]) or function(*arguments)

    problem = Problem(
        "bowl",
        counting("loss", lambda w: scales @ (w - 1) ** 2 / 2),
        counting("gradient", lambda w: scales * (w - 1)),
        [0.2, 0.4, 0.6],
        curvature=counting("curvature", lambda w, p: scales * p) if with_curvature else None,
        **{"optimum": 0.0, "quadratic": True} | more,
    )
    return problem, calls


def without_seconds(table):
    table = table if isinstance(table, pd.DataFrame) else pd.read_csv(table, dtype=str)
    return table.drop(columns=[name for name in table if name.endswith("seconds")])


def open_journal(folder="out"):
    backend = optuna.storages.journal.JournalFileBackend(
        str(Path(folder, "optuna.journal").resolve())
    )
    return optuna.storages.JournalStorage(backend)


def snapshot(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)
    return value


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def background(command, **options):
    """A process that is killed, with its children, when the block ends."""
    options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL} | options
    with subprocess.Popen(list(map(str, command)), start_new_session=True, **options) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                for child in psutil.Process(process.pid).children(recursive=True):
                    child.kill()
                process.kill()


def output_of_ranks(script):
    """Runs it in two processes of one group, and gives the JSON that each printed last."""
    Path("ranks.py").write_text(script)
    group = {"MASTER_ADDR": "127.0.0.1", "MASTER_PORT": str(free_port()), "OMP_NUM_THREADS": "1"}
    group |= {"WORLD_SIZE": "2", "LOCAL_WORLD_SIZE": "2"}
    group["GLOO_SOCKET_IFNAME"] = "lo0" if sys.platform == "darwin" else "lo"
    with ExitStack() as stack:
        ranks = []
        for rank in "01":
            variables = os.environ | group | {"RANK": rank, "LOCAL_RANK": rank}
            started = background(
                [sys.executable, "ranks.py"], stdout=subprocess.PIPE, env=variables
            )
            ranks.append(stack.enter_context(started))
        return [json.loads(rank.communicate(timeout=300)[0].splitlines()[-1]) for rank in ranks]
