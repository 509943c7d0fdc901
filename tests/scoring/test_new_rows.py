"""The interval speaks of new rows, and an open answer says what would settle it."""

import json
import re

import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import f1_score, log_loss, mean_squared_error, roc_auc_score
from sklearn.model_selection import GridSearchCV

from analytic_vs_search import TorchProblem
from analytic_vs_search.kinds.refitted.contest import contest_of_losses, contest_of_scores
from analytic_vs_search.metrics import MEAN_SQUARED_ERROR, Metric
from analytic_vs_search.problems.torch_problem import TorchSource
from analytic_vs_search.report.differences import Differences
from analytic_vs_search.scoring.verdict import decide
from analytic_vs_search.tables.blocks import blocks_of, dealt
from analytic_vs_search.tables.dataset import Dataset
from analytic_vs_search.tables.splits import Split, split_rows
from tests.helpers import ROOT, regression, run

FEATURES, TARGET = regression(rows=150)
LABELS = (TARGET + np.random.default_rng(1).normal(size=150) > 0).astype(int)


def rows_of(target, classes=(), **order):
    empty = np.empty((len(target), 0))
    return Dataset(empty, empty, np.asarray(target, float), classes, **order)


def runs_of(tuner, losses, changes=None, overlap=0.2, **more):
    """A tuner's rows of results.csv. The one called search is the dearer."""
    is_search = tuner == "search"
    cells = {"problem": "t", "optimizer": "", "tuner": tuner, "constant_loss": 9.0, **more}
    cells |= {"family": "search" if is_search else "formula", "fits": 51.0 if is_search else 2.0}
    cells |= {"test_loss": losses, "seed": range(len(losses)), "test_overlap": overlap}
    cells["block_changes"] = [json.dumps(each) for each in changes] if changes else ""
    return {name: np.broadcast_to(cell, len(losses)) for name, cell in cells.items()}


def verdict_on(*runs):
    return decide([contest_of_losses(list(runs), MEAN_SQUARED_ERROR)])


def equal_learners(table, seeds, order):
    """Each fits one of two columns that matter equally. Groups share most of their noise."""
    rng = np.random.default_rng(table)
    draws = rng.normal(size=(300, 3))
    keys = {"times": np.arange(300.0)} if order == "times" else {}
    if order == "groups":
        keys = {"groups": np.arange(300.0) // 6}
        draws = 0.5 * draws + rng.normal(size=(50, 3)).repeat(6, axis=0)
    target = draws @ [0.5, 0.5, 1.0]
    dataset = rows_of(target, **keys)
    splits = [split_rows(dataset, Split(), seed) for seed in range(seeds)]
    for column, tuner in enumerate(("formula", "search")):
        x = draws[:, column]
        losses = []
        changes = []
        for train, _, test in splits:
            errors = (
                target[test] - x[test] * (x[train] @ target[train]) / (x[train] @ x[train])
            ) ** 2
            losses.append(errors.mean())
            changes.append(blocks_of(dataset, test).changes_of_mean(errors))
        yield runs_of(tuner, losses, changes, 1.0 if order == "times" else 0.2)


@pytest.mark.quick
@pytest.mark.parametrize(
    ("seeds", "order"), [(2, ""), (16, ""), (2, "times"), (3, "groups"), (8, "groups")]
)
def test_the_interval_holds_the_true_difference_of_zero(seeds, order):
    verdicts = [verdict_on(*equal_learners(table, seeds, order)) for table in range(120)]
    differences = [verdict.differences[verdict.other] for verdict in verdicts]
    assert 0.91 <= np.mean([each.low <= 0 <= each.high for each in differences]) < 1
    assert np.mean([verdict.answer == "search-pays" for verdict in verdicts]) <= 0.05


@pytest.mark.quick
def test_with_a_row_in_each_block_and_one_split_it_is_the_paired_t_interval():
    losses = np.random.default_rng(0).gamma(2, size=(2, 20))
    losses /= losses.mean(axis=1, keepdims=True)
    changes = [dealt(np.arange(20), 20).changes_of_mean(each) for each in losses]
    verdict = verdict_on(
        runs_of("formula", [1.0, 1.0], [changes[0]] * 2, overlap=1.0),
        runs_of("search", [1.0, 1.0], [changes[1]] * 2, overlap=1.0),
    )
    expected = stats.ttest_rel(*losses).confidence_interval().high / (1 + 0.09)
    assert verdict.differences["search"].high == pytest.approx(expected, rel=1e-4)


@pytest.mark.quick
def test_without_blocks_it_is_nadeau_and_bengios_and_on_fixed_rows_it_is_unbounded():
    losses = 1 + np.array([0.1, -0.1, 0.05, -0.05])
    rivals = [("formula", losses), ("search", np.ones(4))]
    verdict = verdict_on(*(runs_of(*rival) for rival in rivals))
    error = np.sqrt(np.var(losses / 1.09, ddof=1) * (1 / 4 + 20 / 80))
    assert verdict.differences["search"].high == pytest.approx(stats.t.isf(0.025, 3) * error)
    fixed = [runs_of("formula", [2.0] * 4, overlap=1.0), runs_of("search", [1.0] * 4, overlap=1.0)]
    assert verdict_on(*fixed).answer == "cannot-tell"


@pytest.mark.quick
def test_choices_that_happen_to_agree_leave_room_for_others():
    changes = [dealt(np.arange(60), 60).changes_of_mean(TARGET[:60] ** 2)] * 2
    same = [runs_of(tuner, [3.0, 3.1], changes, validation_rows=48) for tuner in ("f", "search")]
    difference = verdict_on(*same).differences["search"]
    assert difference.low < -0.01 and difference.high > 0.01


@pytest.mark.quick
def test_the_best_of_four_formulas_dismisses_a_search_no_more_often_than_chance_allows():
    rng = np.random.default_rng(0)

    def is_dismissed():
        factors = {"a": 1.052, "b": 1.052, "c": 1.052, "d": 1.052, "search": 1.0}
        losses = {name: f * (1 + 0.03 * rng.normal(size=5)) for name, f in factors.items()}
        runs = (runs_of(*each, overlap=np.nan, constant_loss=2.0) for each in losses.items())
        return verdict_on(*runs).answer == "search-does-not-pay"

    assert np.mean([is_dismissed() for _ in range(400)]) <= 0.045


@pytest.mark.quick
def test_the_seeds_that_are_asked_for_usually_settle_it():
    settled = []
    for number in range(150):
        rng = np.random.default_rng(number)
        losses = {"formula": 1 + 0.05 * rng.normal(size=100), "search": np.ones(100)}

        def with_seeds(count, losses=losses):
            return verdict_on(*(runs_of(t, x[:count], overlap=np.nan) for t, x in losses.items()))

        if asked := with_seeds(4).seeds_to_settle:
            settled.append(with_seeds(asked).answer != "cannot-tell")
    assert len(settled) > 50 and np.mean(settled) > 0.7


@pytest.mark.quick
@given(st.lists(st.integers(0, 40), min_size=30, max_size=90), st.sampled_from(["groups", "times"]))
def test_a_group_or_a_time_stays_in_one_block(keys, order):
    keys = np.array([*keys, *range(5)], float)
    blocks = blocks_of(rows_of(keys, **{order: keys}), np.arange(keys.size))
    assert (pd.Series(blocks.of_row).groupby(keys).nunique() == 1).all()
    if order == "times":
        assert (np.diff(blocks.of_row[np.argsort(keys)]) >= 0).all()


def changes_by_hand(target, has_labels, score):
    dataset = rows_of(target, (0, 1) if has_labels else ())
    test = split_rows(dataset, Split(), 0)[2]
    blocks = blocks_of(dataset, test).of_row
    return [score(test[blocks != b]) - score(test) for b in np.unique(blocks)]


def stored_changes(results):
    return [each for each in json.loads(results.table["block_changes"][0]) if each is not None]


@pytest.mark.parametrize(
    ("model", "has_labels"),
    [
        ("linear", False),
        ("mlp", False),
        ("logistic", True),
        ("lightgbm", False),
        ("lightgbm", True),
    ],
)
def test_block_changes_are_those_of_the_models_own_predictions(model, has_labels):
    target = LABELS.astype(bool) if has_labels else 100 * TARGET
    more = {} if model == "lightgbm" else {"optimizers": "adam", "max_epochs": 30}
    results = run(data=(FEATURES, target), model=model, tuners="default", **more)
    fitted = results.model()
    predicted = fitted.predict_proba(FEATURES) if has_labels else fitted.predict(FEATURES)
    loss = log_loss if has_labels else mean_squared_error
    expected = changes_by_hand(target, has_labels, lambda at: loss(target[at], predicted[at]))
    assert stored_changes(results) == pytest.approx(expected, rel=1e-4)


def f1_from_the_model(model, features, labels):
    return f1_score(labels, features @ model.coef_[0] > 0)


@pytest.mark.parametrize("scoring", ["roc_auc", f1_from_the_model])
def test_block_changes_of_a_users_scorer(scoring):
    search = GridSearchCV(LogisticRegression(), {"C": [0.1, 1]}, scoring=scoring, cv=2)
    results = run(data=(FEATURES, LABELS), model=search, tuners="default")
    model = results.model().estimator_

    def score(at):
        if scoring == "roc_auc":
            return roc_auc_score(LABELS[at], model.decision_function(FEATURES[at]))
        return scoring(model, FEATURES[at], LABELS[at])

    expected = changes_by_hand(LABELS, True, score)
    assert stored_changes(results) == pytest.approx(expected, rel=1e-4)


def test_block_changes_of_a_network():
    rows = torch.tensor(FEATURES).float(), torch.tensor(TARGET).float()[:, None]
    problem = TorchProblem("line", lambda: torch.nn.Linear(4, 1), torch.nn.MSELoss(), rows, 50, 2)
    results = run(problems=[problem], tuners="default", optimizers="adam")
    instance = TorchSource(problem, Split(0.2, 0.2)).instance(0)
    with torch.no_grad():
        errors = ((results.model()(rows[0]) - rows[1]) ** 2).numpy()[instance.test.rows, 0]
    blocks = instance.blocks.of_row
    expected = [errors[blocks != b].mean() - errors.mean() for b in np.unique(blocks)]
    assert stored_changes(results) == pytest.approx(expected, rel=1e-3, abs=1e-5)


def test_a_small_table_gets_a_final_answer_with_what_is_at_stake():
    noisy = TARGET[:60] + 2 * np.random.default_rng(2).normal(size=60)
    options = {"model": "lightgbm", "tuners": "analytic-plus,tpe", "trials": 3, "seeds": 3}
    results = run(data=(FEATURES[:60], noisy), out="out", **options)
    text = " ".join(results.summary().split())
    assert "This table is too small to show whether a search pays" in text
    assert "--seeds" not in text
    stake = re.search(r"test loss from (\S+) to (\S+), which is .*? from (\S+) to (\S+) in", text)
    now, best, *roots = map(float, stake.groups())
    means = results.scores.set_index("tuner")["mean_test_loss"]
    assert now == pytest.approx(means["analytic-plus"], rel=1e-3)
    assert best < means.min()
    assert roots == pytest.approx(np.sqrt([now, best]), rel=1e-3)
    with open("out/best.json") as file:
        assert json.load(file)["verdict"]["answer"] == "cannot-tell"


def test_given_test_rows_are_the_limit_however_many_seeds_agree():
    options = {"model": "lightgbm", "tuners": "default,tpe", "trials": 2, "seeds": 2}
    given = FEATURES[110:], TARGET[110:]
    results = run(data=(FEATURES[:110], TARGET[:110]), test_data=given, **options)
    errors = (results.model(tuner="default").predict(given[0]) - given[1]) ** 2
    blocks = dealt(np.arange(40), 40).of_row
    expected = [errors[blocks != b].mean() - errors.mean() for b in range(20)]
    assert stored_changes(results) == pytest.approx(expected, rel=1e-4)
    assert (results.table["test_overlap"] == 1).all()
    assert results.summary().startswith("There are too few test rows to show whether")


def test_few_times_among_the_test_rows_limit_what_the_interval_speaks_of():
    table = pd.DataFrame(FEATURES).add_prefix("x").assign(y=TARGET, year=np.arange(150) // 30)
    results = run(data=table, target="y", time="year", model="lightgbm", tuners="default")
    assert "fewer than 5 different times" in " ".join(results.summary().split())
    assert len(stored_changes(results)) == 10


def test_the_manuals_program_recomputes_the_printed_interval():
    program = re.search(r"```python\n(.*?)```", (ROOT / "docs/interval.md").read_text(), re.S)[1]
    names = {}
    exec(program, names)
    summary = run(problems="diabetes", **names["options"]).summary()
    other, low, high = re.search(r"^(\S+) .* \((\S+) to (\S+)\)", summary, re.M).groups()
    mine, advised = names["means"] if other == "tpe" else names["means"][::-1]
    expected = mine * np.exp([-names["margin"], names["margin"]]) - advised
    assert [float(end.replace(",", "")) for end in (low, high)] == pytest.approx(expected, abs=0.5)


def scored(by_tuner, changes=(0.0,) * 20):
    """The verdict on F1 scores that no block of rows moves."""
    rows = []
    for tuner, scores in by_tuner.items():
        runs = runs_of(
            tuner, scores, [changes] * len(scores), validation_rows=99, constant_score=0.0
        )
        rows.append(runs | {"test_score": runs["test_loss"]})
    return decide([contest_of_scores(rows, Metric("f1", "maximize", 1.0))])


@pytest.mark.quick
@pytest.mark.parametrize(
    ("scores", "answer"),
    [
        ([0.8, 0.0, 0.0], "cannot-tell"),
        ([0.0, 0.0], "cannot-tell"),
        ([1.0, 1.0], "search-does-not-pay"),
    ],
)
def test_equal_scores_on_a_few_rare_rows_are_no_sure_tie_unless_they_are_perfect(scores, answer):
    assert scored({"formula": scores, "search": scores}).answer == answer


@pytest.mark.quick
def test_auto_goes_on_while_few_seeds_make_the_stake_absurd():
    changes = dealt(np.arange(60), 60).changes_of_mean(TARGET[:60] ** 2 / TARGET.var())

    def with_losses(losses):
        seeds = len(losses)
        formula = runs_of("formula", losses, [changes] * seeds)
        return verdict_on(formula, runs_of("search", [1.0] * seeds, [[0.0] * 20] * seeds))

    few, more = with_losses([0.7, 1.3]), with_losses([0.7, 1.3] * 3)
    assert few.is_at_its_limit and more.is_at_its_limit
    assert few.wants_seeds(20) and not more.wants_seeds(20)
    assert few.differences["search"].low < 2.5 * more.differences["search"].low


@pytest.mark.quick
def test_an_interval_for_a_share_stays_within_what_is_possible():
    verdict = scored({"formula": [0.9, 0.1], "search": [0.3, 0.5]})
    differences = Differences(verdict)
    assert (
        differences.span(verdict.differences["search"]) == "between 0.5 lower and 0.5 higher than"
    )
