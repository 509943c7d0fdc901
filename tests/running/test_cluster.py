import sys
from contextlib import ExitStack
from pathlib import Path

import distributed
import pandas as pd

from analytic_vs_search.running import cluster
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
    signal = pathlib.Path({signal!r})
    if probe.seed == 1 and not signal.exists():
        signal.write_text(str(os.getpid()))
        time.sleep(600)
    return 0.1

tuner = Constants(pick)
"""


def test_two_workers_without_our_files_one_killed_midway(cli):
    features, target = regression()
    pd.DataFrame(features).assign(y=target).to_csv("table.csv", index=False)
    signal = Path("reached").absolute()
    Path("remote.py").write_text(PLUGIN.format(signal=str(signal)))
    Path("elsewhere").mkdir()
    study = ["--data", "table.csv", "--target", "y", "--problems", "f2", "--optimizers", "gd,adam"]
    study += [
        "--tuners",
        "analytic-plus,tpe,remote:tuner",
        "--seeds",
        3,
        "--trials",
        12,
        "--no-figures",
    ]
    port, dask = free_port(), [sys.executable, "-m", "dask"]
    address = f"tcp://127.0.0.1:{port}"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:

        def start(*command, cwd="elsewhere"):
            return stack.enter_context(background(command, cwd=cwd))

        start(*dask, "scheduler", "--port", port, *local)
        wait_for(lambda: listening(port))
        workers = [
            start(*dask, "worker", address, "--no-nanny", "--nthreads", 2, *local) for _ in range(2)
        ]
        client = stack.enter_context(distributed.Client(address, set_as_default=False))
        client.wait_for_workers(2, timeout=120)
        process = start(*COMMAND, *study, "--scheduler", address, "--out", "dask", cwd=".")
        victim = int(wait_for(lambda: signal.exists() and signal.read_text()))
        next(worker for worker in workers if worker.pid == victim).kill()
        assert process.wait(180) == 0
        log = client.run_on_scheduler(
            lambda dask_scheduler: [t[0] for t in dask_scheduler.transition_log]
        )
    assert len({key for key in log if key.startswith("loads-")}) == 1  # The table was sent once.
    assert cli(*study, "--jobs", 1, "--out", "local")[0] == 0
    pd.testing.assert_frame_equal(
        without_seconds("dask/results.csv"), without_seconds("local/results.csv")
    )


def test_a_scheduler_that_does_not_answer_is_bad_input(cli, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.5)
    status, _, error = cli("--problems", "f1", "--scheduler", f"tcp://127.0.0.1:{free_port()}")
    assert (status, "No Dask scheduler" in error) == (2, True)
