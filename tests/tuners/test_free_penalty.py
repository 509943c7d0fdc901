"""Studies with --l2 auto."""

import json

import numpy as np
import optuna
import pandas as pd
import pytest
from optuna.storages.journal import JournalFileBackend, JournalStorage
from sklearn.datasets import make_classification

from analytic_vs_search import AnalyticRegressor, Constants, InputError, StepRule, Study
from analytic_vs_search.tables.prepare import prepare

RNG = np.random.default_rng(0)
FEATURES = RNG.normal(3, 1, (90, 30))
TABLE = FEATURES, FEATURES[:, :5].sum(axis=1) + 2 * RNG.normal(size=90)
LABELLED = make_classification(120, 6, n_informative=3, n_classes=3, random_state=0)
MODELS = {
    "linear": {},
    "linear in batches": {"batch_size": 16},
    "logistic": {"model": "logistic", "data": LABELLED},
    "mlp": {"model": "mlp"},
    "mlp in batches": {"model": "mlp", "batch_size": 16, "activation": "relu"},
}


def study(**options):
    usual = {"data": TABLE, "l2": "auto", "optimizers": "momentum", "seeds": 1, "trials": 6}
    return Study(**usual | {"jobs": 1, "figures": False, "max_epochs": 60} | options)


@pytest.mark.parametrize("budget", ["epochs", "passes"])
@pytest.mark.parametrize("model", MODELS)
def test_each_tuner_gets_its_penalty_and_its_model_comes_back(model, budget):
    tuners = ["default", "analytic", "analytic-plus", "analytic-search", "random"]
    results = study(tuners=tuners, budget=budget, space={"l2": [0.01, 0.02]}, **MODELS[model]).run()
    table = results.table.set_index("tuner")
    assert table["l2"][["default", "analytic"]].tolist() == [1e-4, 1e-4]
    assert 0.01 <= table["l2"]["random"] <= 0.02
    assert table["l2"][["analytic-plus", "analytic-search"]].min() > 1e-3
    assert set(table["measure"]) == {"test"}
    assert budget == "epochs" or table["run_passes"].max() <= 60
    assert results.trials.query("tuner == 'random'")["l2"].nunique() == 6
    for tuner in tuners:  # It warns, which fails a test, unless the loss is the stored one.
        results.model(tuner=tuner)


@pytest.mark.parametrize("standardize", [True, False])
def test_the_linear_formula_sees_only_the_training_rows_and_is_charged(standardize):
    tuners = ["analytic-plus", "analytic-fixed"]
    results = study(tuners=tuners, standardize=standardize).run()
    source = next(iter(results._report.plan.problems.values())).source
    features, target = prepare(source.dataset, source.split, 0).train
    expected = AnalyticRegressor(l2="auto").fit(features, target).l2_
    assert results.table["l2"].tolist() == pytest.approx(
        [expected] * 2, rel=0.3 - 0.299 * standardize
    )
    assert results.table["tuning_passes"].min() >= 30 + 2


def test_each_renewal_is_charged_a_pass():
    options = {"model": "mlp", "batch_size": 16, "tuners": "analytic-plus", "patience": 99}
    free, fixed = (
        study(**options, objective="validation", l2=l2).run().table["total_passes"][0]
        for l2 in ("auto", 0.01)
    )
    # Every sixth of 60 epochs but the last, and then the covariance and the nearest rows.
    assert free - fixed == 9 + 5


def test_at_equal_passes_a_test_loss_meets_a_test_loss():
    features = np.random.default_rng(1).normal(size=(200, 2))
    options = {"data": (features, np.sin(3 * features).prod(axis=1)), "model": "mlp"}
    long = study(**options, tuners="analytic-plus").run().table.iloc[0]
    short = study(**options, tuners="analytic-plus", budget="passes").run().table.iloc[0]
    assert long["run_passes"] > 60
    assert long["equal_loss"] == pytest.approx(short["test_loss"], rel=0.05)
    assert long["test_loss"] < 0.9 * long["equal_loss"]


def test_a_users_tuners_get_the_usual_penalty_unless_they_return_their_own():
    seen = []

    def ridge(probe):
        seen.append(probe.loss_at(np.ones(31)) - probe.loss_at(-np.ones(31)))
        seen.append(probe.curvature(np.eye(31)[0])[0])
        return {"learning_rate": 0.05, "l2": 0.3}

    tuners = [
        Constants(ridge),
        Constants(lambda probe: 0.05, "plain"),
        StepRule(lambda s: 0.05, "rule"),
    ]
    assert study(tuners=tuners).run().table["l2"].tolist() == [0.3, 1e-4, 1e-4]
    assert seen[1] == pytest.approx(1 + 1e-4, rel=1e-9)
    assert "needs a table and --l2 auto" in study(tuners=tuners, l2=0).run().table["message"][0]


def test_the_penalty_is_in_every_output(tmp_path):
    study(tuners="analytic-plus,tpe,grid,tpe-warm", seeds=3, out=tmp_path).run()
    table, trials = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("results", "trials"))
    assert table.columns[table.columns.get_loc("rarest_recall") + 1] == trials.columns[-1] == "l2"
    assert table["l2"].notna().all() and trials["l2"].notna().all()
    best = json.loads((tmp_path / "best.json").read_text())
    choice, (entry,) = best["verdict"]["choices"]["data"], best["recommended"]
    assert choice["l2"] == pytest.approx(table[table["tuner"] == choice["tuner"]]["l2"].median())
    assert (
        entry["constants"]["l2"]
        == entry["assumes"]["l2"]
        == entry["torch"]["weight_decay"]["weights"] / 2
    )
    storage = JournalStorage(JournalFileBackend(str(tmp_path / "optuna.journal")))
    search, formula = (
        optuna.load_study(study_name=f"data/momentum/{tuner}/0", storage=storage)
        for tuner in ("tpe", "analytic-plus")
    )
    penalties = table[table["seed"] == 0].set_index("tuner")["l2"]
    assert search.best_params["l2"] == pytest.approx(penalties["tpe"])
    assert search.best_trial.distributions["l2"].log
    assert formula.best_trial.user_attrs["l2"] == pytest.approx(penalties["analytic-plus"])
    assert "| median l2 |" in (tmp_path / "report.md").read_text()


def test_the_advice_against_overfitting_works():
    options = {"model": "mlp", "hidden": 32, "tuners": "default,analytic-plus,random", "seeds": 4}
    features = FEATURES[:, :6]
    options |= {"data": (features, TABLE[1]), "max_epochs": 200}
    before, after = (study(**options, l2=l2).run() for l2 in (0, "auto"))
    assert "--l2 auto" in " ".join(before.summary().split())
    assert "--l2 auto" not in " ".join(after.summary().split())
    losses = [
        r.table.query("tuner == 'analytic-plus'")["test_loss"].mean() for r in (before, after)
    ]
    assert losses[1] < 0.6 * losses[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"objective": "training"}, "needs validation rows"),
        ({"l2": "best"}, "must be auto, or"),
        ({"l2": -1}, "must be auto, or"),
        ({"space": {"l2": [0, 1]}}, "l2 is searched on a log scale"),
    ],
)
def test_bad_options_are_explained(options, message):
    with pytest.raises(InputError, match=message):
        study(**options)


def test_a_range_for_a_fixed_penalty_is_noted():
    summary = study(l2=0.1, space={"l2": [0.1, 1]}, tuners="random").run().summary()
    assert "space.l2 has no effect" in summary
