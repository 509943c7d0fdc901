"""What users stored with the releases 159f1bd, 9fe973a and b50715b still opens."""

import hashlib
import json
import pickle
import runpy
import shutil
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import optuna
import pandas as pd
import pytest
import torch
from sklearn.base import BaseEstimator, clone, is_classifier
from sklearn.datasets import load_diabetes

from analytic_vs_search import Study
from analytic_vs_search.pytorch import AnalyticLR
from tests.helpers import FIXTURES

STORED = FIXTURES / "159f1bd"
STORED_DIABETES_DIGEST = "3108d770fbdb"


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_pickled_models_and_estimators_predict_the_same():
    table = pd.read_csv(STORED / "shops.csv")
    numbers = np.column_stack([table["x"], table["x"] ** 2])
    models = pickle.loads((STORED / "models.pickle").read_bytes())
    for name, expected in json.loads((STORED / "predictions.json").read_text()).items():
        rows = table if name in ("linear", "classifier") else numbers
        assert models[name].predict(rows).tolist() == pytest.approx(expected)


@pytest.mark.filterwarnings("ignore")
def test_pickled_estimators_can_be_cloned_and_fitted_again():
    features = np.random.default_rng(0).normal(size=(60, 2))
    models = pickle.loads((STORED / "models.pickle").read_bytes()).values()
    estimators = [model for model in models if isinstance(model, BaseEstimator)]
    assert {is_classifier(model) for model in estimators} == {True, False}
    for model in estimators:
        target = features[:, 0] > 0 if is_classifier(model) else features[:, 0]
        assert clone(model).fit(features, target).score(features, target) > 0.9


RARE_LABELS = FIXTURES / "9fe973a/models"


@pytest.mark.filterwarnings("ignore")
def test_models_of_rare_labels_predict_the_same_and_those_without_a_chosen_penalty_refit_so():
    record = runpy.run_path(RARE_LABELS / "record.py")
    models = pickle.loads((RARE_LABELS / "models.pickle").read_bytes())
    for name, expected in json.loads((RARE_LABELS / "predictions.json").read_text()).items():
        assert record["outputs"](name, models[name]) == pytest.approx(expected)
        if name in ("study linear", "least squares", "logistic"):
            again = record["outputs"](name, record["fitted"](name))
            assert again == pytest.approx(expected, abs=1e-4)


def network():
    return runpy.run_path(STORED / "record.py")["network"]()


def final_loss(model, optimizer, scheduler):
    _, _, loss, batches = network()
    for inputs, targets in batches * 2:
        optimizer.zero_grad()
        loss(model(inputs), targets).backward()
        optimizer.step()
        scheduler.step()
    assert scheduler.get_last_lr() == [0]
    return np.mean([loss(model(x), y).item() for x, y in batches])


# The releases' own unbroken runs ended at 0.0086, 0.0082, 0.0109, 0.0080 and 0.0118.
@pytest.mark.parametrize(
    "checkpoint",
    [
        "159f1bd/checkpoint.pt",
        "9fe973a/new.pt",
        "9fe973a/pretrained.pt",
        "b50715b/new.pt",
        "b50715b/pretrained.pt",
    ],
)
def test_a_schedulers_state_resumes_at_its_rate_and_trains_on(checkpoint):
    model, optimizer, loss, batches = network()
    scheduler = AnalyticLR(optimizer, model, loss, batches, 120)
    saved = torch.load(FIXTURES / checkpoint, weights_only=True)
    for name, part in {"model": model, "optimizer": optimizer, "scheduler": scheduler}.items():
        part.load_state_dict(saved[name])
    assert (scheduler.last_epoch, scheduler.get_last_lr()) == (40, pytest.approx(saved["rate"]))
    assert scheduler.pretrained == ("pretrained" in checkpoint)
    assert final_loss(model, optimizer, scheduler) < 0.013


def test_a_pickled_run_trains_on():
    assert final_loss(**pickle.loads((FIXTURES / "9fe973a/run.pickle").read_bytes())) < 0.013


def test_an_output_folder_keeps_every_run_that_was_right():
    shutil.copytree(STORED, "out")
    results = Study("out/study.toml", out="out", jobs=1).run()
    stored, table = pd.read_csv(STORED / "results.csv"), pd.read_csv("out/results.csv")
    kept = stored["problem"] != "shops"  # Its one-hot columns leave a direction open.
    # Versions of scikit-learn ship different copies of this table, and other rows train again.
    digest = hashlib.sha256(load_diabetes().data.tobytes()).hexdigest()
    kept &= (stored["problem"] != "diabetes") | digest.startswith(STORED_DIABETES_DIGEST)
    assert results.reused == kept.sum()
    pd.testing.assert_frame_equal(table[stored.columns][kept], stored[kept], check_dtype=False)
    assert Study("out/study.toml", out="out", jobs=1).run().reused == len(stored)


def test_a_study_of_objectives_keeps_its_runs_unless_they_ignored_a_constraint():
    shutil.copytree(FIXTURES / "9fe973a/objectives", "out")
    stored = pd.read_csv("out/results.csv")
    Study("out/study.toml", out="out", jobs=1).run()
    table = pd.read_csv("out/results.csv")
    # Another version of Optuna or of Python runs them again, and then the seconds differ.
    is_same_version = (optuna.__version__, sys.version_info[:2]) == ("5.1.0", (3, 11))
    kept = (stored["problem"] == "bowl") & (is_same_version or stored["tuner"] == "default")
    columns = stored.columns if is_same_version else ["fresh_value", "parameters"]
    pd.testing.assert_frame_equal(table[columns][kept], stored[columns][kept], check_dtype=False)
    if hasattr(optuna.Trial, "set_constraint"):
        assert stored["fresh_value"].min() < -9
        assert table.query("problem == 'limited'")["fresh_value"].min() >= 5


FITTED = FIXTURES / "b50715b"


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_pickled_trees_and_searched_estimators_predict_the_same():
    outputs = runpy.run_path(FITTED / "record.py")["outputs"]
    models = pickle.loads((FITTED / "models.pickle").read_bytes())
    predictions = json.loads((FITTED / "predictions.json").read_text())
    assert list(predictions) == ["lightgbm", "pipeline", "bare"]
    for name, expected in predictions.items():
        assert outputs(name, models[name]) == pytest.approx(expected)


def stored_runs(folder):
    with closing(sqlite3.connect(Path(folder, "store.sqlite"))) as database:
        return set(database.execute("SELECT * FROM runs"))


@pytest.mark.parametrize("name", ["lightgbm", "bare"])
def test_a_folder_whose_results_were_corrected_trains_again_and_loses_nothing(name):
    shutil.copytree(FITTED / name, "out")
    before = stored_runs("out")
    results = runpy.run_path(FITTED / "record.py")["study"](name, "out").run()
    assert before and before < stored_runs("out")
    assert set(results.table["status"]) == {"complete"}
    stored = pd.read_csv(FITTED / name / "results.csv")
    assert list(pd.read_csv("out/results.csv"))[: stored.shape[1]] == list(stored)


def test_a_folder_of_a_pipelines_search_keeps_its_runs_and_its_verdict():
    name = "pipeline"
    shutil.copytree(FITTED / name, "out")
    versions = Path("out/report.md").read_text().partition("Versions: ")[2].partition("\n")[0]
    results = runpy.run_path(FITTED / "record.py")["study"](name, "out").run()
    stored = pd.read_csv(FITTED / name / "results.csv")
    table = pd.read_csv("out/results.csv")
    if versions.partition(", ")[2] not in Path("out/report.md").read_text():
        assert set(table["status"]) == {"complete"}  # With other libraries, the runs are new.
        return
    kept = stored["tuner"] != "tpe"  # It repeated points of this small grid.
    assert results.reused == kept.sum()
    pd.testing.assert_frame_equal(table[stored.columns][kept], stored[kept])
    before, after = (
        json.loads(Path(folder, "best.json").read_text()) for folder in (FITTED / name, "out")
    )
    del after["recommended"][0]["assumes"]["constants_in_python"]
    assert after["recommended"] == before["recommended"]
    assert after["verdict"]["choices"] == before["verdict"]["choices"]


def test_runs_on_the_latest_rows_are_kept_and_get_the_interval_of_new_runs():
    release = FIXTURES / "b50715b"
    shutil.copytree(release / "by-time", "out")
    shutil.copy(release / "days.csv", ".")
    studies = runpy.run_path(release / "by_time.py")["studies"]
    for stored, new in zip(studies(out="out"), studies(), strict=True):
        results = stored.run()
        assert results.reused == 4
        assert results.table["block_changes"].notna().all()
        assert results.table["block_changes"].equals(new.run().table["block_changes"])
