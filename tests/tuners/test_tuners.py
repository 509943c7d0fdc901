from functools import partial
from math import prod

import numpy as np
import optuna
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from analytic_vs_search import Objective, Problem, Search, TorchProblem, check_tuner
from analytic_vs_search.planning.options import SearchSpace
from analytic_vs_search.problems.functions import Function
from analytic_vs_search.pytorch import scheduler_for
from analytic_vs_search.training.compiled.trainer import CompiledTrainer
from analytic_vs_search.training.optimizers import OPTIMIZERS
from analytic_vs_search.training.protocol import CONVERGED, RUNNING, Budget, Choice
from analytic_vs_search.tuners import spectrum
from analytic_vs_search.tuners.constants import mean_steps
from analytic_vs_search.tuners.grid import grid_points
from analytic_vs_search.tuners.log import TrialLog
from analytic_vs_search.tuners.registry import TUNERS
from tests.helpers import counted_bowl, instance_of, regression, run, trainer_of, tune

ELSEWHERE = {
    "analytic-tpe",
    "analytic-search",
    "schedule-free",
    "lr-finder",
    "calibrated",
    "untuned",
    "as-written",
}
"""They do not apply to a quadratic with a known optimum. `tests/fits` tests the last two."""
ROWS = tuple(torch.tensor(part).float().view(60, -1) for part in regression())


@pytest.mark.parametrize("name", [name for name in TUNERS if name not in ELSEWHERE])
def test_built_in_tuners_pass_their_check(name):
    check_tuner(name)


def line_by_formula(trial):
    model, loss = torch.nn.Linear(4, 1), torch.nn.MSELoss()
    batches = list(zip(*(part.split(10) for part in ROWS), strict=True)) * 20
    rate, beta = trial.suggest_float("lr", 1e-9, 1e-8), trial.suggest_float("beta", 0.5, 0.9)
    optimizer = torch.optim.Adam(model.parameters(), rate, (beta, 0.999))
    scheduler_for(trial, optimizer, model, loss, batches, len(batches))
    for inputs, targets in batches:
        optimizer.zero_grad()
        loss(model(inputs), targets).backward()
        optimizer.step()
    return loss(model(ROWS[0]), ROWS[1]).item()


@pytest.mark.parametrize("name", sorted(ELSEWHERE - {"untuned", "as-written"}))
def test_the_other_tuners_train_where_they_apply_and_repeat_themselves(name):
    problem = TorchProblem(
        "line", partial(torch.nn.Linear, 4, 1), torch.nn.MSELoss(), ROWS, 60, 200
    )
    column = "fresh_value" if name == "analytic-tpe" else "final_loss"
    if name == "analytic-tpe":  # No rate in its own range trains at all.
        problem = Objective("line", line_by_formula, learning_rate="lr")
    first, second = (
        run(problems=[problem], tuners=name, optimizers="adam", trials=2).table[column].item()
        for _ in range(2)
    )
    assert first == second < 0.2 * ROWS[1].var()


@pytest.mark.parametrize("with_curvature", [True, False])
@pytest.mark.parametrize("name", [name for name in TUNERS if name not in ELSEWHERE | {"armijo"}])
def test_passes_equal_the_calls_that_a_problem_counts(name, with_curvature):
    problem, calls = counted_bowl(with_curvature)
    table = run(problems=[problem], tuners=name, max_epochs=40, trials=14).table.dropna(
        subset="epochs"
    )
    assert table["total_passes"].sum() == calls["gradient"] + calls["curvature"] > 0
    assert (table["total_passes"] == table["tuning_passes"] + table["epochs"]).all()


@pytest.mark.parametrize("name", ["analytic", "analytic-plus", "armijo"])
def test_loss_checks_are_charged(name):
    problem, calls = counted_bowl(quadratic=False)
    everything = run(problems=[problem], tuners=name, max_epochs=40).table
    table = everything.dropna(subset="epochs")
    # A loss comes with each gradient. Each start is validated, and each end is scored unless its
    # loss came with a gradient.
    checks = calls["loss"] - calls["gradient"] - len(everything) - len(table) * (name == "analytic")
    assert checks >= {"analytic": table["epochs"].sum(), "armijo": 1, "analytic-plus": 0}[name]
    assert table["total_passes"].sum() == calls["gradient"] + calls["curvature"] + checks


@given(st.integers(1, 3), st.integers(1, 2000))
def test_grids_fit_the_budget_and_the_ranges(dimensions, trials):
    space = dict(list(SearchSpace())[:dimensions])
    grid = grid_points(space, trials)
    sizes = [len(set(points)) for points in grid.values()]
    assert prod(sizes) <= trials < min(prod(sizes) // size * (size + 1) for size in sizes)
    assert all(low <= min(grid[n]) and max(grid[n]) <= high for n, (low, high) in space.items())


@pytest.mark.parametrize("optimizer", ["gd", "adam"])
def test_the_grid_is_walked_as_optunas_sampler_does(optimizer):
    def sampler(seed):
        space = {
            name: ends for name, ends in SearchSpace() if name in OPTIMIZERS[optimizer].defaults
        }
        return optuna.samplers.GridSampler(grid_points(space, 30), seed=seed)

    trials = run(
        problems="f3", optimizers=optimizer, tuners=["grid", Search(sampler)], trials=30, seeds=2
    ).trials
    ours, theirs = (
        own[["learning_rate", "alpha", "beta", "score"]].to_numpy()
        for _, own in trials.groupby("tuner")
    )
    np.testing.assert_array_equal(ours, theirs)


def test_grid_reports_the_trials_it_used():
    table = run(problems="f1", tuners="grid", optimizers="gd,momentum,adam", trials=50).table
    assert table["trials"].tolist() == [50, 49, 48]


def test_scores_rank_converged_then_missed_then_diverged():
    log = TrialLog(CompiledTrainer(Function("f1").instance(0), "gd", Budget()))
    scores = [
        log.train(Choice({"learning_rate": rate})) for rate in (0.5, 0.1, 1e-3, 1e-4, 1.1, 1e200)
    ]
    assert scores == sorted(set(scores))
    assert np.isfinite(scores).all()


def test_searches_share_the_space_and_keep_their_best_trial():
    searches = [name for name, tuner in TUNERS.items() if tuner.family == "search"]
    searches = [name for name in searches if name not in ELSEWHERE]
    space = {"learning_rate": [0.01, 0.3], "alpha": [0.2, 0.4]}
    results = run(problems="f3", optimizers="momentum", tuners=searches, space=space, trials=12)
    trials = results.trials
    assert trials["learning_rate"].between(0.01, 0.3).all()
    assert trials["alpha"].between(0.2, 0.4).all()
    best = trials[trials["status"] == "converged"].groupby("tuner")["epochs"].min()
    assert best.to_dict() == results.table.set_index("tuner")["epochs"].to_dict()


def test_no_pruned_trial_outruns_the_best_so_far():
    instance = instance_of(*regression())
    trials = tune("tpe-pruned", instance, "momentum", trials=40).trials()
    best = np.minimum.accumulate(np.where(trials["status"] == CONVERGED, trials["epochs"], np.inf))
    assert (trials["epochs"][1:] < best[:-1]).all()
    assert (
        trials["passes"].sum()
        < tune("tpe", instance, "momentum", trials=40).trials()["passes"].sum()
    )


def test_optunas_pruner_stops_trials_where_none_converges():
    trials = tune(
        "tpe-pruned", instance_of(*regression()), "rmsprop", 40, max_epochs=20, tolerance=1e-99
    ).trials()
    assert CONVERGED not in trials["status"]
    assert set(trials["epochs"][trials["status"] == RUNNING]) in ({5}, {10}, {5, 10})


def test_warm_start_tries_the_formula_first_and_pays_for_it():
    instance = instance_of(*regression())
    fixed, warm = (
        tune(name, instance, "momentum").trials()[0] for name in ("analytic-fixed", "tpe-warm")
    )
    for name in ("learning_rate", "alpha", "passes"):
        assert warm[name] == fixed[name]
    assert fixed["passes"] == fixed["epochs"] + 5 + 1


def test_the_mean_error_model_equals_an_average_over_starts():
    instance = instance_of(*regression())
    found, values = spectrum.measure(trainer_of(instance)), {"learning_rate": 0.2, "alpha": 0.6}
    errors = []
    # These corners have the mean and variance of U(0, 1), which is all that a quadratic feels.
    for corner in np.ndindex(*[2] * 5):
        start = 0.5 + (2 * np.array(corner) - 1) / np.sqrt(12)
        trainer = trainer_of(instance, "momentum", start, max_epochs=7)
        trainer.begin(Choice(values))
        trainer.proceed()
        errors.append(trainer.curve()[[0, -1], 2])
    before, after = np.mean(errors, axis=0)
    score = mean_steps(*found[:2], 0.2, 0.6, 7, 1e-8, False, np.inf, np.empty((2, 5)))
    assert 1e-8 * np.exp(score - 7) == pytest.approx(after / before)


def test_fixed_constants_beat_polyaks():
    features, target = regression(columns=8)
    instance = instance_of(features * np.geomspace(0.05, 1, 8), target)
    low, high = np.sqrt(spectrum.measure(trainer_of(instance)).eigenvalues[[0, -1]])
    trainer = CompiledTrainer(instance, "momentum", Budget())
    trainer.begin(
        Choice(
            {"learning_rate": 4 / (high + low) ** 2, "alpha": ((high - low) / (high + low)) ** 2}
        )
    )
    assert (
        tune("analytic-fixed", instance, "momentum").best.outcome.epochs
        < 0.8 * trainer.proceed().epochs
    )


@pytest.mark.parametrize("optimizer", ["gd", "momentum"])
def test_lanczos_costs_less_and_does_as_well_as_the_full_spectrum(optimizer, monkeypatch):
    instance = instance_of(*regression(rows=900, columns=400))
    estimated = tune("analytic-fixed", instance, optimizer).trials()[0]
    monkeypatch.setattr(spectrum, "MAX_FULL_SIZE", 1000)
    exact = tune("analytic-fixed", instance, optimizer).trials()[0]
    assert [t["passes"] - t["epochs"] for t in (estimated, exact)] == [101, 402]
    assert estimated["epochs"] <= 1.1 * exact["epochs"] < 1000


def test_fixed_constants_under_mini_batches_follow_the_formula():
    features, target = regression(rows=320)
    design = np.column_stack([features, np.ones(320)])
    lengths = (design**2).sum(axis=1)
    expected = 1 / (
        np.linalg.eigvalsh(design.T @ design / 320)[-1] + lengths @ lengths / lengths.sum() / 32
    )
    log = tune("analytic-fixed", instance_of(features, target, batch_size=32), "gd", max_epochs=3)
    assert log.best.choice.values["learning_rate"] == pytest.approx(expected)


def test_tuners_that_do_not_apply_say_so():
    table = run(problems="f1", tuners="analytic-fixed,dog,prodigy").table
    ran = table[table["status"] != "not-applicable"]
    assert ran["tuner"].tolist() == ["analytic-fixed", "dog", "analytic-fixed", "prodigy"]
    assert table.drop(ran.index)["epochs"].isna().all()


def test_all_trials_diverging_is_a_result():
    results = run(
        problems="f2",
        optimizers="gd",
        tuners="tpe,grid,tpe-pruned",
        space={"learning_rate": [5, 9]},
        out="out",
        figures=True,
    )
    assert set(results.table["status"]) == {"diverged"}
    assert np.isinf(results.scores["epochs"]).all()


def test_a_start_at_the_optimum_is_a_result():
    flat = Problem("solved", lambda w: w @ w, lambda w: 2 * w, [0.0], optimum=0, quadratic=True)
    table = run(problems=[flat], tuners=list(TUNERS), out="out", figures=True).table.dropna(
        subset="epochs"
    )
    assert set(zip(table["status"], table["epochs"], table["final_gap"], strict=True)) == {
        ("converged", 0, 0)
    }


def test_validation_stops_every_tuner_alike_and_restores_the_best_epoch():
    options = {"model": "mlp", "objective": "validation", "patience": 5, "optimizers": "adam"}
    results = run(
        problems="diabetes", tuners="default,analytic-plus,tpe,prodigy", out="out", **options
    )
    findings = results._report.parts[0]
    for planned, row in zip(findings.plan.runs, results.table.itertuples(), strict=True):
        losses = findings.records[planned.key].curve[:, 2]
        assert row.epochs == losses.argmin() + 5 < 200
        assert row.objective == pytest.approx(losses.min())
