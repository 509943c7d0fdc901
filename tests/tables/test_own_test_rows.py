"""A study judges on the user's own test rows, and learns nothing from them."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.sparse import coo_matrix
from sklearn.base import clone
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge
from sklearn.metrics import accuracy_score, log_loss, mean_squared_error, r2_score
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC

from analytic_vs_search import InputError, Study
from analytic_vs_search.kinds.registry import KINDS
from analytic_vs_search.planning.plan import make_plan
from analytic_vs_search.planning.sources import options_for
from analytic_vs_search.tables.folds import fold_rows
from analytic_vs_search.tables.splits import Split
from tests.helpers import regression, run
from tests.test_advised_script import MODELS, check_script, shops

pytestmark = [pytest.mark.quick, pytest.mark.filterwarnings("ignore")]

FILES = {"data": "train.csv", "test_data": "test.csv"}
TREES = {"model": "lightgbm", "tuners": "analytic-plus", "max_epochs": 20}
RIDGE = GridSearchCV(Ridge(), {"alpha": [1, 9]}, cv=2)


def logistic(scoring=None):
    return GridSearchCV(LogisticRegression(), {"C": [1, 9]}, cv=2, scoring=scoring)


def write(target, change=lambda test: test, without=("member", "day", "town")):
    """Columns of text are slow to type, so most tests go without them."""
    table = shops(target, 160).drop(columns=list(without))
    train = table[:120]
    test = change(table[120:].reset_index(drop=True))
    train.to_csv("train.csv", index=False)
    test.to_csv("test.csv", index=False)
    return train, test


def untidy(test):
    """Its last column is the target."""
    test.loc[:3, "town"] = ["Derry", "BATH ", None, "cork"]
    test.loc[:2, "member"] = [" Yes", "1", "pending"]
    test.loc[5, "gappy"] = None
    test.iloc[7, -1] = None
    return test[test.columns[::-1]].assign(extra="x")


def with_new_label(test):
    test.loc[0, "grade"] = "top"
    return test


def plan_of(**options):
    return make_plan(options_for({"seeds": 1} | options, KINDS), KINDS)


def warnings_of(**options):
    return " ".join(plan_of(**options).warnings)


@pytest.mark.parametrize("name", ["linear", "logistic", "mlp", "trees", "rescaled", "pipeline"])
def test_the_reported_figure_is_that_of_the_model_on_the_file(name):
    target, options = MODELS[name]
    train, test = write(target, untidy, without=["day"])
    results = run(**FILES, target=target, out="out", **options | {"trials": 2})
    has_target = test[target].notna()
    truth = test[target][has_target]
    for row in results.table.to_dict("records"):
        model = results.model(tuner=row["tuner"], seed=row["seed"])
        predicted = model.predict("test.csv")[has_target]
        if not isinstance(options["model"], str):
            metric = r2_score if target == "price" else accuracy_score
            assert row["test_score"] == pytest.approx(metric(truth, predicted))
        elif target == "price":
            assert row["test_loss"] == pytest.approx(mean_squared_error(truth, predicted))
        else:
            chances = model.predict_proba("test.csv")[has_target]
            assert row["test_loss"] == pytest.approx(log_loss(truth, chances))
    report = Path("out/report.md").read_text()
    assert "39 test rows from --test-data, 1 dropped for having no target" in report
    assert "test-data test.csv" in report
    assert "test-size" not in report
    assert "repeat training rows" not in report
    script = check_script(train, results, search=options["model"])
    assert ("rows = np.arange(len(table))" in script) == ("optimizers" not in options)


def test_a_linear_model_is_least_squares_on_all_the_tables_rows():
    x, y = regression(80)
    options = {"tuners": "analytic-plus", "optimizers": "gd", "tolerance": 1e-14, "seeds": 2}
    table = run(data=(x[:60], y[:60]), test_data=(x[60:], y[60:]), **options).table
    predicted = LinearRegression().fit(x[:60], y[:60]).predict(x[60:])
    np.testing.assert_allclose(table["test_loss"], mean_squared_error(y[60:], predicted), 1e-5)
    np.testing.assert_allclose(table["constant_loss"], np.mean((y[60:] - y[:60].mean()) ** 2))


@pytest.mark.parametrize("name", ["mlp", "trees", "bare"])
def test_other_test_rows_give_other_runs_but_the_same_model(name):
    train, test = write("price")
    options = {"data": train[:60], "target": "price", "out": "out", **MODELS[name][1], "trials": 2}
    first = run(test_data=test, **options)
    other = test[:25].assign(price=1e6 * test["price"], gappy=500.0)
    second = run(test_data=other, **options)
    assert second.reused == 0
    for tuner in first.table["tuner"]:
        predicted = [each.model(tuner=tuner).predict(test) for each in (first, second)]
        np.testing.assert_array_equal(*predicted)
    assert run(test_data=test, test_size=0, **options).reused == len(first.table)


def forms():
    x, y = regression(80)
    labels = np.where(y > 0, "up", "down")
    texts = [f"row{n} {'good' if value > 0 else 'bad'}" for n, value in enumerate(x[:, 0])]
    words = make_pipeline(CountVectorizer(), LogisticRegression())
    by_words = GridSearchCV(words, {"logisticregression__C": [1, 9]}, cv=2)
    by_kernel = GridSearchCV(SVC(kernel="precomputed"), {"C": [0.01, 9]}, cv=2)
    by_time = GridSearchCV(Ridge(), {"alpha": [1, 9]}, cv=TimeSeriesSplit(2))
    listed = GridSearchCV(Ridge(), {"alpha": [1, 9]}, cv=[(np.arange(30), np.arange(-30, 0))])
    return {
        "array": (RIDGE, x[:60], x[60:], y),
        "sparse": (logistic("neg_log_loss"), coo_matrix(x[:60]), coo_matrix(x[60:]), labels),
        "texts": (by_words, texts[:60], texts[60:], labels),
        "kernel": (by_kernel, x[:60] @ x[:60].T, x[60:] @ x[:60].T, labels),
        "two targets": (RIDGE, x[:60], x[60:], np.column_stack([y, y**2])),
        "forward in time": (by_time, x[:60], x[60:], y),
        "listed folds": (listed, x[:60], x[60:], y),
    }


@pytest.mark.parametrize("form", forms())
def test_an_own_search_scores_as_in_scikit_learn(form):
    search, x, x_test, y = forms()[form]
    data = {"data": (x, y[:60]), "test_data": (x_test, y[60:])}
    results = run(**data, model=search, tuners="as-written", out="out")
    fitted = clone(search).fit(x, y[:60])
    assert results.table["objective"][0] == pytest.approx(fitted.best_score_)
    assert results.table["test_score"][0] == pytest.approx(fitted.score(x_test, y[60:]))
    report = Path("out/report.md").read_text()
    assert "test_data=<your (X, y)>" in report
    assert "are held out" not in report
    assert "repeat training rows" not in report
    names = {"X": x, "y": y[:60]}
    exec(re.findall(r"```python\n(.*?)```", report, re.S)[-1], names)
    assert names["rows"].tolist() == list(range(60))
    twice = warnings_of(data=data["data"], test_data=data["data"], model=search)
    assert "60 of the 60 test rows repeat training rows" in twice


def test_weights_and_groups_belong_to_the_training_rows():
    x, y = regression(120)
    y[-1] = np.nan
    fit_params = {"sample_weight": np.arange(60.0), "groups": np.arange(60) // 10}
    data = {"data": (x[:60], y[:60]), "test_data": (x[60:], y[60:])}
    results = run(**data, model=RIDGE, tuners="default", fit_params=fit_params, out="out")
    fitted = Ridge().fit(x[:60], y[:60], fit_params["sample_weight"])
    assert results.table["test_score"][0] == pytest.approx(fitted.score(x[60:-1], y[60:-1]))
    report = Path("out/report.md").read_text()
    names = {"X": x[:60], "y": y[:60], "fit_params": fit_params}
    exec(re.findall(r"```python\n(.*?)```", report, re.S)[-1], names)
    np.testing.assert_allclose(names["model"].coef_, fitted.coef_)


@pytest.mark.parametrize(
    ("in_table", "in_test_rows"),
    [
        (["Cheap", "Dear"], ["CHEAP ", "dear"]),
        ([False, True], ["false", "TRUE"]),
        (["False", "True"], [False, True]),
        ([3, 10], ["3.0", "10"]),
    ],
)
def test_the_target_is_read_as_the_tables_was(in_table, in_test_rows):
    x, y = regression(60)
    codes = (y > 0).astype(int)
    data = (x[:40], np.array(in_table)[codes[:40]])
    test_data = (x[40:], np.array(in_test_rows)[codes[40:]])
    problem = plan_of(data=data, test_data=test_data, model="logistic").problems["data"]
    assert problem.dataset.target.tolist() == codes.tolist()


def test_trees_and_the_constant_give_an_unseen_label_half_a_row():
    train, test = write("grade", with_new_label)
    results = run(**FILES, target="grade", **TREES)
    model = results.model()
    chances = pd.DataFrame(model.predict_proba(test), columns=model.classes_).assign(top=0.5 / 120)
    given = [chances.loc[row, label] for row, label in test["grade"].items()]
    shares = test["grade"].map(train["grade"].value_counts()).fillna(0.5) / 120
    assert results.table["test_loss"][0] == pytest.approx(-np.log(given).mean())
    assert results.table["constant_loss"][0] == pytest.approx(-np.log(shares).mean())
    assert "such as 'top'" in " ".join(results.summary().split())


def test_accuracy_counts_an_unseen_label_as_a_mistake():
    train, test = write("grade", with_new_label)
    results = run(**FILES, target="grade", model=logistic(), tuners="default")
    expected = accuracy_score(test["grade"], results.model().predict(test))
    commonest = train["grade"].mode()[0]
    assert results.table["test_score"][0] == pytest.approx(expected)
    assert results.table["constant_score"][0] == pytest.approx((test["grade"] == commonest).mean())


@pytest.mark.parametrize(
    ("change", "model", "cause"),
    [
        (lambda test: test.drop(columns="grade"), "logistic", "no column 'grade'.*results.model"),
        (lambda test: test.drop(columns="gappy"), "lightgbm", "no column 'gappy'.*--drop"),
        (lambda test: test.drop(columns="gappy"), logistic(), "no column 'gappy'.*--drop"),
        (lambda test: test[:0], "logistic", "no test rows"),
        (lambda test: test.assign(grade=None), "logistic", "No test row has a target"),
        (lambda test: test.assign(gappy="tall"), "mlp", "'gappy', row 2: 'tall' is not a number"),
        (lambda test: test.assign(grade=1), "lightgbm", "Spell the labels as the table does"),
        (with_new_label, "logistic", "'top'.*--model lightgbm"),
        (with_new_label, logistic("neg_log_loss"), "'top', so neg_log_loss cannot score"),
    ],
)
def test_a_faulty_file_is_refused_by_name(change, model, cause):
    write("grade", change)
    with pytest.raises(InputError, match=f"^--test-data test.csv: .*{cause}"):
        plan_of(**FILES, target="grade", model=model)


def test_a_feature_does_not_stand_in_for_a_target_of_the_same_letters():
    table = pd.DataFrame(regression()[0], columns=["x", "y", "z", "Y"])
    with pytest.raises(InputError, match="no column 'Y'"):
        plan_of(data=table, target="Y", test_data=table.drop(columns="Y"))


def test_a_matrix_with_a_column_too_many_is_refused():
    x, y = regression()
    with pytest.raises(InputError, match="X has 4 columns, but the study's table has 3"):
        plan_of(data=(x[:, 1:], y), test_data=(x, y))


def test_an_own_search_leaves_out_test_rows_without_a_label():
    x, y = regression(80)
    labels = y > 0
    test_data = (x[60:], pd.Series([None, *labels[61:].tolist()]))
    results = run(
        data=(x[:60], labels[:60]), test_data=test_data, model=logistic(), tuners="default"
    )
    expected = LogisticRegression().fit(x[:60], labels[:60]).score(x[61:], labels[61:])
    assert results.table["test_score"][0] == pytest.approx(expected)


def test_what_an_own_search_cannot_score_is_refused():
    x, y = regression()
    with pytest.raises(InputError, match=r"cannot be scored on the test rows.*NaN"):
        plan_of(data=(x, y), test_data=(x * np.nan, y), model=RIDGE)
    with pytest.raises(InputError, match=r"give a pair \(X, y\)"):
        plan_of(data=(x, y), test_data=x, model=RIDGE)
    with pytest.raises(InputError, match="undefined"):
        plan_of(data=(x, y > 0), test_data=(x[y > 0], y[y > 0] > 0), model=logistic("roc_auc"))
    search, kernel, test_kernel, labels = forms()["kernel"]
    too_wide = np.hstack([test_kernel, test_kernel])
    with pytest.raises(InputError, match="each of the 60 training rows"):
        plan_of(data=(kernel, labels[:60]), test_data=(too_wide, labels[60:]), model=search)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--data train.csv --target price --test-data no.csv", "There is no file 'no.csv'"),
        ("--data train.csv --target price --test-data empty.csv", "empty.csv: The file is empty"),
        ("--data train.csv --data train.csv --test-data test.csv", "one table, but there are 2"),
        ("--problems f1 --test-data test.csv", "Name that with --data"),
    ],
)
def test_the_command_line_refuses_before_it_writes(arguments, cause, cli):
    write("price")
    Path("empty.csv").touch()
    status, _, error = cli(*arguments.split(), "--jobs", 1, "--out", "out")
    assert status == 2
    assert cause in error
    assert not Path("out").exists()


def test_a_study_file_finds_test_rows_beside_it_and_a_flag_wins():
    train, test = write("price")
    Path("in").mkdir()
    train.to_csv("in/a.csv", index=False)
    test[:10].to_csv("in/b.csv", index=False)
    Path("in/top.toml").write_text('data = "a.csv"\ntest-data = "b.csv"\ntarget = "price"')
    entry = '[[data]]\npath = "a.csv"\ntarget = "price"\n'
    Path("in/one.toml").write_text(f'{entry}test-data = "b.csv"')
    Path("in/two.toml").write_text(f'{entry}test-data = "b.csv"\n{entry}')

    def test_rows(file, **flags):
        problems = make_plan(Study(file, **flags)._options, KINDS).problems
        return [problem.dataset.given_test_rows for problem in problems.values()]

    assert test_rows("in/top.toml") == [10]
    assert test_rows("in/two.toml") == [10, 0]
    assert test_rows("in/one.toml", test_data="test.csv") == [40]


def test_no_cell_reaches_the_call_that_repeats_a_study():
    pair = (["secret", "words"], [1, 2])
    study = Study(data={"source": "train.csv", "test_data": pair})
    assert repr(study) == "Study(data={'source': 'train.csv', 'test_data': <your (X, y)>})"


def test_the_test_size_has_no_effect_unless_another_table_is_split():
    write("price")
    options = {**FILES, "target": "price", "test_size": 0.3}
    assert warnings_of(**options) == (
        "--test-size has no effect here, because --test-data gives the test rows."
    )
    assert warnings_of(**options, problems="diabetes") == ""


def test_rows_that_repeat_by_chance_get_no_warning():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.integers(3, size=(400, 3)), columns=["a", "b", "y"])
    assert warnings_of(data=table[:300], test_data=table[300:], target="y") == ""
    assert "400 of the 400" in warnings_of(data=table, test_data=table, target="y")
    train, test = write("price")
    leaky = pd.concat([train[:30], test])
    assert "30 of the 70" in warnings_of(data="train.csv", test_data=leaky, target="price")


def test_groups_govern_the_folds_and_shared_ones_get_a_warning():
    train, test = write("price")
    options = {"data": train.assign(shop=np.arange(120) % 12), "target": "price", "group": "shop"}
    plan = plan_of(**options, test_data=test.assign(shop=10 + np.arange(40) % 4))
    assert "20 of the 40 test rows are of a group that also" in plan.warnings[0]
    assert plan.problems["data"].dataset.groups[120:].tolist() == [10, 11, 12, 13] * 10

    plan = plan_of(**options, test_data=test)
    dataset = plan.problems["data"].dataset
    assert plan.warnings == []
    assert dataset.groups[120:].tolist() == list(range(12, 52))
    by_seed = [fold_rows(dataset, Split(), 3, seed) for seed in range(2)]
    for rows in by_seed:
        assert rows.test.tolist() == list(range(120, 160))
        assert all(not set(fitted % 12) & set(validated % 12) for fitted, validated in rows.folds)
    assert set(by_seed[0].folds[0].validated) != set(by_seed[1].folds[0].validated)


def test_times_govern_the_validation_rows_and_earlier_test_rows_get_a_warning():
    train, test = write("price", without=["member", "town"])
    options = {"data": "train.csv", "target": "price", "time": "day", "drop": "day", **TREES}
    earlier = (test["day"] < train["day"].max()).sum()
    assert f"{earlier} of the 40 test rows are earlier" in warnings_of(**options, test_data=test)
    results = run(**options, test_data=test.drop(columns="day"), out="out")
    assert "np.argsort" in check_script(train, results)


def test_the_better_model_is_judged_on_the_same_test_rows(cli):
    x, noise = regression(260, 1)
    table = pd.DataFrame({"x": x[:, 0], "y": x[:, 0] ** 2 + 0.1 * noise})
    table[:200].to_csv("train.csv", index=False)
    table[200:].to_csv("test.csv", index=False)
    summary = run(**FILES, target="y", tuners="analytic-plus", optimizers="gd").summary()
    note = " ".join(summary.split())
    command = re.search(r"analytic_vs_search.study (.*--model lightgbm)", note)[1]
    small = "--tuners analytic-plus --seeds 1 --jobs 1 --no-figures --out out"
    assert cli(*shlex.split(f"{command} {small}"))[0] == 0
    noted = float(re.search(r"have a test loss of (\S+)", note)[1])
    assert noted == pytest.approx(pd.read_csv("out/results.csv")["test_loss"][0], rel=0.01)


def test_test_rows_that_are_unlike_the_tables_are_named():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"x": rng.normal(size=90), "job": rng.choice(["a", "b", "c"], 90)})
    table["y"] = np.where(table["x"] > 0.5, "bad", "good")
    options = {"data": table[:60], "target": "y", "model": "lightgbm", "tuners": "untuned"}
    unlike = table[60:].query("y == 'good'").assign(x=np.nan, job="z")
    summary = " ".join(run(test_data=unlike, **options).summary().split())
    for warning in ("the label 'bad'", "a value of x", "a label of job"):
        assert f"no test row has {warning}" in summary
    with pytest.raises(InputError, match="Spell the labels as the table does"):
        run(test_data=table[60:].replace({"bad": "bad."}), **options)
