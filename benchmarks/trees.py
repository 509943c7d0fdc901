"""The formula for boosted trees against 50 TPE trials, and against other people's defaults.

    python benchmarks/trees.py [held-out] [speed] [memory]

`held-out` uses the tables of `tree_tables.py` that played no part in the fit.
"""

import json
import subprocess
import sys
import tempfile
import time
import warnings
from typing import Any

import lightgbm
import numpy as np
import optuna
import pandas as pd
from joblib import Memory, Parallel, delayed
from ratios import CACHE, geometric_mean, loss_ratios
from sklearn.datasets import make_friedman1
from tree_tables import SPLIT, TreeTable, tree_tables

from analytic_vs_search import Study
from analytic_vs_search.kinds.trees.space import ranges_in, suggest
from analytic_vs_search.planning.options import SearchSpace
from analytic_vs_search.tables.load import load_table
from analytic_vs_search.tables.spec import TableSpec
from analytic_vs_search.tables.splits import split_rows

SEEDS = 2
COLUMNS = ["problem", "tuner", "test_loss", "constant_loss", "total_seconds"]
PYTABKIT = {
    True: {"learning_rate": 0.04, "num_leaves": 50, "min_child_samples": 40, "subsample": 0.75},
    False: {"learning_rate": 0.05, "num_leaves": 100, "min_child_samples": 3, "subsample": 0.7},
}
"""By whether the target has labels (Holzmüller and others, 2024)."""


def _frame(table: TreeTable) -> pd.DataFrame:
    numbers, categories = table.dataset.numbers, table.dataset.categories.astype(int)
    parts = pd.DataFrame(numbers).add_prefix("x"), pd.DataFrame(categories).add_prefix("c")
    return pd.concat([parts[0], parts[1].astype("category")], axis=1)


def _flaml(table: TreeTable, train: Any) -> dict[str, Any]:
    from flaml.default import suggest_hyperparams

    task = "classification" if table.dataset.classes else "regression"
    rows = _frame(table).iloc[train], pd.Series(table.dataset.target[train])
    found = suggest_hyperparams(task, *rows, "lgbm")[0]
    return {name: own for name, own in found.items() if name not in ("n_estimators", "verbose")}


class _CatBoost:
    """At its defaults, on all the training rows."""

    def __init__(self, table: TreeTable, train: Any) -> None:
        import catboost

        kind = catboost.CatBoostClassifier if table.dataset.classes else catboost.CatBoostRegressor
        frame = _frame(table).iloc[train]
        labels = [name for name in frame if name[0] == "c"]
        options = {"thread_count": 1, "verbose": False, "allow_writing_files": False}
        self._model = kind(cat_features=labels, **options).fit(frame, table.dataset.target[train])

    def outputs(self, numbers: Any, categories: Any) -> Any:
        rows = np.hstack([numbers.astype(object), categories.astype(int).astype(object)])
        return self._model.predict(rows, prediction_type="RawFormulaVal").reshape(len(rows), -1)


@Memory(CACHE, verbose=0).cache(ignore=["table"])
def _rival(name: str, problem: str, seed: int, table: TreeTable) -> list[Any]:
    """LightGBM's rivals get the same early stopping and refit as the tuners."""
    import catboost  # noqa: F401  Before the clock starts.
    import flaml.default  # noqa: F401

    fits, began = table.fits(seed, SPLIT), time.perf_counter()
    if name == "catboost":
        model: Any = _CatBoost(table, fits.rows.train)
    else:
        own = (
            _flaml(table, fits.rows.train)
            if name == "flaml"
            else PYTABKIT[bool(table.dataset.classes)]
        )
        fits.fixed |= {"max_bin": own.get("max_bin", 255)}
        model = fits.refit(fits.estimator_parameters(own, fits.validate(own).trees))
    seconds, found = time.perf_counter() - began, fits.test_metrics(model)
    return [problem, name, found.test_loss, found.constant_loss, seconds]


def with_trees(parameters: dict[str, Any], trees: int) -> dict[str, Any]:
    return {"n_estimators": trees, **parameters, "subsample_freq": 1}


def held_out() -> None:
    tables = tree_tables(held_out=True)
    tables.sort(key=lambda table: -table.dataset.target.size * table.dataset.outputs)
    study = Study(data=[own.spec for own in tables], model="lightgbm", seeds=SEEDS, figures=False)
    runs = study.run(out=CACHE / "trees", on_notes=len).table[COLUMNS]
    others = Parallel(-1)(
        delayed(_rival)(name, table.spec["name"], seed, table)
        for table in tables
        for seed in range(SEEDS)
        for name in ("pytabkit", "flaml", "catboost")
    )
    runs = pd.concat([runs, pd.DataFrame(others, columns=COLUMNS)])
    clean = [table.spec["name"] for table in tables if table.has_little_noise]
    tpe = runs[runs["tuner"] == "tpe"]
    print(
        f"{len(tables)} tables, {len(clean)} with little noise, of these rows:",
        *(t.dataset.target.size for t in tables),
    )
    for name, own in runs.groupby("tuner", sort=False):
        ratios = loss_ratios(own, tpe)
        saving = geometric_mean(tpe["total_seconds"].to_numpy() / own["total_seconds"].to_numpy())
        print(
            f"{name}: {geometric_mean(ratios):.3f} (little noise "
            f"{geometric_mean(ratios[clean]):.3f}, others {geometric_mean(ratios.drop(clean)):.3f}"
            f"), worst {ratios.max():.2f} ({ratios.idxmax()}), 1/{saving:.1f} of the seconds"
        )


def speed() -> None:
    """The plain script repeats the study's very trials on the same rows, since another search would
    fit other trees. That spares it TPE's own time."""
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    features, target = make_friedman1(2000, noise=2, random_state=0)
    options = {"model": "lightgbm", "tuners": "tpe", "trials": 50, "seeds": 1, "jobs": 1}
    Study(data=(features, target), figures=False, **options | {"trials": 1}).run()
    with tempfile.TemporaryDirectory() as out:
        began = time.process_time()
        results = Study(data=(features, target), figures=False, out=out, **options).run()
        ours = time.process_time() - began
    dataset = load_table(TableSpec(source=(features, target)))
    rows = np.concatenate(split_rows(dataset, SPLIT, 0))
    features, target = features[rows], target[rows]
    began, search = time.process_time(), optuna.create_study()
    ranges = ranges_in(SearchSpace())
    for text in results.trials["parameters"]:
        search.enqueue_trial(json.loads(text))

    def fitted(parameters: dict[str, Any], rows: int, **more: Any) -> Any:
        model = lightgbm.LGBMRegressor(**parameters, n_jobs=1, verbose=-1, random_state=0)
        return model.fit(features[:rows], target[:rows], **more)

    def objective(trial: optuna.Trial) -> float:
        stopping = {"callbacks": [lightgbm.early_stopping(50, verbose=False)]}
        held = [(features[1280:1600], target[1280:1600])]
        model = fitted(with_trees(suggest(trial, ranges), 3000), 1280, eval_set=held, **stopping)
        trial.set_user_attr("trees", model.best_iteration_)
        return float(model.best_score_["valid_0"]["l2"])

    search.optimize(objective, n_trials=options["trials"])
    fitted(with_trees(search.best_params, search.best_trial.user_attrs["trees"]), 1600)
    print(
        f"A study takes {ours / (time.process_time() - began):.2f} times a plain script's seconds."
    )


_MAKE = "from sklearn.datasets import make_friedman1 as m; import pandas as p, sys;"
_MAKE += "x, y = m(10**6, 20, noise=8);"
_MAKE += "p.DataFrame(x).add_prefix('x').assign(y=y).to_parquet(sys.argv[1])"
_PLAIN = "import lightgbm as l, pandas as p, sys; t = p.read_parquet(sys.argv[1]); y = t.pop('y');"
_PLAIN += "l.LGBMRegressor(n_estimators=20, n_jobs=1, verbose=-1).fit(t, y)"
_OURS = "from analytic_vs_search import Study; import sys; Study(data=sys.argv[1], target='y', "
_OURS += "model='lightgbm', tuners='analytic-plus', seeds=1, jobs=1, max_epochs=20).run()"
_PEAK = "; import resource; print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)"


def memory() -> None:
    """Whole processes' peaks, on a Parquet file of a million rows and 20 features."""
    with tempfile.TemporaryDirectory() as folder:
        _, plain, ours = (
            int(
                subprocess.check_output([sys.executable, "-c", code + _PEAK, f"{folder}/t.parquet"])
            )
            for code in (_MAKE, _PLAIN, _OURS)
        )
    print(f"A study takes {ours / plain:.2f} times the memory of pandas and LightGBM alone.")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {"held-out": held_out, "speed": speed, "memory": memory}
    for part in sys.argv[1:] or parts:
        parts[part]()
