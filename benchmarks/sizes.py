"""Speed at real sizes, each as a ratio within one process on one thread.

python benchmarks/sizes.py [mlp] [features] [wide] [grid] [dense] [sparse] [float32]
"""

import sys
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse
from scipy.sparse import csr_array
from sklearn.datasets import make_regression
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import log_loss
from sklearn.neural_network import MLPRegressor
from sklearn.preprocessing import StandardScaler
from threadpoolctl import threadpool_limits

from analytic_vs_search import AnalyticClassifier, AnalyticRegressor, Study
from analytic_vs_search.tables.scales import least_scales


def seconds(work: Callable[[], object]) -> float:
    """The best of three rounds, so the first may compile."""
    times = []
    for _ in range(3):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


def run(**options: Any) -> pd.DataFrame:
    return Study(**{"seeds": 1, "jobs": 1, "test_size": 0} | options).run().table


def mlp() -> None:
    features, target = make_regression(4096, 40, noise=10, random_state=0)
    data, epochs = (features, target / target.std()), 10
    options = {"model": "mlp", "activation": "relu", "batch_size": 128, "max_epochs": epochs}
    for hidden in ((16,), (32, 32), (64,), (64, 64), (128, 128), (256, 256), (512, 512)):
        theirs = MLPRegressor(
            hidden_layer_sizes=hidden, batch_size=128, max_iter=epochs, n_iter_no_change=epochs
        )
        tables = (
            run(data=data, hidden=hidden, tuners="default", optimizers="adam", **options)
            for _ in range(3)
        )
        ours = min(table["total_seconds"].sum() for table in tables)
        with warnings.catch_warnings(action="ignore"):
            print(
                f"MLP {hidden}: {seconds(partial(theirs.fit, *data)) / ours:.2f}× scikit-learn's "
                f"speed"
            )


def features() -> None:
    for count in (150, 1000):
        shape = {"effective_rank": count // 10, "tail_strength": 0.02, "n_informative": count}
        data = make_regression(3 * count, count, noise=1, random_state=0, **shape)
        table = run(data=data, tuners="analytic-plus,tpe").set_index(["tuner", "optimizer"])
        ours, theirs = table.loc["analytic-plus"], table.loc["tpe"]
        for optimizer, share in (theirs["total_seconds"] / ours["total_seconds"]).items():
            gaps = " against ".join(f"{own['final_gap'][optimizer]:.1e}" for own in (ours, theirs))
            print(f"{count} features, {optimizer}: 1/{share:.0f} of TPE-50's seconds, gap {gaps}")


def wide() -> None:
    rng = np.random.default_rng(0)
    matrix, target = rng.normal(size=(150, 2000)).round(6), rng.normal(size=150).round(6)
    study = partial(run, tuners="default,analytic-plus", optimizers="momentum", test_size=0.2)
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "wide.csv")
        pd.DataFrame(matrix).add_prefix("x").assign(y=target).to_csv(file, index=False)
        arrays = seconds(partial(study, data=(matrix, target)))
        text = seconds(partial(study, data=file, target="y"))
    ridge = seconds(partial(study, data=(matrix, target), l2=0.1))
    print(
        f"150 × 2,000 arrays: {arrays:.2f} s; as CSV: {text / arrays:.2f}×; with --l2: "
        f"{ridge / arrays:.2f}×"
    )


def grid() -> None:
    few, many = (
        seconds(partial(run, problems="f3", optimizers="gd", tuners="grid", trials=trials))
        for trials in (2000, 8000)
    )
    print(f"grid: {many / few:.1f}× the time for 4× the trials")


def dense() -> None:
    rng = np.random.default_rng(0)
    matrix = rng.normal(size=(200_000, 100))
    _linear("dense, independent columns", matrix, matrix.nbytes)
    matrix += rng.normal(size=(200_000, 10)) @ rng.normal(size=(10, 100)) / 2
    _linear("dense, correlated columns", matrix, matrix.nbytes)


def sparse() -> None:
    rng, rows, columns, filled = np.random.default_rng(0), 100_000, 20_000, 20
    frequencies = {"even": np.ones(columns), "Zipf's": 1 / np.arange(20, columns + 20)}
    for name, often in frequencies.items():
        places = rng.choice(columns, rows * filled, p=often / often.sum()).astype(np.int32)
        starts = np.arange(0, places.size + 1, filled, dtype=np.int32)
        matrix = csr_array((rng.normal(size=places.size), places, starts), (rows, columns))
        matrix.sum_duplicates()
        _linear(f"sparse, {name} frequencies", matrix, matrix.data.nbytes + matrix.indices.nbytes)


def _linear(name: str, matrix: Any, size: int) -> None:
    """Both sides get columns as we would scale them, so that their penalties mean the same. The
    rival gets its quickest solver, at the loosest tolerance that matches our loss to six digits."""
    matrix = StandardScaler(with_mean=False).fit_transform(matrix)
    standard = matrix
    limited = matrix @ scipy.sparse.diags_array(1 / np.maximum(least_scales(matrix), 1))
    limited = (
        np.ascontiguousarray(limited)
        if isinstance(limited, np.ndarray)
        else limited.sorted_indices()
    )
    (rows, columns), rng = matrix.shape, np.random.default_rng(1)
    signal = matrix @ rng.normal(size=columns) * 2 / columns**0.5
    target, labels = signal + rng.normal(size=rows), signal + rng.logistic(size=rows) > 0

    def squares(model: Any, matrix: Any) -> float:
        return np.mean((model.predict(matrix) - target) ** 2) + np.sum(model.coef_**2) / rows

    def logs(model: Any, matrix: Any) -> float:
        return log_loss(labels, model.predict_proba(matrix)) + np.sum(model.coef_**2) / (2 * rows)

    ridges = [partial(Ridge, solver=solver) for solver in ("sparse_cg", "lsqr")]
    contests = (
        (AnalyticRegressor(l2=1 / rows), ridges, limited, target, squares),
        (
            AnalyticClassifier(),
            [partial(LogisticRegression, max_iter=9999)],
            standard,
            labels,
            logs,
        ),
    )
    for ours, rivals, matrix, y, loss in contests:
        spent, lowest = seconds(partial(ours.fit, matrix, y)), loss(ours, matrix)
        theirs = []
        for rival in rivals:
            tried = (rival(tol=10.0**-digits).fit(matrix, y) for digits in range(2, 11))
            equal = next(model for model in tried if loss(model, matrix) <= lowest * (1 + 1e-6))
            theirs.append(seconds(partial(equal.fit, matrix, y)))
        tracemalloc.start()
        ours.fit(matrix, y)
        copies = tracemalloc.get_traced_memory()[1] / size
        tracemalloc.stop()
        print(
            f"{name}: {min(theirs) / spent:.2f}× the speed of {type(equal).__name__} (tol "
            f"{equal.tol:g}), in {ours.n_iter_} epochs, with {copies:.2f}× the data's memory"
        )


def float32() -> None:
    data = [part.astype(np.float32) for part in make_regression(8192, 40, noise=10, random_state=0)]
    data[1] /= data[1].std()
    epochs, hidden = 20, (256, 256)
    theirs = MLPRegressor(hidden_layer_sizes=hidden, max_iter=epochs, n_iter_no_change=epochs)
    settings = {
        "ReLU and Adam in batches of 200": {
            "activation": "relu",
            "optimizer": "adam",
            "batch_size": 200,
        },
        "the defaults": {},
    }
    with warnings.catch_warnings(action="ignore"):
        rival = seconds(partial(theirs.fit, *data))
        for name, options in settings.items():
            ours = AnalyticRegressor(hidden, max_epochs=epochs, tol=0, **options)
            speed = rival / seconds(partial(ours.fit, *data))
            print(f"float32 MLP {hidden} with {name}: {speed:.2f}× scikit-learn's speed an epoch")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (mlp, features, wide, grid, dense, sparse, float32)}
    with threadpool_limits(1):
        for name in sys.argv[1:] or parts:
            parts[name]()
