import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest

from analytic_vs_search import Constants, Study
from analytic_vs_search.planning import sources, versions
from analytic_vs_search.planning.fingerprint import fingerprint
from analytic_vs_search.problems import supervised
from analytic_vs_search.running import jobs
from analytic_vs_search.storage.store import Store
from tests.helpers import FIXTURES, SMALL, open_journal, regression, run, snapshot

BASE = {
    "data": regression(),
    "optimizers": "gd",
    "tuners": "analytic,random",
    "seeds": 2,
    "out": "out",
}


@pytest.mark.parametrize(
    ("change", "reused"),
    [
        ({}, 4),
        ({"tuners": "grid,random,analytic", "optimizers": "adam,gd", "seeds": 3}, 4),
        ({"space": {"beta": [0.6, 0.7]}}, 4),
        ({"trials": 9}, 2),
        ({"space": {"learning_rate": [0.1, 1]}}, 2),
        ({"data": regression(seed=1)}, 0),
        *[
            ({name: value}, 0)
            for name, value in {
                "tolerance": 1e-6,
                "max_epochs": 999,
                "test_size": 0.3,
                "standardize": False,
                "l2": 0.1,
                "schedule": "linear",
                "batch_size": 8,
                "objective": "validation",
            }.items()
        ],
    ],
)
def test_only_what_is_new_is_run(change, reused):
    run(**BASE)
    results = run(**BASE | change)
    assert results.reused == reused
    names = {"/".join(map(str, row)) for row in results.table.iloc[:, :4].to_numpy()}
    names.add("overview/data")
    assert sorted(study.study_name for study in open_journal().get_all_studies()) == sorted(names)


@pytest.mark.parametrize(
    ("table", "name", "version", "reused"),
    [
        ("TUNER_VERSIONS", "analytic", {"linear": 99}, 2),
        ("TUNER_VERSIONS", "analytic", {"mlp": 99}, 4),
        ("MODEL_VERSIONS", "linear", 99, 0),
        ("MODEL_VERSIONS", "mlp", 99, 4),
    ],
)
def test_a_new_version_discards_only_its_own_runs(table, name, version, reused, monkeypatch):
    run(**BASE)
    monkeypatch.setitem(getattr(versions, table), name, version)
    assert run(**BASE).reused == reused


def test_a_finished_study_rebuilds_its_report_without_training(monkeypatch):
    run(**BASE | {"out": None}).write("out")
    before = {p: c for p, c in snapshot("out").items() if p.name != "store.sqlite"}
    for path in before:
        path.unlink()
    monkeypatch.delattr(jobs, "execute")
    run(**BASE)
    assert before.items() <= snapshot("out").items()


def test_a_table_is_read_once_and_prepared_once_per_seed(monkeypatch):
    calls = []
    for module, name in ((sources, "load_table"), (supervised, "prepare")):
        real = getattr(module, name)
        monkeypatch.setattr(
            module, name, lambda *a, f=real, **k: calls.append(f.__name__) or f(*a, **k)
        )
    run(**BASE | {"optimizers": "gd,adam"})
    assert calls == ["load_table", "prepare", "prepare"]


PLUGIN = """
import numpy as np
import helper
from analytic_vs_search import Constants
NAMES = {"a", "b", "c"}
class Scale:
    def __call__(self):
        return 1.0
def pick(probe):
    import late
    return helper.rate() * Scale()() * late.FACTOR * np.float64(len(NAMES)) / 3
tuner = Constants(pick)
"""


def test_a_plug_ins_key_follows_its_source_across_processes():
    files = {
        "mine.py": PLUGIN,
        "helper.py": "def rate():\n    return 0.25\n",
        "late.py": "FACTOR = 1.0\n",
    }
    script = "import mine; from analytic_vs_search.planning.fingerprint import *; "
    script += "print(fingerprint(mine.tuner.content()))"

    def key(edited=None):
        for name, text in files.items():
            Path(name).write_text(
                text.replace("1.0", "2.0").replace("0.25", "0.5") if name == edited else text
            )
        return subprocess.check_output([sys.executable, "-B", "-c", script])

    assert key() == key()
    assert len({key(name) for name in (None, *files)}) == 4


def test_a_plug_ins_key_follows_the_values_it_closes_over():
    def tuner(rate):
        return Constants(lambda probe: rate, "mine")

    assert [run(**BASE | {"tuners": tuner(rate)}).reused for rate in (0.1, 0.1, 0.2)] == [0, 2, 0]
    undigestible = (rate for rate in [0.1])
    assert fingerprint(undigestible) != fingerprint(undigestible)


@pytest.mark.parametrize(
    "name",
    [
        "report.md",
        "results.csv",
        "best.json",
        "optuna.journal",
        "store.sqlite",
        "figures/cost.png",
        "figures",
    ],
)
def test_a_users_file_is_never_overwritten(name, cli):
    Path("out", name).parent.mkdir(parents=True)
    Path("out", name).write_text("my own work\n")
    before = snapshot("out")
    status, _, error = cli(*(flag for flag in SMALL if flag != "--no-figures"))
    assert (status, name in error, snapshot("out")) == (2, True, before)


def test_a_committed_report_is_ours_and_a_users_files_beside_it_stay():
    run(**BASE, figures=True)
    for name in ("store.sqlite", "optuna.journal", "trials.csv", "best.json"):
        Path("out", name).unlink()
    shutil.copy("out/figures/cost.png", "out/figures/keep.png")
    Path("out/notes.txt").write_text("mine")
    assert run(**BASE).reused == 0
    assert [path.name for path in Path("out/figures").iterdir()] == ["keep.png"]
    assert Path("out/notes.txt").read_text() == "mine"


@pytest.mark.parametrize("where", ["store", "report"])
def test_a_newer_format_is_refused_by_name_and_untouched(where, cli):
    cli(*SMALL)
    if where == "store":
        with closing(sqlite3.connect("out/store.sqlite")) as store:
            store.execute("PRAGMA user_version = 7")
    else:
        Path("out/report.md").write_text("<!-- analytic-vs-search format 7 -->\n")
    before = snapshot("out")
    status, _, error = cli(*SMALL)
    assert (status, "format 7" in error, snapshot("out")) == (2, True, before)


def test_a_folder_of_format_1_opens_whole():
    shutil.copytree(FIXTURES / "format-1", "out")
    stored = pd.read_csv("out/results.csv")
    with closing(sqlite3.connect("out/store.sqlite")) as database:
        keys = [key for (key,) in database.execute("SELECT key FROM runs")]
    with closing(Store(Path("out/store.sqlite"))) as store:
        passes = [store[key].trials["passes"].sum() for key in keys]
    assert sorted(passes) == sorted(stored["total_passes"])
    results = Study("out/study.toml", out="out", jobs=1).run()
    assert results.reused == len(stored)
    pd.testing.assert_frame_equal(pd.read_csv("out/results.csv")[stored.columns], stored)


def test_a_damaged_store_is_named(cli):
    cli(*SMALL)
    store = Path("out/store.sqlite")
    store.write_bytes(store.read_bytes()[:4096].ljust(store.stat().st_size, b"x"))
    status, _, error = cli(*SMALL)
    assert (status, "damaged" in error) == (2, True)
