"""What a newcomer reads first: the project's own study, and words that need no manual."""

import re
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import make_classification
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import r2_score
from sklearn.model_selection import GridSearchCV

from analytic_vs_search import Objective, Problem, Study
from tests.helpers import COMMAND, ROOT, regression, run
from tests.scoring.checker import check_side_by_side


def words(results):
    return " ".join(results.summary().split())


@pytest.fixture(scope="module")
def bare_command(tmp_path_factory):
    """What it prints, and its results.csv."""
    folder = tmp_path_factory.mktemp("bare")
    output = subprocess.check_output(COMMAND, cwd=folder, text=True)
    return output, folder / "reports/default/results.csv"


def without_times(text):
    """Seconds of another length would also move the ends of the lines."""
    return re.sub(r"\S+ seconds", "… seconds", " ".join(text.split()))


def test_the_readme_shows_what_the_bare_command_prints(bare_command):
    shown = re.search(r"```text\n(.*?)```", (ROOT / "README.md").read_text(), re.S)[1]
    printed = bare_command[0].partition("Runs:")[0]
    assert without_times(shown) == without_times(printed)


def test_the_checker_recomputes_the_bare_commands_epochs_losses_and_costs(bare_command):
    assert check_side_by_side(*bare_command) == 7 * (3 * 3 + 3 * 4)


def test_the_checker_notices_a_change_in_any_of_those_figures():
    summary = run(
        problems="f2,diabetes,friedman1", tuners="default,tpe", seeds=2, out="out"
    ).summary()
    cells = check_side_by_side(summary, "out/results.csv")
    rows = re.finditer(r"^(default|tpe) +\| .*", summary, re.M)
    starts = [
        row.start() + cell.start() for row in rows for cell in re.finditer(r"(?<= )\d", row[0])
    ]
    assert len(starts) == cells == 22
    for start in starts:
        with pytest.raises(AssertionError):
            check_side_by_side(f"{summary[:start]}7{summary[start:]}", "out/results.csv")


def test_make_demo_and_the_shipped_demo_are_the_bare_command():
    recipe = subprocess.check_output(["make", "--dry-run", "demo"], cwd=ROOT, text=True)
    assert re.search(r"python -m analytic_vs_search.study$", recipe, re.M)
    shipped = Study(ROOT / "studies/demo.toml")._options
    assert dict(shipped) == dict(Study()._options) | {"name": "demo"}


def test_a_ratio_of_passes_has_no_margin_in_it():
    results = run(problems="f1,f2,f3", tuners="analytic,default", seeds=3, out="out")
    check_side_by_side(results.summary(), "out/results.csv")
    passes = results.table.groupby(["tuner", "problem", "optimizer"])["run_passes"].mean()
    best = passes.astype(float).groupby(["tuner", "problem"]).min()
    ratio = np.exp(np.log(best["default"] / best["analytic"]).mean())
    assert ratio > 5
    assert f"| {ratio:.3f} (" in Path("out/report.md").read_text()


def test_a_tie_that_the_figures_do_not_show_is_explained():
    text = words(run(problems="f1,f2,f3", tuners="analytic,tpe", trials=50, seeds=3))
    assert int(re.search(r"is (\d+)% higher", text)[1]) > 10
    assert "counts that as a tie, since it gives little weight to a few passes" in text


def test_losses_below_zero_get_no_ratio():
    wells = [
        Problem(name, lambda w, depth=depth: w @ w - depth, lambda w: 2 * w, [1.0, 2.0])
        for name, depth in (("deep", 50), ("shallow", 10))
    ]
    results = run(problems=wells, tuners="default,random", optimizers="gd", seeds=2, figures=True)
    assert "no ratio sums them up" in words(results)
    assert " -50 " in results.write("out").read_text()


def test_many_problems_are_summed_up_and_the_report_has_each():
    tables = [{"source": regression(seed=seed), "name": f"t{seed}"} for seed in range(7)]
    results = run(data=tables, tuners="default,analytic-plus", optimizers="gd", out="out")
    header, *rows = results.summary().split("\n\n")[-2].splitlines()[-3:]
    means = results.table.groupby("tuner")[["epochs", "tuning_passes"]].mean()
    for row in rows:
        cells = dict(zip(*(re.split(r"\s{2,}", line) for line in (header, row)), strict=True))
        shown = [float(cells[title]) for title in ("epochs", "tuning cost")]
        assert shown == pytest.approx(means.loc[cells["tuner"]].tolist(), abs=0.5)
        assert float(cells["final loss ratio"]) == pytest.approx(1, abs=0.01)
    assert all(f"t{seed}: epochs" in Path("out/report.md").read_text() for seed in range(7))


RIDGE = GridSearchCV(Ridge(), {"alpha": [0.1, 300]}, cv=2)


@pytest.mark.parametrize(
    "options",
    [
        {"problems": "diabetes", "optimizers": "gd"},
        {"problems": "f1,diabetes,friedman1", "optimizers": "gd"},
        {"problems": "diabetes", "model": "lightgbm", "max_epochs": 30},
        {"problems": "diabetes", "model": RIDGE},
    ],
    ids=["one table", "several", "trees", "own search"],
)
def test_each_tuner_is_explained_where_it_is_first_named(options):
    results = run(seeds=2, trials=11, **options)
    text = words(results).replace("random seed", "seed")
    problem = next(iter(results._report.plan.problems.values()))
    for name, tuner in results._report.plan.tuners.items():
        description = problem.describe(tuner)
        masked = text.replace(description, "§" * len(description))
        for other in results._report.plan.tuners.values():
            masked = masked.replace(problem.describe(other), "…")
        first = re.search(rf"(?<![\w-]){name}(?![\w-])", masked)
        assert masked[: first.start()].endswith("§ (") or masked[first.end() :].startswith(" §")
    assert "seed 0" not in text
    assert ("mean squared error" in text) == (options.get("model") is not RIDGE)


def rare_label():
    features, labels = make_classification(
        1500, 6, weights=[0.97], class_sep=0.35, n_clusters_per_class=1, flip_y=0, random_state=3
    )
    return features, np.where(labels, "fraud", "fine")


@pytest.mark.parametrize(
    "options",
    [
        {"model": "logistic", "tuners": "analytic-plus", "optimizers": "momentum", "l2": 0.1},
        {"model": "lightgbm", "tuners": "default", "max_epochs": 1},
        {"model": GridSearchCV(LogisticRegression(C=1e-4), {"C": [1e-5, 1e-4]}, scoring="roc_auc")},
    ],
    ids=["logistic", "trees", "own search"],
)
def test_a_model_that_finds_none_of_the_rare_label_says_so_first(options):
    features, labels = rare_label()
    results = run(data=(features, labels), **options)
    assert set(results.model().predict(features)) == {"fine"}
    assert re.match(r"The advised model finds none of the rarest label\..* Try ", words(results))


def test_a_good_model_of_a_very_rare_label_is_not_called_useless():
    features = np.random.default_rng(0).normal(size=(5000, 2))
    labels = np.where(np.arange(5000) < 20, "fraud", "fine")
    features[:20] += 8
    results = run(data=(features, labels), tuners="analytic-plus", optimizers="momentum", l2=1e-6)
    assert results.table["rarest_recall"].item() == 1
    assert "advised model" not in words(results)


def test_among_several_verdicts_a_useless_model_is_named_first():
    features, target = regression(rows=200)
    noise = np.random.default_rng(1).normal(size=200)
    tables = [
        {"source": (features, target), "name": "signal"},
        {"source": (features, noise), "name": "noise"},
    ]
    text = words(run(data=tables, model=RIDGE, seeds=3))
    assert text.startswith("On noise, the advised model predicts worse than the test rows")
    assert "noise: The advised model" in text and "signal: The advised model" not in text


def test_a_target_that_was_not_changed_gets_no_riddle(cli):
    features, target = regression()
    pd.DataFrame(features).add_prefix("x").assign(y=(target > 0) * 1).to_csv("t.csv", index=False)
    options = "--model logistic --tuners default --optimizers gd --seeds 1 --jobs 1 --no-figures"
    _, out, _ = cli("--data", "t.csv", "--target", "y", *options.split())
    assert "  60 rows used\n  y: the target, with the labels 0 and 1\n" in out


def test_a_search_in_another_metric_says_first_that_its_r_squared_is_below_zero():
    day = np.arange(100.0)
    table = pd.DataFrame({"day": day, "x": day + 5 * np.sin(day), "y": day**2})
    search = GridSearchCV(Ridge(), {"alpha": [1]}, scoring="neg_mean_absolute_error")
    results = run(data=table, target="y", time="day", features="x", model=search, tuners="default")
    expected = r2_score(table["y"][80:], results.model().predict(table[80:]))
    opening = "The advised model predicts worse than the test rows' own mean"
    assert words(results).startswith(f"{opening}, with an R² of {expected:.3f}.")


def test_an_objective_whose_r_squared_is_below_zero_says_so_first():
    poor = Objective("poor", lambda trial: -trial.suggest_float("x", 1, 2), "maximize", metric="R²")
    assert words(run(problems=[poor])).startswith("The advised model predicts worse")


def test_on_noise_the_figures_are_given_and_trees_are_not_advertised():
    rng = np.random.default_rng(0)
    options = {"data": (rng.normal(size=(300, 20)), rng.normal(size=300)), "seeds": 3}
    results = run(model="mlp", tuners="analytic-plus", optimizers="adam", **options)
    constant = results.table["constant_loss"].mean()
    text = words(results)
    assert f"a constant prediction's is {constant:.4g}. It fits its training rows far" in text
    assert "Boosted trees" not in text


@pytest.mark.parametrize(("trials", "is_random"), [(10, True), (11, False)])
def test_a_tpe_that_never_gets_past_its_random_start_says_so(trials, is_random):
    results = run(problems="f3", optimizers="gd", tuners="tpe,random", trials=trials)
    rates = results.trials.groupby("tuner")["learning_rate"].agg(list)
    assert (rates["tpe"] == rates["random"]) == is_random
    assert ("here it is a random search" in words(results)) == is_random
