"""The formula for the penalty, and the estimators, against searches on real tables.

    python benchmarks/penalty.py [lines] [networks] [logistic] [relu] [linear] [mlp] [tuned]
                                 [--development]

The tables are those of `penalty_tables.py`. The constants were chosen on its development tables.
Each figure is a geometric mean over the tables of `loss_ratios`.
"""

import sys
import time
import warnings
from functools import partial
from typing import Any

import numpy as np
import optuna
import pandas as pd
from joblib import Memory, Parallel, delayed
from penalty_tables import Table, hard_tables
from ratios import CACHE, geometric_mean, loss_ratios, mean_losses
from sklearn.base import BaseEstimator, clone, is_classifier
from sklearn.linear_model import LogisticRegressionCV, RidgeCV
from sklearn.metrics import log_loss
from sklearn.model_selection import train_test_split
from sklearn.neural_network import MLPClassifier, MLPRegressor
from sklearn.preprocessing import StandardScaler
from threadpoolctl import threadpool_limits

from analytic_vs_search import AnalyticClassifier, AnalyticRegressor, Study
from analytic_vs_search.tables.prepare import prepare
from analytic_vs_search.tables.splits import Split, split_rows

TRIALS, SEEDS = 30, 3
RELU = {"model": "mlp", "activation": "relu", "batch_size": 32, "schedule": "linear"}
# Per study: whether its tables have labels, and its options.
STUDIES: dict[str, tuple[tuple[bool, ...], dict[str, Any]]] = {
    "logistic": ((True,), {"model": "logistic"}),
    "relu": ((False, True), RELU),
    "linear": ((False,), {}),
    "mlp": ((False, True), {"model": "mlp"}),
}


def tables(*classify: bool) -> list[Table]:
    found = hard_tables(held_out="--development" not in sys.argv)
    return [table for table in found if table.classify in classify]


def compare(title: str, ours: pd.DataFrame, theirs: pd.DataFrame, cost: str) -> None:
    """Both have the same rows: a `problem`, a `test_loss`, a `constant_loss` and a cost."""
    ratios = loss_ratios(ours, theirs)
    kinds = {table.spec["name"]: table.kind for table in tables(False, True)}
    saving = geometric_mean(theirs[cost].to_numpy(float) / ours[cost].to_numpy(float))
    by_kind = (
        f"{kind} {geometric_mean(own):.3f} ({len(own)})" for kind, own in ratios.groupby(kinds)
    )
    worst = (f"{name} {ratio:.2f}" for name, ratio in ratios.nlargest(5).items())
    print(
        f"{title}: {geometric_mean(ratios):.3f} on {len(ratios)} tables, in 1/{saving:.1f} of the "
        f"{cost}\n  {', '.join(by_kind)}\n  worst: {', '.join(worst)}",
        flush=True,
    )


def study(name: str) -> None:
    """A study takes no weights, so those tables are used without."""
    classify, options = STUDIES[name]
    shared = {"l2": "auto", "tuners": "analytic-plus,tpe", "trials": TRIALS, "seeds": SEEDS}
    shared |= {"optimizers": "momentum,adam", "figures": False, "out": CACHE / f"penalty-{name}"}
    table = Study(data=[table.spec for table in tables(*classify)], **shared, **options).run().table
    table = table.rename(columns={"total_passes": "passes"})
    for optimizer, runs in table.groupby("optimizer", sort=False):
        ours, theirs = (runs[runs["tuner"] == tuner] for tuner in ("analytic-plus", "tpe"))
        compare(f"{name}, {optimizer}", ours, theirs, "passes")


def _score(model: Any, table: Table, scaled: str, seed: int) -> tuple[str, float, float, float]:
    """`scaled` names the columns that are standardised: all, the "numbers" with more than two
    values, or none. A regressor's target always is."""
    dataset, split = table.load(), Split(0.3, standardize=False)
    data: Any = prepare(dataset, split, seed)
    (features, target), (new_features, new_target) = data.train, data.test
    weights = new_weights = None
    if table.weights is not None:
        train, _, test = split_rows(dataset, split, seed)
        weights, new_weights = table.weights[train] / table.weights.mean(), table.weights[test]
    if scaled != "none":
        scaler = StandardScaler().fit(features)
        kept = np.isin(features, (0, 1)).all(axis=0) & (scaled == "numbers")
        scaler.mean_[kept], scaler.scale_[kept] = 0.0, 1.0
        features, new_features = scaler.transform(features), scaler.transform(new_features)
    if table.classify:
        shares = np.bincount(new_target.astype(int), new_weights)
        shares = shares[shares > 0] / shares.sum()
        constant = -shares @ np.log(shares)
    else:
        centre, scale = np.average(target, weights=weights), target.std()
        target, new_target = (target - centre) / scale, (new_target - centre) / scale
        constant = np.average(new_target**2, weights=new_weights)
    model = clone(model)
    model.set_params(**{"random_state": seed} if "random_state" in model.get_params() else {})
    with warnings.catch_warnings(action="ignore"), threadpool_limits(1):
        began = time.process_time()
        model.fit(features, target, sample_weight=weights)
        seconds = time.process_time() - began
    return (
        table.spec["name"],
        _loss(model, new_features, new_target, new_weights),
        constant,
        seconds,
    )


def _loss(model: Any, features: Any, target: Any, weights: Any) -> float:
    if hasattr(model, "classes_"):
        chances = model.predict_proba(features)
        return log_loss(target, chances, sample_weight=weights, labels=model.classes_)
    return np.average((model.predict(features) - target) ** 2, weights=weights)


def scores(regressor: Any, classifier: Any, scaled: str = "none") -> pd.DataFrame:
    """The rivals' results, which are those with scaled columns, are kept."""
    score = _score if scaled == "none" else Memory(CACHE, verbose=0).cache(_score)
    rows = Parallel(-1)(
        delayed(score)(classifier if table.classify else regressor, table, scaled, seed)
        for table in tables(False, True)
        for seed in range(SEEDS)
    )
    return pd.DataFrame(rows, columns=["problem", "test_loss", "constant_loss", "seconds"])


def at_better_scaling(regressor: Any, classifier: Any) -> pd.DataFrame:
    """For each table, by its test loss, which favours the rival."""
    first, second = (scores(regressor, classifier, scaled) for scaled in ("all", "numbers"))
    return first.where(first["problem"].map(mean_losses(first) <= mean_losses(second)), second)


class Tuned(BaseEstimator):
    """Optuna chooses on a fifth of the rows, and the winner is trained again on all of them."""

    def __init__(self, model: Any, random_state: int = 0) -> None:
        self.model, self.random_state = model, random_state

    def fit(self, features: Any, target: Any, sample_weight: Any) -> None:
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        seed, labels = self.random_state, target if is_classifier(self.model) else None
        weights = np.ones(len(target)) if sample_weight is None else sample_weight
        parts = train_test_split(
            features, target, weights, test_size=0.2, random_state=seed, stratify=labels
        )
        model = clone(self.model).set_params(random_state=seed)

        def objective(trial: optuna.Trial) -> float:
            trial.suggest_float("alpha", 1e-6, 100, log=True)
            trial.suggest_float("learning_rate_init", 1e-4, 0.1, log=True)
            return _loss(model.set_params(**trial.params).fit(*parts[::2]), *parts[1::2])

        search = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))
        search.optimize(objective, n_trials=TRIALS)
        self._best = model.set_params(**search.best_params).fit(features, target, weights)

    def __getattr__(self, name: str) -> Any:
        if name not in ("classes_", "predict", "predict_proba"):
            raise AttributeError(name)
        return getattr(self._best, name)


def estimators(options: dict[str, Any], *rivals: Any) -> None:
    ours = scores(AnalyticRegressor(**options), AnalyticClassifier(**options))
    theirs = at_better_scaling(*rivals)
    compare(f"The estimators with {options}", ours, theirs, "seconds")
    for classify, rival in zip((False, True), rivals, strict=True):
        rows = ours["problem"].isin([table.spec["name"] for table in tables(classify)])
        compare(f"Against {type(rival).__name__}", ours[rows], theirs[rows], "seconds")


if __name__ == "__main__":
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore")
    ridge = RidgeCV(np.geomspace(1e-6, 1e4, 41))
    logistic = LogisticRegressionCV(scoring="neg_log_loss", max_iter=1000)
    parts = {
        "lines": partial(estimators, {"l2": "auto"}, ridge, logistic),
        "networks": partial(estimators, {"hidden": 100}, MLPRegressor(), MLPClassifier()),
        **{name: partial(study, name) for name in STUDIES},
        "tuned": partial(
            estimators, {"hidden": 100}, Tuned(MLPRegressor()), Tuned(MLPClassifier())
        ),
    }
    for part in [name for name in sys.argv[1:] if name[0] != "-"] or parts:
        parts[part]()
