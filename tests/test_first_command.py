"""What a newcomer meets with only --data and --target."""

import re
import shlex
import time
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import train_test_split

from analytic_vs_search import InputError, Objective, Study
from analytic_vs_search.running import forecast
from tests.helpers import regression, run, without_seconds

QUICK = {"tuners": "analytic-plus", "optimizers": "momentum"}


def table_with(target):
    features, score = regression(rows=120)
    noisy = score + np.random.default_rng(1).normal(size=120)
    return pd.DataFrame(features).add_prefix("x").assign(y=target(noisy))


@pytest.mark.parametrize("labels", [["no", "yes"], ["cat", "dog", "eel"]])
def test_a_text_target_is_classified_unless_the_model_is_said_to_be_linear(labels):
    table = table_with(lambda y: pd.qcut(y, len(labels), labels).astype(str))
    found, asked = (run(data=table, target="y", model=m, **QUICK) for m in (None, "logistic"))
    pd.testing.assert_frame_equal(without_seconds(found.table), without_seconds(asked.table))
    assert set(found.model().predict(table)) == set(labels)
    assert "model logistic" in found.write("out").read_text()
    with pytest.raises(InputError, match="--model logistic"):
        run(data=table, target="y", model="linear", **QUICK)


def test_each_table_gets_its_own_model():
    tables = [table_with(lambda y: y), table_with(lambda y: np.where(y > 0, "a", "b"))]
    table = run(data=tables, target="y", **QUICK).table
    assert table["test_accuracy"].isna().tolist() == [True, False]


@pytest.mark.parametrize(
    ("model", "cure"), [(None, "--model logistic"), ("mlp", "--categorical y")]
)
def test_a_target_of_two_numbers_is_regressed_with_a_cure_that_works(model, cure):
    options = {"data": table_with(lambda y: (y > 0) * 1), "target": "y", "model": model} | QUICK
    before = run(**options)
    assert cure in " ".join(before.summary().split())
    assert before.table["test_accuracy"].isna().all()
    after = run(**options | dict([cure[2:].split()]))
    assert cure not in " ".join(after.summary().split())
    assert after.table["test_accuracy"].notna().all()


def test_the_auc_is_scikit_learns():
    table = table_with(lambda y: np.where(y > 0.5, "yes", "no"))
    table[["x0", "x1", "x2", "x3"]] = table[["x0", "x1", "x2", "x3"]].gt(0) * 1  # For ties.
    results = run(data=table, target="y", **QUICK)
    _, test = train_test_split(table, test_size=24, random_state=0, stratify=table["y"])
    expected = roc_auc_score(test["y"], results.model().predict_proba(test)[:, 1].round(12))
    assert results.table["test_auc"].item() == pytest.approx(expected)
    assert f"AUC of {expected:.3f}" in " ".join(results.summary().split())


def test_polars_gives_what_pandas_does():
    table = table_with(lambda y: y).assign(kind=["a", "b", None] * 40)
    theirs, expected = pl.from_pandas(table), run(data=table, target="y", **QUICK)
    shuffled = table["y"].set_axis(table.index[::-1])  # Polars has no index to match it by.
    for data in (
        theirs,
        theirs.lazy(),
        (theirs.drop("y"), theirs["y"]),
        (theirs.drop("y"), shuffled),
    ):
        results = run(data=data, target=None if isinstance(data, tuple) else "y", **QUICK)
        assert results.table["test_loss"].item() == expected.table["test_loss"].item()
        predictions = results.model().predict(theirs.reverse().select(theirs.columns[::-1]))
        np.testing.assert_allclose(predictions, expected.model().predict(table)[::-1])


class Told(KeyboardInterrupt):
    pass


def first_estimate(study):
    def stop(note):
        if "may take" in note:
            raise Told(note)

    with pytest.raises(Told) as told:
        study.run(on_notes=stop)
    return str(told.value)


def test_a_long_study_says_so_before_it_trains_and_its_cheaper_command_does_less(monkeypatch):
    monkeypatch.setattr("analytic_vs_search.running.run.run_jobs", None)
    rng = np.random.default_rng(0)
    items = [f"item {chr(97 + n % 26)}{chr(97 + n // 26)}" for n in rng.integers(0, 600, 3000)]
    pd.DataFrame({"item": items, "y": rng.normal(size=3000)}).to_csv("sales.csv", index=False)
    note = first_estimate(Study(data="sales.csv", target="y", trials=5000, jobs=1))
    words = shlex.split(re.search("python .*", note)[0])
    assert words[3:7] == ["--data", "sales.csv", "--target", "y"]
    assert int(words[words.index("--trials") + 1]) < 5000
    assert "labels of item" in note


def test_a_slow_objective_is_timed_by_its_first_trials(monkeypatch):
    monkeypatch.setattr(forecast, "_WATCHED_SECONDS", 0)

    def slow(trial):
        time.sleep(0.05)
        return trial.suggest_float("x", 0, 1)

    study = Study(problems=[Objective("slow", slow)], trials=100_000, seeds=1, jobs=1)
    assert re.search(r"about \S+ (minutes|hours)\..*trials=20", first_estimate(study), re.S)


def test_a_short_study_says_nothing_of_its_time(cli):
    table_with(lambda y: y).to_csv(Path("small.csv"), index=False)
    status, out, _ = cli(
        "--data",
        "small.csv",
        "--target",
        "y",
        "--trials",
        2,
        "--seeds",
        1,
        "--jobs",
        1,
        "--tuners",
        "default,random",
        "--no-figures",
    )
    assert (status, "may take" in out) == (0, False)
