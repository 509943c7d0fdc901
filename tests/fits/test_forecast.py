"""`--quick` forecasts a search without running it, and a full study says whether that held."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.datasets import make_friedman1
from sklearn.metrics import make_scorer, mean_absolute_error
from sklearn.model_selection import GridSearchCV
from sklearn.tree import DecisionTreeRegressor

from analytic_vs_search import InputError, Study
from analytic_vs_search.kinds.trees import bound
from analytic_vs_search.kinds.trees.forecast import SearchForecast
from analytic_vs_search.kinds.trees.forecast_scope import Scope
from analytic_vs_search.kinds.trees.forecast_wording import ForecastWording
from analytic_vs_search.kinds.trees.lightgbm import LightGBM
from analytic_vs_search.kinds.trees.registry import library_named
from analytic_vs_search.metrics import Metric

X, NOISY = make_friedman1(600, 5, noise=5, random_state=0)
TABLE = pd.DataFrame(X, columns=list("abcde")).assign(y=NOISY)
CHEAP = ["default", "analytic-search"]


def study(table=TABLE, **options):
    usual = {"data": table, "target": "y", "model": "lightgbm", "jobs": 1, "out": "out"}
    return Study(**usual | {"figures": False} | options)


def quick(table=TABLE, **options):
    """The results, their summary on one line, and the verdict of best.json."""
    results = study(table, quick=True, **options).run()
    return results, " ".join(results.summary().split()), verdict()


def verdict(out="out"):
    return json.loads(Path(out, "best.json").read_text())["verdict"]


def stated_and_best(text):
    figures = re.findall(r"(?:rows is|would give) (\S+?)\.? ", f"{text} ")
    return [float(figure.replace(",", "")) for figure in figures]


@pytest.mark.parametrize("model", ["lightgbm", "xgboost", "random-forest"])
def test_the_forecast_follows_from_the_trials_as_the_manual_says(model):
    results, summary, found = quick(model=model)
    assert "search" not in set(results.table["family"])
    trials = results.trials.query("tuner in @CHEAP")
    errors = trials["objective"]
    train, _, ((fitted, validated),) = results._report.plan.problems["data"].source.rows(0)
    noise = errors.min() / np.mean((NOISY[train[validated]] - NOISY[train[fitted]].mean()) ** 2)
    losses = results.table.set_index("tuner")["test_loss"]
    loss = losses[found["tuner"]]
    limit = 0.1 * (np.log(errors.max() / errors.min()) + 0.05 + 0.4 * np.log(1 / noise))
    limit += np.log(loss / losses.min())
    slowness = library_named(model).searches.slowness
    seconds = trials.query("tuner == 'analytic-search'")["seconds"].mean()
    assert found["forecast"]["most_gain"] == pytest.approx(1 - np.exp(-limit), rel=1e-4)
    assert found["forecast"]["search_seconds"] == pytest.approx(50 * slowness * seconds)
    assert found["answer"] == "cannot-tell"
    assert found["tuner"] == trials.loc[errors.idxmin(), "tuner"]

    stated, best = stated_and_best(summary)
    assert (stated, best) == pytest.approx([loss, loss * np.exp(-limit)], rel=0.01)
    assert summary.startswith("Forecast: ")
    assert f"On about {8 if model == 'random-forest' else 9} of 10 tables" in summary
    assert len(results.summary().splitlines()) <= 25
    assert "## The advised script" in Path("out/report.md").read_text()


def test_the_validation_rows_choose_the_tuner_even_if_the_test_rows_prefer_another():
    features, target = make_friedman1(150, 5, noise=5, random_state=5)
    results, summary, found = quick(pd.DataFrame(features).add_prefix("x").assign(y=target))
    runs = results.table.set_index("tuner").loc[CHEAP]
    assert found["tuner"] == runs["objective"].idxmin() != runs["test_loss"].idxmin()
    assert "One split cannot show which is really better" in summary
    assert stated_and_best(summary)[1] < runs["test_loss"].min()


def test_equivalent_metrics_get_the_same_forecast_in_their_own_units():
    gains = {}
    for metric in (None, "rmse", "r2", "neg_mean_squared_error"):
        _, summary, found = quick(metric=metric)
        gains[metric] = found["forecast"]["most_gain"]
        stated, best = stated_and_best(summary)
        assert (best > stated) == (metric in ("r2", "neg_mean_squared_error"))
    assert gains["r2"] == pytest.approx(gains[None], rel=1e-4)
    assert gains["neg_mean_squared_error"] == pytest.approx(gains[None], rel=1e-4)
    assert (1 - gains["rmse"]) ** 2 == pytest.approx(1 - gains[None], rel=1e-4)


def test_it_says_to_skip_where_settings_hardly_matter_and_not_where_they_do():
    rows = np.random.default_rng(0).normal(size=(3000, 3))
    table = pd.DataFrame(rows[:, :2], columns=["a", "b"]).assign(y=rows[:, 0] + 2 * rows[:, 2])
    assert quick(table)[1].startswith("Forecast: skip the search.")
    clean = TABLE.assign(y=make_friedman1(600, 5, random_state=0)[1])
    assert quick(clean)[1].startswith("Forecast: a search may pay.")


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"metric": "median_absolute_error"}, "the metric median_absolute_error"),
        ({"metric": make_scorer(mean_absolute_error, greater_is_better=False)}, "scorer of your"),
        ({"trials": 200}, "more than 50 trials"),
        ({"space": {"num_leaves": [2, 2000]}}, "a search space of your own"),
    ],
)
def test_there_is_no_bound_where_a_search_could_gain_much_more(options, reason):
    _, summary, found = quick(**options)
    assert found["forecast"]["most_gain"] is None
    assert found["forecast"]["search_seconds"] > 0
    assert reason in summary
    assert not re.search("skip|at most|has no effect", summary)


@pytest.mark.parametrize(("most_rows", "has_bound"), [(500, True), (50, False)])
def test_a_larger_table_gets_a_warning_and_a_far_larger_one_no_bound(
    most_rows, has_bound, monkeypatch
):
    monkeypatch.setattr(LightGBM, "searches", LightGBM.searches._replace(most_rows=most_rows))
    _, summary, found = quick()
    assert (found["forecast"]["most_gain"] is not None) == has_bound
    assert f"more than {most_rows} rows" in summary


@pytest.mark.parametrize(
    ("options", "difference"),
    [
        ({"table": TABLE.head(200)}, "fewer than 500 rows"),
        ({"trials": 20}, "fewer than 50 trials"),
        ({"folds": 2}, "cross-validation"),
        ({"weights": "e"}, "weighted rows"),
        ({"time": "e"}, "a split by time"),
        ({"table": TABLE.assign(e=np.arange(600) // 5), "group": "e"}, "a split by groups"),
        ({"test_data": TABLE.head(99).round(1)}, "test rows of your own"),
        ({"validation_size": 0.4}, "another share of held-out rows"),
        ({"patience": 5}, "another --patience or --max-epochs"),
    ],
)
def test_what_was_not_checked_is_named_and_gets_no_odds(options, difference):
    _, summary, found = quick(**options)
    assert found["forecast"]["problems"]["data"]["unchecked"] == [difference]
    assert f"not checked with {difference}." in found["headline"]
    assert "of 10" not in summary


def test_its_command_reuses_the_runs_prints_the_same_forecast_and_judges_it(cli):
    TABLE.to_csv("my table.csv", index=False)
    flags = ["--data", "my table.csv", "--target", "y", "--model", "lightgbm", "--trials", 11]
    status, output, _ = cli(*flags, "--quick", "--seeds", 2, "--jobs", 1, "--out", "my out")
    assert status == 0
    assert "--seeds has no effect here, because --quick" in output
    assert "replaces" not in output
    forecast = verdict("my out")
    command = shlex.split(re.search("^    (python .*)", output, re.M)[1])
    assert shlex.join(command) in Path("my out/report.md").read_text()

    status, output, _ = cli(*command[3:], "--jobs", 1, "--no-figures")
    assert status == 0
    assert "10 new, 2 reused" in output
    assert forecast["headline"] in " ".join(output.partition("Effect:")[0].split())
    judged = verdict("my out")["forecast"]
    assert judged["most_gain"] == forecast["forecast"]["most_gain"]
    losses = pd.read_csv("my out/results.csv").groupby("tuner")["test_loss"].mean()
    gain = 1 - losses["tpe"] / losses[forecast["tuner"]]
    assert judged["problems"]["my table"]["measured_gain"] == pytest.approx(gain)
    assert f"which is {gain:.1%} less error" in Path("my out/report.md").read_text()

    again = cli(*flags, "--quick", "--jobs", 1, "--out", "my out")[1]
    assert "measured a search, and a forecast now replaces it" in again
    assert "0 new, 12 reused" in cli(*command[3:], "--jobs", 1, "--no-figures")[1]


@pytest.mark.parametrize(("constant", "verb"), [(0.9, "held"), (-0.9, "did not hold")])
def test_a_full_study_says_whether_the_bound_held(constant, verb, monkeypatch):
    monkeypatch.setattr(bound, "most_gain", lambda signs, power: constant)
    summary = study(tuners=[*CHEAP, "tpe"], trials=3, seeds=1).run().summary()
    assert f"The forecast {verb}." in " ".join(summary.split())


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_user_can_stop_at_the_forecast_and_loses_nothing(jobs):
    told = []

    def stop_at_forecast(note):
        if note.startswith("Forecast"):
            told.append(note)
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        study(jobs=jobs).run(on_notes=stop_at_forecast)
    results, _, found = quick()
    assert results.reused == len(CHEAP)
    assert " ".join(told[0].split()).startswith(found["headline"])
    assert study(tuners="tpe", seeds=1).run().reused == 0


def test_a_study_without_a_search_or_without_the_formula_has_no_forecast():
    for tuners in (CHEAP, ["default", "tpe"]):
        results = study(tuners=tuners, seeds=1, trials=2).run()
        assert verdict()["forecast"] is None
        assert "forecast" not in results.summary().lower()


def test_each_table_gets_its_own_forecast_under_one_command():
    tables = [{"source": TABLE, "name": "all"}, {"source": TABLE.head(300), "name": "half"}]
    _, summary, found = quick(tables)
    each = found["forecast"]["problems"].values()
    assert found["forecast"]["most_gain"] == max(entry["most_gain"] for entry in each)
    assert found["forecast"]["search_seconds"] == sum(entry["search_seconds"] for entry in each)
    assert re.fullmatch(r"(Forecast: [a-z ]+ on (all|half|all and half)\. ?)+", found["headline"])
    assert summary.count("To measure") == 1


def test_a_model_that_learns_nothing_is_not_advised():
    shifted = TABLE.assign(e=np.arange(600), y=np.where(np.arange(600) < 480, 1, -1) * X[:, 0])
    _, summary, found = quick(shifted, time="e")
    assert found["tuner"] is None
    assert summary.startswith("The model from the formula (analytic-search) predicts no better")


def test_without_any_error_a_search_cannot_pay():
    _, summary, _ = quick(TABLE.assign(a=X[:, 0].round(), y=X[:, 0] > 0.5), metric="auc")
    assert summary.startswith("Forecast: skip the search.")
    assert "no error is left" in summary


def test_the_auc_of_many_labels_gets_no_bound_and_says_why():
    table = TABLE.head(200).assign(y=np.digitize(NOISY[:200], [12, 17]))
    headline = quick(table, categorical="y", metric="auc")[2]["headline"]
    assert "with the AUC of more than two labels, so none is given" in headline


def test_the_command_is_true_to_where_quick_and_the_runs_are():
    Path("s.toml").write_text('quick = true\nmodel = "lightgbm"\nproblems = "diabetes"\njobs = 1')
    results = Study("s.toml").run()
    assert "take quick out of the study file" in results.summary()
    assert "reuses" not in results.summary()
    assert "s.toml --seeds auto --out kept\n" in results.write("kept").read_text()


@pytest.mark.parametrize(
    "options",
    [
        {"model": "linear"},
        {"model": GridSearchCV(DecisionTreeRegressor(), {"max_depth": [1, 2]})},
        {"problems": "f1"},
    ],
)
def test_other_models_are_refused_before_anything_is_written(options):
    with pytest.raises(InputError, match="--model lightgbm, xgboost or random-forest"):
        quick(**options)
    assert list(Path().iterdir()) == []


@given(
    error=st.floats(1e-9, 1e9),
    most_gain=st.floats(0.005, 1),
    metric=st.sampled_from([Metric("MAE"), Metric("negated", "maximize")]),
)
def test_the_stated_best_value_is_that_of_the_stated_gain(error, most_gain, metric):
    values = dict.fromkeys(CHEAP, metric.sign * error)
    signs = bound.Signs(0.1, 0.5)
    figures = (values, metric, 9, 1.0, signs, most_gain, 50, 9.0)
    forecast = SearchForecast("default", *figures, Scope([], [], 0.9))
    assert forecast.gain_of(error, metric.sign * forecast.best_value) == pytest.approx(most_gain)
    stated, best = stated_and_best(ForecastWording(forecast, stops_early=True).headline())
    assert 1 - best / stated == pytest.approx(most_gain, rel=0.15)
