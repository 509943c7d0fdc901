import json
import shlex
import threading
import urllib.request
from contextlib import contextmanager
from pathlib import Path

import optuna
import pandas as pd
import pytest

from analytic_vs_search.errors import hide_passwords
from tests.helpers import (
    COMMAND,
    SMALL,
    background,
    free_port,
    listening,
    open_journal,
    snapshot,
    wait_for,
)

LOOPBACK = urllib.request.build_opener(urllib.request.ProxyHandler({}))


@contextmanager
def dashboard(output):
    """Runs the command that a study printed last, and gives a function that calls its API."""
    port = free_port()

    def call(path, body=None):
        request = urllib.request.Request(f"http://127.0.0.1:{port}/api/{path}")
        if body is not None:
            request.data, request.method = json.dumps(body).encode(), "PUT"
            request.add_header("Content-Type", "application/json")
        with LOOPBACK.open(request, timeout=60) as response:
            return json.loads(response.read() or "null")

    with background([*shlex.split(output.splitlines()[-1]), "--host", "127.0.0.1", "--port", port]):
        wait_for(lambda: listening(port))
        yield call


def study_ids(call):
    return {s["study_name"]: s["study_id"] for s in call("studies")["study_summaries"]}


def test_the_real_dashboard_shows_every_run(cli):
    _, output, _ = cli(*SMALL, "--tuners", "default,analytic,tpe-pruned,tpe-rust", "--trials", 12)
    table = pd.read_csv("out/results.csv")
    with dashboard(output) as call:
        ids = study_ids(call)
        assert len(ids) == len(table) + 1
        for row in table.itertuples():
            study_id = ids[f"{row.problem}/{row.optimizer}/{row.tuner}/{row.seed}"]
            study = call(f"studies/{study_id}")
            assert len(study["trials"]) == max(row.trials, 1)
            (winner,) = (trial for trial in study["trials"] if trial["intermediate_values"])
            assert winner["values"] == study["best_trials"][0]["values"]
            last = winner["intermediate_values"][-1]
            assert (last["step"], last["value"]) == (row.epochs, pytest.approx(row.final_loss))
            assert "param_importances" in call(f"studies/{study_id}/param_importances")


def test_overviews_list_first_and_hold_a_front_of_result_against_cost(cli):
    cli(*SMALL, "--problems", "f2,f3")
    _, output, _ = cli(*SMALL, "--problems", "f2,f3,f1", "--seeds", 3)
    table = pd.read_csv("out/results.csv").query("problem == 'f3'")
    with dashboard(output) as call:
        ids = study_ids(call)
        newest = sorted(ids, key=ids.get, reverse=True)[:3]
        assert newest == ["overview/f2", "overview/f3", "overview/f1"]
        study = call(f"studies/{ids['overview/f3']}")
        assert "param_importances" in call(f"studies/{ids['overview/f3']}/param_importances")
    for trial, row in zip(study["trials"], table.itertuples(), strict=True):
        parameters = {p["name"]: p["param_external_value"] for p in trial["params"]}
        assert parameters == {"tuner": row.tuner, "optimizer": row.optimizer}
        assert trial["values"] == [row.epochs, row.total_passes]
    assert {tuple(trial["values"]) for trial in study["best_trials"]} == {(1, 2)}


def test_notes_survive_reruns_under_an_open_dashboard(cli):
    name = "f3/gd/random/1"
    with dashboard(cli(*SMALL)[1]) as call:
        study_id = study_ids(call)[name]
        trials = call(f"studies/{study_id}")["trials"]
        call(f"studies/{study_id}/note", {"version": 1, "body": "on the study " * 300})
        for number in (1, 4):
            path = f"studies/{study_id}/{trials[number]['trial_id']}/note"
            call(path, {"version": 1, "body": f"on trial {number}"})
        for change in (("--seeds", 3), ("--seeds", 1), ("--trials", 3)):
            assert cli(*SMALL, *change)[0] == 0
            study = call(f"studies/{study_ids(call)[name]}")
            assert study["note"]["body"].startswith("on the study " * 300)
            assert study["trials"][1]["note"]["body"] == "on trial 1"
        assert len(study["trials"]) == 3
        assert study["note"]["body"].endswith("on trial 4")


def test_a_users_own_study_in_the_journal_stays(cli):
    cli(*SMALL)
    optuna.create_study(storage=open_journal(), study_name="mine").optimize(lambda trial: 1.0, 2)
    cli(*SMALL, "--trials", 4)
    assert len(optuna.load_study(study_name="mine", storage=open_journal()).trials) == 2
    assert len(optuna.load_study(study_name="f3/gd/random/0", storage=open_journal()).trials) == 4


def contents(storage):
    return {
        name: [
            (t.params, t.values, t.state, t.intermediate_values)
            for t in optuna.load_study(study_name=name, storage=storage).trials
        ]
        for name in optuna.get_all_study_names(storage)
    }


def test_a_database_gets_each_study_once_and_keeps_what_it_had(cli, monkeypatch):
    url, real = "sqlite:///out/optuna.db", optuna.Study.add_trials

    def cut_short(study, trials):
        real(study, list(trials)[:2])
        if "random" in study.study_name:
            raise ConnectionError("lost")

    with monkeypatch.context() as patch:
        patch.setattr(optuna.Study, "add_trials", cut_short)
        assert cli(*SMALL, "--storage", url)[0] == 1
    for _ in range(2):
        assert cli(*SMALL, "--storage", url)[0] == 0
        assert contents(url) == contents(open_journal())
    before = contents(url)
    cli(*SMALL, "--storage", url, "--trials", 3)
    after = contents(url)
    assert before.items() <= after.items()
    assert len(after) == len(before) + 4 + 1


def test_two_processes_publish_each_trial_once(cli):
    flags = [*SMALL[:-2], "--trials", 25, "--storage", "sqlite:///both.db"]
    for out in "ab":
        cli(*SMALL, "--trials", 25, "--out", out)
    with (
        background([*COMMAND, *flags, "--out", "a"]) as a,
        background([*COMMAND, *flags, "--out", "b"]) as b,
    ):
        assert (a.wait(200), b.wait(200)) == (0, 0)
    assert contents("sqlite:///both.db") == contents(open_journal("a"))


def test_someone_elses_empty_study_is_left_alone(cli):
    url, name = "sqlite:///optuna.db", "f3/gd/random/0"
    optuna.create_study(storage=url, study_name=name, direction="maximize")
    for _ in range(2):
        assert cli(*SMALL, "--storage", url)[0] == 0
    theirs = optuna.load_study(study_name=name, storage=url)
    assert (theirs.trials, theirs.user_attrs) == ([], {})
    assert [len(trials) for key, trials in contents(url).items() if key.startswith(f"{name}@")] == [
        5
    ]


def test_a_note_saved_just_as_the_journal_is_replaced_is_kept(cli, monkeypatch):
    cli(*SMALL)
    storage, real, savers = open_journal(), Path.replace, []

    def replace(source, target):
        if target.name == "optuna.journal" and not savers:
            note = 0, "dashboard:note_str:0", "just in time"
            savers.append(threading.Thread(target=storage.set_study_system_attr, args=note))
            savers[0].start()
            savers[0].join(0.5)
        return real(source, target)

    monkeypatch.setattr(Path, "replace", replace)
    cli(*SMALL, "--seeds", 3)
    savers[0].join()
    assert open_journal().get_study_system_attrs(0)["dashboard:note_str:0"] == "just in time"


def test_a_rebuilt_journal_asks_for_a_restart_and_a_stale_lock_is_cleared(cli):
    cli(*SMALL)
    Path("out/optuna.journal").unlink()
    assert "Restart any dashboard" in cli(*SMALL)[1]
    Path("out/optuna.journal.lock").symlink_to("out/optuna.journal")
    assert "Restart" not in cli(*SMALL, "--seeds", 3)[1]
    assert len(open_journal().get_all_studies()) == 12 + 1


@pytest.mark.parametrize(
    "url",
    ["sqlite:///optuna.db?password=hunter2", "nodriver://me:hunter2@127.0.0.1/db", "//me:hunter2@"],
)
@pytest.mark.filterwarnings("ignore")
def test_passwords_reach_no_output(url, cli):
    Path("study.toml").write_text(f'storage = "{url}"')
    for arguments in (("--storage", url), ("study.toml",)):
        _, output, error = cli(*arguments, *SMALL)
        assert "hunter2" not in output + error
        assert not any(b"hunter2" in content for content in snapshot("out").values())


def test_a_password_is_hidden_in_any_spelling():
    url = "postgresql://me:p%40ss@word@db.example/optuna"
    assert hide_passwords(f"{url}: no host word@db.example, p@ss@word", url) == (
        "postgresql://me:***@db.example/optuna: no host ***@db.example, ***"
    )
