"""A result changes only together with its version in planning/versions.py.

After raising a version, record the new results with `python -m tests.test_result_versions`. It
keeps the result of every version that it has seen.
"""

import json
import re

import optuna
import pytest
import torch
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV

from analytic_vs_search import Objective, Problem, TorchProblem
from analytic_vs_search.kinds.trees.registry import LIBRARIES
from analytic_vs_search.tuners.registry import TUNERS
from tests.helpers import FIXTURES, regression, run

RECORDED = FIXTURES / "results_by_version.json"
SAMPLED = ("tpe", "random")
"""Their results also depend on Optuna's version."""
OURS = [name for name, tuner in TUNERS.items() if tuner.family != "search" or name == "grid"]
TREES = {library.name: library for library in LIBRARIES}
FEATURES, TARGET = regression()
TABLE, LABELS = {"data": (FEATURES, TARGET)}, {"data": (FEATURES, TARGET > 0), "model": "logistic"}


def valley(trial):
    return (trial.suggest_float("x", -5, 5) - 2) ** 2 + trial.user_attrs["seed"] % 7


def network():
    return torch.nn.Sequential(
        torch.nn.Linear(4, 5), torch.nn.Tanh(), torch.nn.Linear(5, 1)
    ).double()


ROWS = torch.tensor(FEATURES), torch.tensor(TARGET[:, None])
STUDIES = {
    "function": {"problems": "f3"},
    "plug-in": {"problems": [Problem("cup", lambda w: sum(w**4), lambda w: 4 * w**3, [1, -0.5])]},
    "linear": TABLE,
    "linear in batches": TABLE | {"batch_size": 16},
    "linear with a free penalty": TABLE | {"l2": "auto"},
    "logistic": LABELS,
    "logistic with a free penalty": LABELS | {"l2": "auto", "max_epochs": 12},
    "mlp": TABLE | {"model": "mlp"},
    "mlp in batches with a free penalty": TABLE
    | {"model": "mlp", "batch_size": 16, "l2": "auto", "max_epochs": 8},
    "torch": {"problems": [TorchProblem("net", network, torch.nn.MSELoss(), ROWS, 8, 3)]},
    "lightgbm": {"data": regression(200), "model": "lightgbm", "max_epochs": 20},
    "xgboost": {"data": regression(100), "model": "xgboost", "max_epochs": 5, "trials": 2},
    "random-forest": {"data": regression(100), "model": "random-forest", "trials": 2},
    "own search": TABLE | {"model": GridSearchCV(Ridge(), {"alpha": [0.1, 3, 30]}, cv=2)},
    "objective": {"problems": [Objective("valley", valley)]},
}


def results_of(study):
    """By run and version. The runs are short, so that rounding cannot grow."""
    options = {"tuners": [*OURS, *SAMPLED], "optimizers": "gd,adam", "max_epochs": 3, "trials": 12}
    results = run(**options | STUDIES[study])
    plan, table = results._report.plan, results.table
    values = table.filter(["fresh_value", "final_loss", "objective"]).bfill(axis=1).iloc[:, 0]
    for planned, value in zip(plan.runs, values, strict=True):
        tuner = plan.tuners[planned.tuner]
        version = plan.problems[planned.problem].key_parts(tuner, planned.optimizer)[0]
        version = version[0] if study == "torch" else version  # The rest is a package's source.
        library = f" optuna {optuna.__version__}" if tuner.name in SAMPLED else ""
        if study in TREES:
            library += f" {study} {TREES[study].version()}"
        if value == value:
            yield f"{study}/{planned.optimizer}/{tuner.name} {version}{library}", min(value, 1e9)


@pytest.mark.parametrize("study", STUDIES)
def test_a_result_changes_only_with_its_version(study):
    recorded = json.loads(RECORDED.read_text())
    found = {n: x for n, x in results_of(study) if n in recorded or not re.search(r"\d\.\d", n)}
    if not found:
        pytest.skip("No results are recorded for this version of the library.")
    assert found == pytest.approx({name: recorded.get(name) for name in found}, rel=1e-4, abs=1e-9)


if __name__ == "__main__":
    found = {name: float(f"{x:.8g}") for study in STUDIES for name, x in results_of(study)}
    known = json.loads(RECORDED.read_text()) if RECORDED.exists() else {}
    RECORDED.write_text(json.dumps(found | known, indent=0) + "\n")
