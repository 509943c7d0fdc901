"""Real processes, stopped in the ways that real ones are."""

import os
import resource
import signal
import subprocess
from pathlib import Path

import pandas as pd
import psutil
import pytest

from tests.helpers import COMMAND, background, open_journal, wait_for, without_seconds

# The gate holds the study at seed 2 until the file `open` exists.
GATE = """
import os, pathlib, time
from analytic_vs_search import Constants

def gate(probe):
    if probe.seed == 2:
        pathlib.Path(f"waiting-{os.getpid()}").touch()
        while not os.path.exists("open"):
            time.sleep(0.02)
    return 0.1

tuner = Constants(gate)
"""
STUDY = ["--problems", "f3", "--optimizers", "gd,adam", "--tuners", "tpe,analytic,gate:tuner"]
STUDY += ["--seeds", "4", "--trials", "15", "--no-figures"]


def command(jobs=2, out="out"):
    return [*COMMAND, *STUDY, "--jobs", str(jobs), "--out", out]


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    (folder / "gate.py").write_text(GATE)
    (folder / "open").touch()
    subprocess.run(command(jobs=1), cwd=folder, check=True, capture_output=True)
    return without_seconds(folder / "out/results.csv")


@pytest.fixture(autouse=True)
def gate(in_empty_folder):
    Path("gate.py").write_text(GATE)


def waiting():
    return int(wait_for(lambda: list(Path().glob("waiting-*")))[0].name.split("-")[1])


def assert_whole(expected):
    pd.testing.assert_frame_equal(without_seconds("out/results.csv"), expected)
    storage = open_journal()
    trials = [storage.get_n_trials(study._study_id) for study in storage.get_all_studies()]
    assert sorted(trials) == [1] * 16 + [15] * 8 + [24]


def rerun(expected):
    Path("open").touch()
    output = subprocess.run(command(jobs=1), check=True, capture_output=True, text=True).stdout
    assert_whole(expected)
    return int(output.split(" reused")[0].split()[-1])


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("jobs", [1, 2])
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_study_resumes_and_leaves_no_worker(stop, jobs, undisturbed):
    with background(command(jobs), stderr=subprocess.PIPE, text=True) as process:
        waiting()
        workers = psutil.Process(process.pid).children(recursive=True)
        # Ctrl-C reaches the whole group; kill -9 only the parent.
        (os.killpg if stop == signal.SIGINT else os.kill)(process.pid, stop)
        error = process.communicate(timeout=60)[1]
    if stop == signal.SIGINT:
        assert (process.returncode, "Traceback" in error) == (130, False)
    assert bool(workers) == (jobs > 1)
    wait_for(lambda: all(map(has_ended, workers)), seconds=20)
    assert rerun(undisturbed) >= 5


def test_a_killed_worker_and_a_second_process_disturb_nothing(undisturbed):
    with background(command()) as process:
        worker = waiting()
        second = subprocess.run(command(), capture_output=True, text=True, timeout=60)
        assert (second.returncode, "Another study is running" in second.stderr) == (2, True)
        os.kill(worker, signal.SIGKILL)
        Path("open").touch()
        assert process.wait(120) == 0
    assert_whole(undisturbed)


@pytest.mark.parametrize("full_at", ["store", "journal"])
def test_a_full_disk_loses_nothing(full_at, undisturbed):
    Path("open").touch()
    if full_at == "journal":
        rerun(undisturbed)
        Path("out/optuna.journal").unlink()

    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (60_000, 60_000))

    done = subprocess.run(command(jobs=1), preexec_fn=limit_files, capture_output=True, text=True)
    assert (done.returncode, "Traceback" in done.stderr) == (1, False)
    assert "disk space" in done.stderr
    assert rerun(undisturbed) >= 1


def test_what_a_crash_while_writing_leaves_is_repaired(undisturbed):
    rerun(undisturbed)
    journal = Path("out/optuna.journal")
    journal.write_bytes(journal.read_bytes() + b'{"op_code":3,"worker_id":"dash')
    Path("out/.analytic-vs-search-partial").write_text("half a file")
    assert rerun(undisturbed) == 24
    assert journal.read_bytes().endswith(b"}\n")
    assert not list(Path("out").glob(".*"))
