"""Trees take what LightGBM takes, and their defaults are LightGBM's."""

import re

import numpy as np
import pandas as pd
import pytest
from lightgbm import LGBMClassifier
from scipy import sparse
from sklearn.datasets import make_friedman1
from sklearn.metrics import log_loss
from sklearn.model_selection import train_test_split

from analytic_vs_search import InputError
from analytic_vs_search.formulas import lightgbm_parameters
from tests.helpers import run

X, Y = make_friedman1(200, 5, noise=1, random_state=0)
FRAME = pd.DataFrame(X, columns=list("abcde"))


@pytest.mark.filterwarnings("ignore")
def test_untuned_is_the_estimator_as_it_comes_and_the_steps_share_the_gain():
    labels = Y + 3 * np.random.default_rng(0).normal(size=200) > 14
    results = run(data=(X, labels), model="lightgbm", trials=2, max_epochs=150)
    losses = results.table.set_index("tuner")["test_loss"]
    places = np.arange(200)
    train, test = map(
        np.sort, train_test_split(places, test_size=40, random_state=0, stratify=labels)
    )
    theirs = LGBMClassifier(verbose=-1, n_jobs=1).fit(X[train], labels[train])
    assert losses["untuned"] == pytest.approx(log_loss(labels[test], theirs.predict_proba(X[test])))
    whole_gain = losses["untuned"] - losses.min()
    share = (losses["untuned"] - losses["default"]) / whole_gain
    summary = " ".join(results.summary().split())
    shown = re.search(r"stopping early brings (\d+)%", summary)[1]
    assert int(shown) == pytest.approx(100 * share, abs=1) and share > 0


@pytest.mark.parametrize(("offset", "unit"), [(0, 1e-7), (0, 1000), (1.7e9, 20)])
def test_no_result_depends_on_the_targets_units(offset, unit):
    options = {"model": "lightgbm", "tuners": "untuned,analytic-plus,tpe", "max_epochs": 40}
    usual = run(data=(X, Y), trials=3, **options).table["test_loss"]
    other = run(data=(X, offset + unit * Y), trials=3, **options).table["test_loss"]
    assert (other / unit**2).tolist() == pytest.approx(usual.tolist(), rel=0.01)


def test_a_label_without_training_rows_costs_a_model_what_it_costs_a_constant():
    labels = np.array(["low", "mid", "high"], object)[np.digitize(Y, [12, 17])]
    options = {"target": "y", "time": "day", "model": "lightgbm", "tuners": "analytic-plus"}
    labels[-3:] = "new"
    row = run(data=FRAME.assign(day=np.arange(200), y=labels), **options).table.iloc[0]
    assert 3 / 40 * np.log(2 * 160) < row["test_loss"] < row["constant_loss"]
    assert row["rarest_recall"] > 0


@pytest.mark.parametrize(
    ("features", "target"),
    [
        (FRAME.set_axis(np.arange(200)[::-1]), pd.Series(Y)),
        (FRAME.rename(columns={"a": "y"}), Y),
        (sparse.csr_matrix(X), Y),
        (X, Y.astype(str)),
    ],
    ids=["another index", "a feature named y", "sparse", "numbers as text"],
)
def test_the_formula_is_the_same_for_every_form_of_the_rows(features, target):
    assert lightgbm_parameters(features, target) == lightgbm_parameters(X, Y)


@pytest.mark.parametrize(
    "column",
    [
        pd.Categorical(["1 kg", "2 litres"] * 100),
        pd.Categorical(["01/02/2020", "01/03/2020"] * 100),
        [np.inf, *range(199)],
    ],
)
def test_the_formula_takes_columns_that_lightgbm_takes(column):
    assert lightgbm_parameters(FRAME.assign(more=column), Y)["n_estimators"] > 20


@pytest.mark.parametrize(
    ("target", "cause"),
    [
        (Y[:9], "200 rows"),
        (np.ones(200), "constant"),
        ([f"a{n}" for n in range(200)], "labels=True"),
    ],
)
def test_the_formulas_errors_name_no_flag(target, cause):
    with pytest.raises(InputError, match=cause) as raised:
        lightgbm_parameters(X, target)
    assert "--" not in str(raised.value)


def test_the_search_gets_no_credit_for_what_a_fixed_setting_gains():
    noisy = Y + 15 * np.random.default_rng(0).normal(size=200)
    results = run(data=(X, noisy), model="lightgbm", tuners="untuned,calibrated,random", trials=1)
    untuned, calibrated, searched = results.table["test_loss"]
    share = (untuned - calibrated) / (untuned - min(calibrated, searched))
    shown = re.search(r"calibrated brings (\d+)%", " ".join(results.summary().split()))[1]
    assert int(shown) == pytest.approx(100 * share, abs=1) and share > 0
