"""A study of trees against plain scripts: its seconds on one core, and its memory.

python benchmarks/tree_costs.py [speed] [memory]
"""

import json
import subprocess
import sys
import tempfile
import time
import warnings
from importlib import import_module

import lightgbm
import numpy as np
import optuna
from sklearn.base import BaseEstimator
from sklearn.datasets import make_friedman1

from analytic_vs_search import Study
from analytic_vs_search.kinds.trees.library import TreeLibrary
from analytic_vs_search.kinds.trees.registry import LIBRARIES
from analytic_vs_search.kinds.trees.space import ranges_in, suggest
from analytic_vs_search.planning.options import SearchSpace
from analytic_vs_search.tables.folds import fold_rows
from analytic_vs_search.tables.load import load_table
from analytic_vs_search.tables.spec import TableSpec
from analytic_vs_search.tables.splits import Split

TRIALS = 20
FEATURES, TARGET = make_friedman1(2000, noise=2, random_state=0)


def _estimator(library: TreeLibrary, parameters: dict[str, object]) -> BaseEstimator:
    kind = getattr(import_module(library.module), library.estimators[0])
    quiet = {"verbose": -1} if library.name == "lightgbm" else {}
    return kind(**parameters, **quiet, n_jobs=1, random_state=0)


def _plain_search(library: TreeLibrary, trials: list[str]) -> None:
    """It repeats the study's very trials on the same rows, since another search would fit other
    trees. That spares it TPE's own time."""
    train, _, ((fitted, validated),) = library.rows
    known = FEATURES[train[fitted]], TARGET[train[fitted]]
    held = FEATURES[train[validated]], TARGET[train[validated]]
    ranges = ranges_in(SearchSpace(), library.dimensions)

    def objective(trial: optuna.Trial) -> float:
        drawn = suggest(trial, library.dimensions, ranges, library.choices)
        parameters = library.estimator_parameters(drawn, library.stopping.most_trees)
        model = _estimator(library, parameters)
        if library.name == "lightgbm":
            model.fit(
                *known, eval_set=[held], callbacks=[lightgbm.early_stopping(50, verbose=False)]
            )
            parameters["n_estimators"] = model.best_iteration_
        elif library.name == "xgboost":
            model.set_params(early_stopping_rounds=50).fit(*known, eval_set=[held], verbose=False)
            parameters["n_estimators"] = model.best_iteration + 1
        else:
            model.fit(*known)
        trial.set_user_attr("parameters", parameters)
        return float(np.mean((model.predict(held[0]) - held[1]) ** 2))

    search = optuna.create_study()
    for text in trials:
        search.enqueue_trial(json.loads(text))
    search.optimize(objective, n_trials=len(trials))
    best = _estimator(library, search.best_trial.user_attrs["parameters"])
    best.fit(FEATURES[train], TARGET[train])


def speed() -> None:
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    dataset = load_table(TableSpec(source=(FEATURES, TARGET)))
    rows = fold_rows(dataset, Split(0.2, 0.2), None, 0)
    for kind in LIBRARIES:
        options = {"model": kind.name, "tuners": "tpe", "seeds": 1, "jobs": 1, "figures": False}
        Study(data=(FEATURES, TARGET), trials=1, **options).run()  # It imports what it needs.
        with tempfile.TemporaryDirectory() as out:
            began = time.process_time()
            results = Study(data=(FEATURES, TARGET), trials=TRIALS, out=out, **options).run()
            ours = time.process_time() - began
        began = time.process_time()
        _plain_search(
            kind(dataset, rows, kind.usual_stopping, 0), list(results.trials["parameters"])
        )
        ratio = ours / (time.process_time() - began)
        print(f"{kind.name}: a study takes {ratio:.2f} times a plain script's seconds.", flush=True)


_MAKE = """
from sklearn.datasets import make_friedman1
features, target = make_friedman1(10**6, 20, noise=8, random_state=0)
pandas.DataFrame(features).add_prefix("x").assign(y=target).to_parquet(path)
"""
_PLAIN = """
from {module} import {estimator}
table = pandas.read_parquet(path)
target = table.pop("y")
{estimator}(n_estimators={trees}, n_jobs=1).fit(table, target)
"""
_OURS = """
from analytic_vs_search import Study
options = dict(model="{name}", tuners="default", max_epochs={trees}, seeds=1, jobs=1)
Study(data=path, target="y", **options).run()
"""


def _peak(code: str, path: str) -> int:
    peak = "print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)"
    script = f"import pandas, resource\npath = {path!r}\n{code}\n{peak}"
    return int(subprocess.check_output([sys.executable, "-c", script]).split()[-1])


def memory() -> None:
    """Whole processes' peaks, on a Parquet file of a million rows and 20 features. A forest gets
    one tree, since each takes most of a minute."""
    with tempfile.TemporaryDirectory() as folder:
        path = f"{folder}/table.parquet"
        _peak(_MAKE, path)
        for kind in LIBRARIES:
            names = {"module": kind.module, "estimator": kind.estimators[0], "name": kind.name}
            names["trees"] = "20" if kind.stops_early else "1"
            plain, ours = (_peak(code.format(**names), path) for code in (_PLAIN, _OURS))
            print(f"{kind.name}: a study takes {ours / plain:.2f} times the memory.", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {"speed": speed, "memory": memory}
    for part in sys.argv[1:] or parts:
        parts[part]()
