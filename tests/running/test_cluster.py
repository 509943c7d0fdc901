import random
import sqlite3
import subprocess
import sys
from contextlib import ExitStack, closing
from pathlib import Path
from types import SimpleNamespace

import distributed
import optuna
import pandas as pd
import pytest
from dask.sizeof import sizeof
from distributed.protocol.compression import byte_sample

import analytic_vs_search
from analytic_vs_search.running import cluster, remote
from analytic_vs_search.running.own_random import give_dask_its_own_random
from tests.helpers import (
    COMMAND,
    background,
    free_port,
    listening,
    regression,
    wait_for,
    without_seconds,
)

# The first worker to reach seed 1 waits there until it is killed.
PLUGIN = """
import os, pathlib, time
from analytic_vs_search import Constants

def pick(probe):
    signal = pathlib.Path(SIGNAL)
    if probe.seed == 1 and not signal.exists():
        signal.write_text(str(os.getpid()))
        time.sleep(600)
    return outer.rate()

tuner = Constants(pick)
"""
FILES = {
    "remote.py": "from pkg import outer\n" + PLUGIN,
    "pkg/outer.py": "def rate():\n    from .inner.cfg import RATE\n    return RATE\n",
    "pkg/inner/cfg.py": "from further import RATE\n",
    "further.py": "RATE = 0.1\n",
    "net.py": """
import torch
from analytic_vs_search import TorchProblem

class Line(torch.nn.Linear):
    def __init__(self):
        super().__init__(1, 1)

rows = torch.linspace(0, 1, 40)[:, None]
problem = TorchProblem("line", Line, torch.nn.MSELoss(), (rows, 2 * rows), 8, 2)
""",
    "own.py": """
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV

class OwnRidge(Ridge):
    pass

search = GridSearchCV(OwnRidge(), {"alpha": [0.1, 1, 10, 100]}, cv=2)
""",
}
LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def dask():
    """A scheduler and two workers, in a folder without our files."""
    for name, text in FILES.items():
        Path(name).parent.mkdir(exist_ok=True, parents=True)
        Path(name).write_text(text.replace("SIGNAL", repr(str(Path("reached").absolute()))))
    Path("elsewhere").mkdir()
    port, program = free_port(), [sys.executable, "-m", "dask"]
    address = f"tcp://127.0.0.1:{port}"
    with ExitStack() as stack:

        def start(*command):
            return stack.enter_context(background([*program, *command, *LOCAL], cwd="elsewhere"))

        scheduler = start("scheduler", "--port", port)
        wait_for(lambda: listening(port))
        workers = [start("worker", address, "--no-nanny", "--nthreads", 2) for _ in range(2)]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield SimpleNamespace(address=address, scheduler=scheduler, workers=workers)


def gated_worker():
    return int(wait_for(lambda: Path("reached").exists() and Path("reached").read_text()))


def test_two_workers_without_our_files_one_killed_midway(dask):
    features, target = regression()
    pd.DataFrame(features).assign(y=target).to_csv("table.csv", index=False)
    study = [
        "--data",
        "table.csv",
        "--target",
        "y",
        "--problems",
        "f2,net:problem",
        "--optimizers",
        "gd,adam",
    ]
    study += [
        "--tuners",
        "analytic-plus,tpe,remote:tuner",
        "--seeds",
        3,
        "--trials",
        12,
        "--no-figures",
    ]
    with background([*COMMAND, *study, "--scheduler", dask.address, "--out", "dask"]) as process:
        victim = gated_worker()
        next(worker for worker in dask.workers if worker.pid == victim).kill()
        assert process.wait(240) == 0
    with distributed.Client(dask.address, set_as_default=False) as client:
        log = client.run_on_scheduler(
            lambda dask_scheduler: [t[0] for t in dask_scheduler.transition_log]
        )
    # The settings and each of the three problems were sent once.
    assert len({key for key in log if key.startswith("bytes-")}) == 4
    with background([*COMMAND, *study, "--jobs", 1, "--out", "local"]) as process:
        assert process.wait(240) == 0
    pd.testing.assert_frame_equal(
        without_seconds("dask/results.csv"), without_seconds("local/results.csv")
    )


def test_trees_and_a_users_search_give_the_same_on_workers(dask, cli):
    features, target = regression()
    pd.DataFrame(features).assign(y=target).to_csv("table.csv", index=False)
    table = ["--data", "table.csv", "--target", "y", "--seeds", 2, "--trials", 3, "--no-figures"]
    for model, tuners, score in (
        ("lightgbm", "analytic-plus,tpe", "test_loss"),
        ("own:search", "as-written,tpe", "test_score"),
    ):
        study, out = [*table, "--model", model, "--tuners", tuners], model.replace(":", "-")
        assert cli(*study, "--scheduler", dask.address, "--out", f"{out}-dask")[0] == 0
        assert cli(*study, "--jobs", 1, "--out", out)[0] == 0
        remotely = without_seconds(f"{out}-dask/results.csv")
        assert remotely[score].notna().sum() == 4
        pd.testing.assert_frame_equal(remotely, without_seconds(f"{out}/results.csv"))


def test_a_worker_with_other_code_of_the_same_version_is_refused(dask, cli, monkeypatch):
    other = f"{analytic_vs_search.__version__} (code 0000)"
    monkeypatch.setitem(remote.OUR_CODE, "analytic-vs-search", other)
    study = ["--problems", "f1", "--tuners", "default", "--scheduler", dask.address]
    status, _, error = cli(*study, "--out", "out")
    assert (status, "(code 0000)" in error) == (1, True)


def test_another_optuna_on_a_worker_and_a_lost_scheduler_each_get_one_sentence(
    dask, cli, monkeypatch
):
    study = ["--problems", "f1", "--optimizers", "gd", "--seeds", 2, "--scheduler", dask.address]
    monkeypatch.setattr(optuna, "__version__", "3.1.4")
    status, _, error = cli(*study, "--tuners", "tpe", "--out", "out")
    assert (status, "but this study has 3.1.4" in error) == (1, True)
    with closing(sqlite3.connect("out/store.sqlite")) as store:
        assert store.execute("SELECT count(*) FROM runs").fetchone() == (0,)
    with background(
        [*COMMAND, *study, "--tuners", "remote:tuner"], stderr=subprocess.PIPE, text=True
    ) as process:
        gated_worker()
        dask.scheduler.kill()
        error = process.communicate(timeout=90)[1]
    assert error.count("\n") == 2, error
    message = error.splitlines()[1]
    assert (process.returncode, "connection to the Dask scheduler was lost" in message) == (1, True)


def test_what_dask_draws_does_not_change_what_a_seeded_trial_draws():
    give_dask_its_own_random()
    random.seed(0)
    sizeof(list(range(1000)))  # It samples the list, as a worker does for each message.
    byte_sample(memoryview(bytes(1000)), 10, 3)
    assert random.random() == random.Random(0).random()


def test_a_scheduler_that_does_not_answer_is_bad_input(cli, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.5)
    status, _, error = cli("--problems", "f1", "--scheduler", f"tcp://127.0.0.1:{free_port()}")
    assert (status, "No Dask scheduler" in error) == (2, True)
