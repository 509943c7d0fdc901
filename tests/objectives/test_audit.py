"""Judging a finished search."""

import runpy
import sqlite3
from contextlib import closing
from datetime import timedelta
from pathlib import Path

import numpy as np
import optuna
import pytest
from optuna.distributions import FloatDistribution
from optuna.storages.journal import JournalFileBackend, JournalStorage
from optuna.trial import TrialState, create_trial

from analytic_vs_search import InputError, audit
from tests.helpers import ROOT, run, snapshot

pytestmark = pytest.mark.quick

SIMULATED = runpy.run_path(ROOT / "benchmarks" / "simulated_searches.py")
UNIT = FloatDistribution(0, 1)


def history(loss, trials=100, noise=0.01, seed=0, direction="minimize", **options):
    """A random search whose trials take half an hour each."""
    rng, study = np.random.default_rng(seed), optuna.create_study(direction=direction, **options)
    ranges = {"lr": FloatDistribution(1e-5, 1e-1, log=True), "a": UNIT, "b": UNIT}
    for number in range(trials):
        values = {"lr": 10 ** rng.uniform(-5, -1), "a": rng.random(), "b": rng.random()}
        value = loss(number, **values) + noise * rng.normal()
        trial = create_trial(
            value=-value if direction == "maximize" else value, params=values, distributions=ranges
        )
        trial.datetime_complete = trial.datetime_start + timedelta(minutes=30)
        study.add_trial(trial)
    return study


def plateau(number, lr, a, b):
    return max(abs(np.log10(lr) + 3) - 0.5, 0)


def words(found):
    return " ".join(found.summary().split())


@pytest.mark.parametrize("direction", ["minimize", "maximize"])
def test_a_plateau_ends_the_gains_and_the_rest_is_luck(direction):
    for seed in range(3):
        study = history(plateau, direction=direction, seed=seed)
        found = audit(study)
        reached = next(t.number + 1 for t in study.trials if plateau(0, **t.params) < 0.01)
        assert reached <= found.enough_trials < 100
        assert found.hours_after == pytest.approx((100 - found.enough_trials) / 2)
        assert found.noise == pytest.approx(0.01, rel=0.5)
        assert found.luck > abs(study.best_value) / 3 and found.gain < 0.015
        assert (found.mattered, sorted(found.fixable)) == (["lr"], ["a", "b"])
        assert "try AnalyticLR" in words(found)


def test_where_nothing_matters_few_trials_are_enough():
    landscape = SIMULATED["NOTHING_MATTERS"]["Gaussian noise"]
    found = [audit(landscape.search("tpe", seed)) for seed in range(6)]
    assert all(each.enough_trials <= 20 for each in found)
    assert sum(len(each.mattered) for each in found) <= 1  # Of 30 parameters.
    assert np.mean([each.noise for each in found]) == pytest.approx(1, rel=0.1)


def test_a_search_that_is_still_improving_is_told_to_go_on():
    landscape = SIMULATED["SOMETHING_MATTERS"]["a bowl of 12 parameters"]
    studies = [landscape.search("tpe", 0), history(lambda number, **_: -number / 100)]
    for found in map(audit, studies):
        assert found.enough_trials is None and not found.fixable
        assert "still improving" in words(found)


def test_very_many_trials_are_not_mistaken_for_progress():
    found = audit(history(plateau, trials=3000))
    assert found.enough_trials < 100 and sorted(found.fixable) == ["a", "b"]
    assert abs(found._found.best_value + found.luck) < 0.005


def test_one_outstanding_trial_is_not_taken_for_luck():
    assert audit(history(lambda number, **_: -(number == 40))).enough_trials == 41


def test_equal_values_gain_nothing():
    found = audit(history(lambda number, **_: 0.5, noise=0))
    assert (found.enough_trials, found.gain, found.luck, found.mattered) == (1, 0, 0, [])
    found.write("out")


def test_an_edge_is_named_and_widening_is_advised_only_where_it_could_help():
    found = audit(history(lambda number, lr, a, b: b - a - np.log(lr), noise=0.001, trials=400))
    assert found.at_edge == {"lr": "high"}  # The shares a and b cannot pass 1 and 0.
    assert "Widen the range of lr," in words(found)


def test_pruned_failed_and_running_trials_count_for_what_they_are():
    def objective(trial):
        if trial.suggest_float("rate", 0, 1) > 0.6:
            raise optuna.TrialPruned
        if trial.suggest_categorical("kind", ["a", None]) == "a":
            trial.suggest_int("only_with_a", 1, 9)
        return {3: np.nan, 4: np.inf, 5: -np.inf}.get(trial.number, np.sin(trial.number**2))

    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    study.optimize(objective, n_trials=80)
    study.ask()
    pruned = len(study.get_trials(states=[TrialState.PRUNED]))
    for found in (audit(study), audit(study.trials_dataframe(), direction="minimize")):
        assert found.mattered == ["rate"] and np.isfinite(found.luck)
        assert f"include {pruned} pruned" in words(found)
        assert "of the 80 trials" in words(found) and "1 trial still running" in words(found)


@pytest.mark.parametrize(
    "form", ["url", "database", "write-ahead", "journal", "csv", "sorted", "comma"]
)
def test_every_source_gives_the_same_audit_and_is_left_as_it_was(form):
    Path("kept").mkdir()
    storage = JournalStorage(JournalFileBackend("kept/trials")) if form == "journal" else None
    is_database = form in ("url", "database", "write-ahead")
    storage = optuna.storages.RDBStorage("sqlite:///kept/trials") if is_database else storage
    study = history(plateau, 40, storage=storage)
    expected, table = audit(study), study.trials_dataframe()
    if is_database:
        storage.remove_session()
        storage.engine.dispose()
    if form == "write-ahead":
        with closing(sqlite3.connect("kept/trials")) as connection:
            connection.execute("PRAGMA journal_mode = WAL")
    if not storage:
        table = table.sort_values("value") if form == "sorted" else table
        table.to_csv("kept/trials", **{"sep": ";", "decimal": ","} if form == "comma" else {})
    before = snapshot("kept")
    found = audit("sqlite:///kept/trials" if form == "url" else "kept/trials", direction="minimize")
    assert snapshot("kept") == before
    assert (found.enough_trials, found.mattered) == (expected.enough_trials, ["lr"])
    assert found.hours_after == pytest.approx(expected.hours_after)
    assert found.noise == pytest.approx(expected.noise, rel=0.1)


def test_the_command_lists_several_studies_and_writes_one_screen(cli):
    for name in ("first", "a/*b*"):
        history(plateau, 30, storage="sqlite:///all.db", study_name=name)
    status, _, error = cli("--audit", "sqlite:///all.db")
    assert status == 2 and "'first', 'a/*b*'" in error
    assert "Did you mean 'first'" in cli("--audit", "all.db", "--name", "frist")[2]
    status, output, _ = cli("--audit", "all.db", "--name", "a/*b*")
    report = Path(output.split()[-1])
    assert status == 0 and len(output.splitlines()) <= 24
    assert r"a/\*b\*" in report.read_text() and report.with_name("audit.png").exists()
    report.write_text("Mine now.")
    assert "would be overwritten" in cli("--audit", "all.db", "--name", "a/*b*")[2]
    assert "no use for --seeds" in cli("--audit", "all.db", "--seeds", 3)[2]


def test_a_studys_own_journal_can_be_audited_into_its_folder(cli):
    run(problems="f1", optimizers="gd", tuners="random", trials=30, out="out")
    before = snapshot("out")
    assert cli("--audit", "out/optuna.journal", "--name", "f1/gd/random/0", "--out", "out")[0] == 0
    assert before.items() < snapshot("out").items()


def test_what_cannot_be_judged_is_explained():
    several = optuna.create_study(directions=["minimize", "maximize"])
    several.optimize(lambda trial: (trial.suggest_float("x", 0, 1), 1), n_trials=30)
    Path("other.csv").write_text("a,b\n1,2\n3,4\n")
    history(plateau, 30).trials_dataframe().astype(object).assign(value="high").to_csv("text.csv")
    with closing(sqlite3.connect("other.db")) as connection:
        connection.execute("CREATE TABLE other (a)")
    sources = {
        "too few trials": history(plateau, 12),
        "several objectives": several,
        r"several objectives \(2\)": several.trials_dataframe(),
        "Name the column that holds": "other.csv",
        "'high' is no number": "text.csv",
        "not Optuna's": "other.db",
        "no database at": "sqlite:///absent.db",
        "not a list": [],
        r"Could not read nothing://me:\*\*\*@": "nothing://me:secret@localhost/db",
    }
    for message, source in sources.items():
        with pytest.raises(InputError, match=message):
            audit(source)
    assert not Path("absent.db").exists()
