import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.linalg import cg

from analytic_vs_search.training.optimizers import OPTIMIZERS
from tests.helpers import instance_of, regression, run, tune


@st.composite
def awkward_tables(draw):
    """Singular, wide, heavy-tailed and unscaled, in any mixture."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    rows, columns = draw(st.integers(3, 60)), draw(st.integers(1, 45))
    rank = draw(st.integers(1, columns))
    features = rng.standard_t(3, (rows, rank)) @ rng.normal(size=(rank, columns))
    features *= 10 ** (draw(st.sampled_from([0, 2, 9])) * rng.uniform(-1, 1, columns))
    features += draw(st.sampled_from([0, 1000]))
    target = features @ rng.normal(size=columns) + draw(st.sampled_from([0, 1])) * rng.normal(
        size=rows
    )
    return features, target * draw(st.sampled_from([1e-6, 1, 1e6]))


@pytest.mark.parametrize("optimizer", OPTIMIZERS)
@given(awkward_tables(), st.sampled_from(["constant", "linear"]), st.sampled_from([1e-8, 1e-300]))
def test_the_loss_never_rises_above_the_starts(optimizer, table, schedule, tolerance):
    budget = {"max_epochs": 48, "schedule": schedule, "tolerance": tolerance}
    gaps = tune("analytic-plus", instance_of(*table), optimizer, **budget).best.result.curve[:, 3]
    assert gaps.max() <= gaps[0] * (1 + 1e-9)


@pytest.mark.parametrize("optimizer", OPTIMIZERS)
@given(awkward_tables(), st.sampled_from([1, 2, 16]))
def test_mini_batches_do_not_diverge(optimizer, table, batch_size):
    instance = instance_of(*table, batch_size=batch_size)
    assert (
        tune("analytic-plus", instance, optimizer, max_epochs=20).best.outcome.status != "diverged"
    )


@pytest.mark.parametrize("optimizer", OPTIMIZERS)
def test_a_condition_number_of_a_million_is_solved(optimizer):
    rng = np.random.default_rng(0)
    rotation = np.linalg.qr(rng.normal(size=(12, 12)))[0]
    features = rng.normal(size=(200, 12)) * np.geomspace(1e-3, 1, 12) @ rotation
    instance = instance_of(features, rng.normal(size=200))
    assert tune("analytic-plus", instance, optimizer).best.outcome.status == "converged"


def test_momentum_is_conjugate_gradients():
    features, target = regression(columns=10)
    instance = instance_of(features, target)
    design = np.column_stack([features, np.ones(len(target))])
    expected, _ = cg(design.T @ design, design.T @ target, instance.start, maxiter=4)
    np.testing.assert_allclose(
        tune("analytic-plus", instance, "momentum", max_epochs=4).best.result.weights, expected
    )


@pytest.mark.parametrize("optimizer", OPTIMIZERS)
@pytest.mark.parametrize("tuner", ["analytic", "analytic-plus"])
@pytest.mark.parametrize("batch_size", [None, 16])
@pytest.mark.parametrize(
    "model",
    [
        {"kind": "mlp", "hidden": (6,)},
        {"kind": "mlp", "hidden": (5, 4), "activation": "relu"},
        {"kind": "logistic"},
    ],
)
def test_formulas_train_every_model(optimizer, tuner, batch_size, model):
    features, target = regression()
    target = target > 0 if model["kind"] == "logistic" else target
    instance = instance_of(features, target, standardize=True, batch_size=batch_size, **model)
    outcome = tune(tuner, instance, optimizer, max_epochs=30).best.outcome
    if tuner == "analytic" and batch_size and model["kind"] == "logistic":
        assert np.isfinite(outcome.objective)  # The paper's rule fits each batch, not the whole.
    else:
        assert outcome.objective < 0.6 * outcome.initial_loss
    if tuner == "analytic":
        assert outcome.passes >= 3 * outcome.epochs  # A gradient, a product and a loss check.
    else:
        assert outcome.epochs < outcome.passes < 3 * outcome.epochs


@pytest.mark.parametrize("optimizer", OPTIMIZERS)
@pytest.mark.parametrize("columns", [10, 80])
def test_a_step_on_a_quadratic_takes_one_pass(optimizer, columns):
    features, target = regression(rows=300, columns=columns)
    instance = instance_of(features * np.geomspace(0.1, 1, columns), target)
    outcome = tune("analytic-plus", instance, optimizer).best.outcome
    assert outcome.status == "converged"
    assert outcome.passes == outcome.epochs + 1 + (outcome.epochs - 1) // 101


@pytest.mark.parametrize("options", [{}, {"batch_size": 16}])
def test_the_walk_includes_the_formula_itself(options):
    options |= {"model": "mlp", "objective": "validation", "max_epochs": 30}
    results = run(problems="f1,diabetes", tuners="analytic-plus,analytic-search", **options)
    trials = results.trials.query("problem == 'diabetes'").groupby(["optimizer", "tuner"])[
        "objective"
    ]
    table = results.table.set_index(["problem", "optimizer", "tuner"])
    assert table.loc[("f1", "gd", "analytic-search"), "status"] == "not-applicable"
    for optimizer in OPTIMIZERS:
        (own,), scaled = (
            trials.get_group((optimizer, t)) for t in ("analytic-plus", "analytic-search")
        )
        assert (scaled.iloc[0], scaled.nunique()) == (own, len(scaled))
        assert 3 <= len(scaled) <= 5
        assert table.loc[("diabetes", optimizer, "analytic-search"), "objective"] == scaled.min()
