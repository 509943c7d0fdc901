import pickle

import numpy as np
import pytest
from sklearn import datasets
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.metrics import log_loss, mean_squared_error
from sklearn.model_selection import train_test_split

from analytic_vs_search import check_problem
from analytic_vs_search.problems.datasets import DATASETS
from analytic_vs_search.problems.functions import FUNCTIONS
from analytic_vs_search.problems.instance import gradient_at
from analytic_vs_search.problems.network import _tanh
from tests.helpers import FIXTURES, instance_of, regression, run

ACTIVATIONS = {
    "tanh": np.tanh,
    "relu": lambda z: np.maximum(z, 0),
    "sigmoid": lambda z: 1 / (1 + np.exp(-z)),
}
MODELS = [{"kind": "logistic"}] + [
    {"kind": "mlp", "hidden": hidden, "activation": activation}
    for hidden in ((5,), (4, 3), (36, 30))
    for activation in ACTIVATIONS
]


def outputs(weights, features, hidden=(), activation="tanh", kind=None):
    for layer, units in enumerate([*hidden, 1]):
        size = units * (features.shape[1] + 1)
        matrix, weights = weights[:size].reshape(units, -1), weights[size:]
        features = features @ matrix[:, :-1].T + matrix[:, -1]
        features = ACTIVATIONS[activation](features) if layer < len(hidden) else features
    return features[:, 0]


def jacobian(function, point):
    steps = 1e-6 * np.eye(point.size)
    return np.array([function(point + step) - function(point - step) for step in steps]).T / 2e-6


@pytest.mark.parametrize("model", MODELS)
def test_loss_gradient_and_gauss_newton_match_finite_differences(model):
    features, target = regression(rows=20, columns=3)
    logistic, rng = model["kind"] == "logistic", np.random.default_rng(1)
    target = target > 0 if logistic else target
    instance = instance_of(features, target, l2=0.1, **model)
    point, direction = rng.normal(size=(2, instance.start.size))

    def loss(weights):
        fit = outputs(weights, features, **model)
        data = (
            log_loss(target, ACTIVATIONS["sigmoid"](fit))
            if logistic
            else mean_squared_error(target, fit)
        )
        return data + instance.penalty @ weights**2

    gradient, product = np.empty((2, point.size))
    assert instance.problem.loss_at(point) == pytest.approx(loss(point))
    instance.problem.gradient_into(point, gradient)
    instance.problem.curvature_into(point, direction, product)
    np.testing.assert_allclose(instance.slope * gradient, jacobian(loss, point), atol=1e-6)
    chance = ACTIVATIONS["sigmoid"](outputs(point, features, **model))
    rows = jacobian(lambda weights: outputs(weights, features, **model), point)
    weighted = (chance * (1 - chance) if logistic else 2.0) * (rows @ direction)
    expected = rows.T @ weighted / len(target) + 2 * instance.penalty * direction
    np.testing.assert_allclose(instance.slope * product, expected, atol=1e-6)


@pytest.mark.parametrize(
    "name", [*FUNCTIONS, *(n for n, d in DATASETS.items() if d.offline and not d.labels)]
)
@pytest.mark.parametrize("options", [{}, {"batch_size": 8, "l2": 0.1}, {"model": "mlp"}])
def test_built_in_problems_pass_their_check(name, options):
    check_problem(name, **options)


@pytest.mark.parametrize("name", ["breast-cancer", "iris", "wine", "digits"])
@pytest.mark.parametrize("options", [{"model": "logistic"}, {"model": "mlp", "hidden": "40,40"}])
def test_classifiers_pass_their_check(name, options):
    check_problem(name, **options)


def test_a_wide_ridge_problem_knows_its_optimum():
    features, target = regression(rows=10, columns=30)
    ridge = Ridge(10 * 0.3).fit(features, target)
    instance, point = instance_of(features, target, l2=0.3), np.linspace(-1, 1, 31)
    error = mean_squared_error(target, ridge.predict(features))
    assert instance.optimum == pytest.approx(error + 0.3 * ridge.coef_ @ ridge.coef_)
    loss = (
        mean_squared_error(target, features @ point[:-1] + point[-1])
        + 0.3 * point[:-1] @ point[:-1]
    )
    assert instance.judge.loss_at(point) + instance.optimum == pytest.approx(loss)


def test_gauss_newton_of_many_labels_matches_finite_differences():
    features, target = regression(rows=20, columns=3)
    problem = instance_of(features, np.digitize(target, [-1, 1]), kind="logistic").problem
    point, direction = np.random.default_rng(1).normal(size=(2, 12))
    expected = jacobian(lambda weights: gradient_at(problem, weights), point) @ direction
    problem.loss_at(point)
    problem.curvature_into(point, direction, product := np.empty(12))
    np.testing.assert_allclose(product, expected, atol=1e-6)


def test_work_arrays_do_not_travel():
    features, target = regression(rows=2000)
    instance = instance_of(features, target, kind="mlp", hidden=(200,), batch_size=100)
    assert len(sent := pickle.dumps(instance)) < 2 * features.nbytes
    assert pickle.loads(sent).judge.loss_at(instance.start) == instance.judge.loss_at(
        instance.start
    )


def test_batches_cover_each_row_once_in_an_order_set_by_seed_and_epoch():
    problem = instance_of(np.ones((70, 1)), np.arange(70), batch_size=32).problem

    def order(seed, epoch):
        batches = []
        for batch in range(3):
            problem.select_batch(seed, epoch, batch, 3)
            batches.append(problem.labels[: problem.selected[0]].tolist())
        return batches

    first = order(0, 0)
    assert sorted(np.concatenate(first)) == list(range(70))
    assert [len(batch) for batch in first] == [23, 23, 24]
    assert order(0, 1) != first != order(1, 0)
    assert order(0, 0) == first


@pytest.mark.parametrize("standardize", [True, False])
def test_losses_are_in_the_targets_units_on_scikit_learns_split(standardize):
    table = run(
        problems="diabetes",
        optimizers="momentum",
        tuners="analytic-plus",
        seeds=2,
        tolerance=1e-20,
        standardize=standardize,
    ).table
    for row in table.itertuples():
        x, x_test, y, y_test = train_test_split(
            *datasets.load_diabetes(return_X_y=True), test_size=0.2, random_state=row.seed
        )
        model = LinearRegression().fit(x, y)
        assert row.final_loss == pytest.approx(mean_squared_error(y, model.predict(x)), rel=1e-9)
        assert row.test_loss == pytest.approx(mean_squared_error(y_test, model.predict(x_test)))


@pytest.mark.parametrize(
    ("file", "rows", "certified"),
    [("longley.csv", 16, 836424.055505915), ("Norris.dat", 36, 26.6173985294224)],
)
def test_nists_certified_residual_sums_of_squares(file, rows, certified):
    options = {"test_size": 0, "optimizers": "momentum", "tuners": "analytic-plus"}
    table = run(data=FIXTURES / file, target="y", tolerance=1e-20, seeds=5, **options).table
    assert set(table["status"]) == {"converged"}
    np.testing.assert_allclose(table["final_loss"] * rows, certified, rtol=1e-10)


def awkward(kind):
    features, target = regression(
        rows=8 if kind == "wide" else 60, columns=20 if kind == "wide" else 4
    )
    if kind == "collinear":
        features = np.column_stack([features, features[:, 0], features[:, 1] + features[:, 2]])
    return features * ([1e9, 1e-9, 1, 1] if kind == "scales" else 1), (
        features.sum(axis=1) if kind == "exact" else target
    )


@pytest.mark.parametrize("kind", ["collinear", "wide", "scales", "exact"])
def test_awkward_tables_reach_the_least_squares_loss(kind):
    features, target = awkward(kind)
    design = np.column_stack([features / features.std(axis=0), np.ones(len(target))])
    best = np.mean((design @ np.linalg.lstsq(design, target, rcond=None)[0] - target) ** 2)
    table = run(data=(features, target), test_size=0, tolerance=1e-14).table
    assert "failed" not in set(table["status"])
    plus = table[table["tuner"] == "analytic-plus"]
    assert set(plus["status"]) == {"converged"}
    np.testing.assert_allclose(plus["final_loss"], best, atol=1e-10)


def test_the_optimum_counts_tiny_unscaled_features():
    features, target = regression()
    assert instance_of(*awkward("scales")).optimum == pytest.approx(
        instance_of(features, target).optimum
    )


@pytest.mark.parametrize(
    ("name", "fetcher"), [("california", "fetch_california_housing"), ("openml:42", "fetch_openml")]
)
def test_downloads_explain_a_missing_network(name, fetcher, monkeypatch, cli):
    def offline(**arguments):
        raise OSError("Name or service not known")

    monkeypatch.setattr(datasets, fetcher, offline)
    status, _, error = cli("--problems", name)
    assert status == 2
    assert "network" in error


@pytest.mark.parametrize(
    ("reference", "asked"), [("42", {"data_id": 42}), ("cpu", {"name": "cpu"})]
)
def test_openml_is_asked_by_id_or_name(reference, asked, monkeypatch):
    def fetch(**arguments):
        assert asked.items() <= arguments.items()
        return datasets.load_diabetes(return_X_y=True, as_frame=True)

    monkeypatch.setattr(datasets, "fetch_openml", fetch)
    table = run(
        problems=[f"openml:{reference}", "diabetes"], tuners="analytic", optimizers="gd"
    ).table
    assert table["final_loss"].nunique() == 1


def test_the_vectorised_tanh_is_accurate():
    points = np.concatenate([np.linspace(-25, 25, 2001), np.geomspace(1e-300, 1, 50), [np.nan]])
    np.testing.assert_allclose([_tanh(x) for x in points], np.tanh(points), rtol=1e-14)
