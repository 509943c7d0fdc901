from dataclasses import replace

import numpy as np
import pytest
from sklearn.datasets import load_breast_cancer, load_diabetes
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge
from sklearn.preprocessing import scale

from analytic_vs_search.problems.functions import Function
from analytic_vs_search.training.compiled.loop import advance
from analytic_vs_search.training.compiled.trainer import CompiledTrainer
from analytic_vs_search.training.optimizers import OPTIMIZERS
from analytic_vs_search.training.protocol import Budget, Choice
from tests.helpers import RECORDED, instance_of, regression, trainer_of, tune

pytestmark = pytest.mark.quick

VALUES = {"learning_rate": 0.05, "alpha": 0.7, "beta": 0.8}


def recorded_problem():
    instance = instance_of(RECORDED["features"], RECORDED["target"])
    return replace(instance, start=np.array(RECORDED["start"]))


def assert_follows(trainer, path):
    for epoch, weights in path.items():
        trainer.proceed(int(epoch))
        np.testing.assert_allclose(trainer.weights(), weights, rtol=1e-9)


@pytest.mark.parametrize("optimizer", OPTIMIZERS)
def test_optimizers_follow_torch(optimizer):
    trainer = CompiledTrainer(recorded_problem(), optimizer, Budget(tolerance=1e-300), epsilon=0.0)
    trainer.begin(Choice(VALUES))
    assert_follows(trainer, RECORDED[optimizer])


@pytest.mark.parametrize(
    ("name", "optimizer", "rule"), [("dog", "gd", "dog"), ("prodigy", "adam", "prodigy")]
)
def test_rivals_follow_their_authors_packages(name, optimizer, rule):
    trainer = CompiledTrainer(recorded_problem(), optimizer, Budget(tolerance=1e-300))
    trainer.begin(Choice(rule=rule))
    assert_follows(trainer, RECORDED[name])


def test_armijo_follows_a_plain_backtracking_search():
    features, target = regression()
    design = np.column_stack([3 * features, np.ones(len(target))])
    instance = instance_of(3 * features, target)
    weights, rate, checks = instance.start, 0.5, 0

    def loss(w):
        return np.mean((design @ w - target) ** 2)

    for _ in range(8):
        gradient, rate = design.T @ (design @ weights - target) / len(target), 2 * rate
        checks += 1
        while loss(weights - rate * gradient) > loss(weights) - 0.2 * rate * gradient @ gradient:
            rate, checks = rate / 2, checks + 1
        weights = weights - rate * gradient
    best = tune("armijo", instance, "gd", max_epochs=8).best
    np.testing.assert_allclose(best.result.weights, weights)
    assert best.outcome.passes == 1 + checks  # An accepted check is the next gradient's pass.


@pytest.mark.parametrize("optimizer", OPTIMIZERS)
@pytest.mark.parametrize("function", ["f1", "f2", "f3"])
@pytest.mark.parametrize("tuner", ["analytic", "analytic-plus"])
def test_formulas_solve_the_papers_functions_in_one_epoch(tuner, function, optimizer):
    for seed in range(5):
        outcome = tune(
            tuner, Function(function).instance(seed), optimizer, tolerance=1e-24
        ).best.outcome
        assert (outcome.status, outcome.epochs, outcome.passes) == ("converged", 1, 2)


@pytest.mark.parametrize("optimizer", OPTIMIZERS)
@pytest.mark.parametrize("l2", [0.0, 0.1])
def test_converged_regressions_match_scikit_learn(optimizer, l2):
    features, target = (scale(part) for part in load_diabetes(return_X_y=True))
    model = (Ridge(l2 * len(target)) if l2 else LinearRegression()).fit(features, target)
    best = tune(
        "analytic-plus", instance_of(features, target, l2=l2), optimizer, tolerance=1e-20
    ).best
    assert best.outcome.status == "converged"
    np.testing.assert_allclose(best.result.weights, [*model.coef_, model.intercept_], atol=1e-7)


@pytest.mark.parametrize("optimizer", OPTIMIZERS)
def test_logistic_optima_match_scikit_learn(optimizer):
    features, labels = load_breast_cancer(return_X_y=True)
    features, l2 = scale(features), 0.01
    model = LogisticRegression(C=1 / (2 * l2 * len(labels)), tol=1e-12, solver="newton-cholesky")
    model.fit(features, labels)
    instance = instance_of(features, labels, kind="logistic", l2=l2)
    weights = tune("analytic-plus", instance, optimizer).best.result.weights
    np.testing.assert_allclose(weights, [*model.coef_[0], *model.intercept_], atol=1e-5)


def test_linear_decay_scales_each_step():
    trainer = trainer_of(Function("f1").instance(0), start=[1.5], max_epochs=4, schedule="linear")
    trainer.begin(Choice({"learning_rate": 0.2}))
    assert trainer.proceed().objective == pytest.approx((0.6 * 0.7 * 0.8 * 0.9) ** 2)


@pytest.mark.parametrize(
    ("rate", "status"),
    [(0.5, "converged"), (1e-4, "budget"), (1.003, "diverged"), (1e200, "diverged")],
)
def test_statuses_include_slow_and_finite_blow_ups(rate, status):
    trainer = CompiledTrainer(Function("f1").instance(0), "gd", Budget())
    trainer.begin(Choice({"learning_rate": rate}))
    assert trainer.proceed().status == status


@pytest.mark.parametrize("optimizer", OPTIMIZERS)
@pytest.mark.parametrize("rule", ["constant", "paper", "plus"])
def test_plain_python_and_interrupted_runs_equal_the_compiled_loop(optimizer, rule):
    instance = instance_of(*regression(columns=9))
    compiled, python = (CompiledTrainer(instance, optimizer, Budget(6)) for _ in range(2))
    compiled.begin(Choice(rule=rule))
    python.begin(Choice(rule=rule))
    python._loop = advance
    python.proceed(2)
    assert python.proceed().passes == compiled.proceed().passes
    np.testing.assert_allclose(python.weights(), compiled.weights(), rtol=1e-9)
    np.testing.assert_allclose(python.curve(), compiled.curve(), rtol=1e-6)


@pytest.mark.parametrize("max_epochs", [1, 48, 49, 300, 1000, 200_000])
def test_curves_are_bounded_and_keep_both_ends(max_epochs):
    trainer = CompiledTrainer(Function("f1").instance(0), "gd", Budget(max_epochs))
    trainer.begin(Choice({"learning_rate": 1e-9}))
    trainer.proceed()
    epochs = trainer.curve()[:, 0]
    assert (epochs[0], epochs[-1]) == (0, max_epochs)
    assert len(epochs) < 98
