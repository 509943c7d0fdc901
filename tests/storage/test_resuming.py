import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest

from analytic_vs_search import Constants, Study
from analytic_vs_search.kinds import table as tables
from analytic_vs_search.planning import versions
from analytic_vs_search.planning.fingerprint import identify
from analytic_vs_search.problems import supervised
from analytic_vs_search.running import jobs
from analytic_vs_search.storage.store import Store
from tests.helpers import FIXTURES, SMALL, open_journal, regression, run, snapshot

pytestmark = pytest.mark.quick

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
    for module, name in ((tables, "load_table"), (supervised, "prepare")):
        real = getattr(module, name)
        monkeypatch.setattr(
            module, name, lambda *a, f=real, **k: calls.append(f.__name__) or f(*a, **k)
        )
    run(**BASE | {"optimizers": "gd,adam"})
    assert calls == ["load_table", "prepare", "prepare"]


def test_a_plug_ins_key_follows_the_values_it_closes_over():
    def tuner(rate):
        return Constants(lambda probe: rate, "mine")

    assert [run(**BASE | {"tuners": tuner(rate)}).reused for rate in (0.1, 0.1, 0.2)] == [0, 2, 0]
    undigestible = (rate for rate in [0.1])
    assert identify(undigestible).digest != identify(undigestible).digest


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


def test_format_1_runs_are_reused_unless_their_tuner_changed():
    shutil.copytree(FIXTURES / "format-1-tables", "out")
    stored = pd.read_csv("out/results.csv")
    results = Study("out/study.toml", out="out", jobs=1).run()
    table, kept = pd.read_csv("out/results.csv"), stored["tuner"] != "analytic-plus"
    assert results.reused == kept.sum() > 0
    pd.testing.assert_frame_equal(table[stored.columns][kept], stored[kept], check_dtype=False)
    assert (table["total_passes"][~kept] < stored["total_passes"][~kept]).all()
    fresh = Study("out/study.toml", jobs=1).run().table
    for column in ("final_loss", "constant_loss", "equal_loss"):
        pd.testing.assert_series_equal(results.table[column], fresh[column])


def test_unchanged_figures_are_kept_and_changed_ones_drawn_again():
    def stamps(**change):
        run(**BASE | {"data": None, "problems": "f1,f2"} | change, figures=True)
        return {path.name: path.stat().st_mtime_ns for path in Path("out/figures").iterdir()}

    first = stamps()
    assert stamps() == first
    more = stamps(problems="f1,f2,f3")
    assert {name for name in first if more[name] != first[name]} == {"cost.png", "curves.png"}


def test_a_damaged_store_is_named(cli):
    cli(*SMALL)
    store = Path("out/store.sqlite")
    store.write_bytes(store.read_bytes()[:4096].ljust(store.stat().st_size, b"x"))
    status, _, error = cli(*SMALL)
    assert (status, "damaged" in error) == (2, True)
