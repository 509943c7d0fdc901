"""An objective's trials are stored one by one, wherever they run."""

import os
import signal
from pathlib import Path

import pandas as pd
import pytest

from tests.helpers import COMMAND, background, wait_for, without_seconds
from tests.running.test_cluster import dask  # noqa: F401

# Each line of the log is one call. The fourteenth waits at the gate, if there is one.
PLUGIN = """
import os, pathlib, random, time
import optuna
from analytic_vs_search import Objective, Search

def function(trial):
    log, gate = pathlib.Path(FOLDER, "log"), pathlib.Path(FOLDER, "gate")
    with log.open("a") as file:
        print("call", file=file)
    if log.read_text().count("call") == 14 and gate.exists():
        time.sleep(1)
        gate.write_text(str(os.getpid()))
        time.sleep(600)
    value = trial.suggest_float("x", -1, 1) ** 2 + random.random() / 100
    if trial.suggest_categorical("wide", [False, True]):
        value += 1 / trial.suggest_int("width", 0, 3)
    for step in range(3):
        trial.report(value, step)
        if trial.should_prune():
            raise optuna.TrialPruned
    return value

mine = Objective("mine", function)
unseeded = Search(lambda _: optuna.samplers.RandomSampler(), "unseeded")
"""
STUDY = ["--problems", "slow:mine", "--seeds", 1, "--trials", 25, "--no-figures"]
CALLS = 25 + 3


@pytest.fixture(autouse=True)
def plugin():
    Path("slow.py").write_text(PLUGIN.replace("FOLDER", repr(str(Path.cwd()))))


def command(tuner, *more, out="out"):
    return [*COMMAND, *STUDY, "--tuners", f"{tuner},analytic", *more, "--out", out]


def finish(*arguments, out="out"):
    with background(command(*arguments, out=out)) as process:
        assert process.wait(240) == 0
    return without_seconds(f"{out}/trials.csv")


@pytest.mark.parametrize(("tuner", "jobs"), [("tpe-pruned", 2), ("slow:unseeded", 1)])
def test_a_killed_study_loses_one_trial(tuner, jobs):
    Path("gate").touch()
    with background(command(tuner, "--jobs", jobs)):
        wait_for(Path("gate").read_text)
    resumed = finish(tuner, "--jobs", jobs)
    assert (len(resumed), Path("log").read_text().count("call")) == (CALLS, CALLS + 1)
    if tuner == "tpe-pruned":
        assert set(resumed["status"]) == {"complete", "pruned", "failed"}
        pd.testing.assert_frame_equal(resumed, finish(tuner, "--jobs", 1, out="whole"))


def test_a_killed_dask_worker_costs_one_trial(dask):  # noqa: F811
    Path("gate").touch()
    with background(command("tpe", "--scheduler", dask.address)) as process:
        os.kill(int(wait_for(Path("gate").read_text)), signal.SIGKILL)
        assert process.wait(240) == 0
    assert Path("log").read_text().count("call") == CALLS + 1
    whole = finish("tpe", "--jobs", 1, out="whole")
    pd.testing.assert_frame_equal(without_seconds("out/trials.csv"), whole)
