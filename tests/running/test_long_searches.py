"""A PyTorch search is kept trial by trial, and replays its trials only after a restart."""

import os
import signal
from contextlib import closing
from pathlib import Path

import distributed
import pandas as pd
import pytest

from analytic_vs_search.storage.store import Store
from tests.helpers import COMMAND, background, wait_for, without_seconds
from tests.running.test_cluster import dask  # noqa: F401

# Each line of the log is one call of the sampler or one built model. The ninth model waits.
PLUGIN = """
import os, pathlib, time
import optuna, torch
from analytic_vs_search import Search, TorchProblem

def note(word):
    with open(os.path.join(FOLDER, "log"), "a") as log:
        print(word, file=log)
    return pathlib.Path(FOLDER, "log").read_text().count(word)

class Counting(optuna.samplers.RandomSampler):
    def before_trial(self, study, trial):
        gate = pathlib.Path(FOLDER, "gate")
        if note("asked") == 9 and gate.exists():
            time.sleep(1)
            gate.write_text(str(os.getpid()))
            time.sleep(600)

def line():
    note("built")
    return torch.nn.Linear(1, 1)

rows = torch.linspace(0, 1, 40)[:, None]
problem = TorchProblem("line", line, torch.nn.MSELoss(), (rows, 2 * rows), 8, 2)
search = Search(Counting, "counting")
"""
STUDY = ["--problems", "long:problem", "--tuners", "long:search,analytic-fixed", "--seeds", 1]
STUDY += ["--optimizers", "gd", "--trials", 20, "--no-figures"]
CHECKS = 2
"""Models that are built to check the problem."""


@pytest.fixture(autouse=True)
def plugin():
    Path("long.py").write_text(PLUGIN.replace("FOLDER", repr(str(Path.cwd()))))


def counts():
    log = Path("log").read_text()
    return log.count("asked"), log.count("built")


def finish(*more, out="out"):
    with background([*COMMAND, *STUDY, *more, "--out", out]) as process:
        assert process.wait(240) == 0
    return without_seconds(f"{out}/trials.csv")


def at_the_gate():
    return int(wait_for(Path("gate").read_text))


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_killed_study_goes_on_from_its_last_trial(jobs):
    whole = finish("--jobs", jobs, out="whole")
    assert counts() == (20, 20 + CHECKS)
    Path("log").unlink()
    Path("gate").touch()
    with background([*COMMAND, *STUDY, "--jobs", jobs, "--out", "out"]):
        at_the_gate()
    pd.testing.assert_frame_equal(finish("--jobs", jobs), whole)
    # The eighth trial is kept only when the ninth begins.
    assert counts() == (9 + 20, 21 + 2 * CHECKS)


@pytest.mark.parametrize("where", ["pool", "dask"])
def test_a_killed_worker_costs_one_trial(where, request):
    more = ["--jobs", 2]
    if where == "dask":
        more = ["--scheduler", request.getfixturevalue("dask").address]
    Path("gate").touch()
    with background([*COMMAND, *STUDY, *more, "--out", "out"]) as process:
        os.kill(at_the_gate(), signal.SIGKILL)
        assert process.wait(240) == 0
    assert counts() == (9 + 20, 21 + CHECKS)


def test_a_search_on_dask_is_stored_as_it_goes_and_stops_with_its_study(dask):  # noqa: F811
    more = ["--scheduler", dask.address, "--trials", 100_000, "--out", "out"]
    with background([*COMMAND, *STUDY, *more]):
        wait_for(lambda: Path("log").exists() and counts()[0] > 30)
    with distributed.Client(dask.address, set_as_default=False) as client:
        wait_for(
            lambda: not any(client.run(lambda dask_worker: len(dask_worker.active_keys)).values())
        )
    with closing(Store(Path("out/store.sqlite"))) as store:
        assert max(map(len, store.begun().values())) > 10
