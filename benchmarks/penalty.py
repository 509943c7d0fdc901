"""The formula for the penalty, and the estimators, against searches on real tables.

    python benchmarks/penalty.py [linear] [logistic] [mlp] [relu] [lines] [networks] [--development]

The constants were chosen on the development tables. Of the other R packages' tables, the first 40
belong to `targets.py`, and the next 20 of each kind served to adjust the rule for mini-batches. The
20 after those are held out. Each figure is a geometric mean over the tables of `loss_ratios`.
"""

import sys
import time
import warnings
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import optuna
import pandas as pd
from ratios import CACHE, geometric_mean, loss_ratios, mean_losses
from sklearn.linear_model import LogisticRegressionCV, RidgeCV
from sklearn.metrics import log_loss
from sklearn.model_selection import train_test_split
from sklearn.neural_network import MLPClassifier, MLPRegressor
from targets import tables_of
from threadpoolctl import threadpool_limits

from analytic_vs_search import AnalyticClassifier, AnalyticRegressor, Study
from analytic_vs_search.tables.load import load_table
from analytic_vs_search.tables.prepare import prepare
from analytic_vs_search.tables.spec import TableSpec
from analytic_vs_search.tables.splits import Split

TABLES, SEEN_BEFORE, TRIALS = 20, 40, 30
NOISE_FREE = 0.03
"""A share of a constant's loss."""
RELU = {"model": "mlp", "activation": "relu", "batch_size": 32, "schedule": "linear"}
# Per study: whether it classifies, and its options.
STUDIES: dict[str, tuple[bool, dict[str, Any]]] = {
    "linear": (False, {}),
    "logistic": (True, {"model": "logistic"}),
    "mlp": (False, {"model": "mlp"}),
    "relu": (False, RELU),
}


@cache
def tables(classify: bool) -> list[dict[str, Any]]:
    if "--development" in sys.argv:
        return tables_of(TABLES, held_out=False, classify=classify)
    seen = {table["name"] for table in tables_of(SEEN_BEFORE)}
    seen |= {
        table["name"]
        for labels in (False, True)
        for table in tables_of(TABLES, classify=labels, without=seen)
    }
    # Two to a package would leave too few that have labels.
    return tables_of(TABLES, classify=classify, without=seen, per_package=3 if classify else 2)


def compare(title: str, ours: pd.DataFrame, theirs: pd.DataFrame, cost: str) -> None:
    """Both have the same rows: a `problem`, a `test_loss`, a `constant_loss` and a cost."""
    ratios = loss_ratios(ours, theirs)
    is_clean = np.minimum(mean_losses(ours), mean_losses(theirs)) < NOISE_FREE
    saving = geometric_mean(theirs[cost].to_numpy(float) / ours[cost].to_numpy(float))
    print(
        f"{title}: {geometric_mean(ratios):.3f} in 1/{saving:.1f} of the {cost}; "
        f"{geometric_mean(ratios[~is_clean]):.3f} on {(~is_clean).sum()} noisy tables, "
        f"{geometric_mean(ratios[is_clean]):.3f} on {is_clean.sum()} nearly noise-free; "
        f"worst {ratios.max():.2f} ({ratios.idxmax()})",
        flush=True,
    )


def study(name: str) -> None:
    classify, options = STUDIES[name]
    shared = {"l2": "auto", "tuners": "analytic-plus,tpe", "trials": TRIALS, "seeds": 3}
    shared |= {"optimizers": "momentum,adam", "figures": False, "out": CACHE / f"penalty-{name}"}
    table = Study(data=tables(classify), **shared, **options).run().table
    table = table.rename(columns={"total_passes": "passes"})
    for optimizer, runs in table.groupby("optimizer", sort=False):
        ours, theirs = (runs[runs["tuner"] == tuner] for tuner in ("analytic-plus", "tpe"))
        compare(f"{name}, {optimizer}", ours, theirs, "passes")


def scores(classify: bool, fit: Callable[[Any, Any, int], Any], seeds: int) -> pd.DataFrame:
    """Features, and a regressor's target, are standardised for everyone."""
    rows = []
    for table in tables(classify):
        dataset = load_table(TableSpec(**table), "logistic" if classify else "linear")
        for seed in range(seeds):
            data = prepare(dataset, Split(0.3), seed)
            if not rows:  # Compile before the clock starts.
                fit(*data.train, seed)
            began = time.process_time()
            model = fit(*data.train, seed)
            seconds, target = time.process_time() - began, data.test.target
            shares = np.unique(target, return_counts=True)[1] / target.size
            constant = -shares @ np.log(shares) if classify else np.mean(target**2)
            rows.append((table["name"], _loss(model, *data.test), constant, seconds))
    return pd.DataFrame(rows, columns=["problem", "test_loss", "constant_loss", "seconds"])


def _loss(model: Any, features: Any, target: Any) -> float:
    if hasattr(model, "classes_"):
        return log_loss(target, model.predict_proba(features), labels=model.classes_)
    return np.mean((model.predict(features) - target) ** 2)


def _fitter(kind: Any, **options: Any) -> Callable[[Any, Any, int], Any]:
    def fit(features: Any, target: Any, seed: int) -> Any:
        seeded = {"random_state": seed} if "random_state" in kind().get_params() else {}
        return kind(**options, **seeded).fit(features, target)

    return fit


def _tuner(kind: Any) -> Callable[[Any, Any, int], Any]:
    """Optuna chooses on a fifth of the rows, and the winner is trained again on all of them."""

    def fit(features: Any, target: Any, seed: int) -> Any:
        labels = target if kind is MLPClassifier else None
        parts = train_test_split(
            features, target, test_size=0.2, random_state=seed, stratify=labels
        )

        def objective(trial: optuna.Trial) -> float:
            trial.suggest_float("alpha", 1e-6, 100, log=True)
            trial.suggest_float("learning_rate_init", 1e-4, 0.1, log=True)
            return _loss(_fitter(kind, **trial.params)(*parts[::2], seed), *parts[1::2])

        search = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))
        search.optimize(objective, n_trials=TRIALS)
        return _fitter(kind, **search.best_params)(features, target, seed)

    return fit


def lines() -> None:
    ridge = _fitter(RidgeCV, alphas=np.geomspace(1e-6, 1e4, 41))
    logistic = _fitter(LogisticRegressionCV, scoring="neg_log_loss", max_iter=1000)
    for classify, kind, rival in (
        (False, AnalyticRegressor, ridge),
        (True, AnalyticClassifier, logistic),
    ):
        ours = scores(classify, _fitter(kind, l2="auto"), seeds=3)
        compare(f"{kind.__name__} against CV", ours, scores(classify, rival, seeds=3), "seconds")


def networks() -> None:
    for classify, kind, rival in (
        (False, AnalyticRegressor, MLPRegressor),
        (True, AnalyticClassifier, MLPClassifier),
    ):
        ours = scores(classify, _fitter(kind, hidden=100), seeds=2)
        for name, fit in (("untuned", _fitter(rival)), ("tuned", _tuner(rival))):
            title = f"{kind.__name__} against {rival.__name__}, {name}"
            compare(title, ours, scores(classify, fit, seeds=2), "seconds")


if __name__ == "__main__":
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore")
    others = {"lines": lines, "networks": networks}
    for part in [name for name in sys.argv[1:] if name[0] != "-"] or [*STUDIES, *others]:
        with threadpool_limits(1):
            others[part]() if part in others else study(part)
