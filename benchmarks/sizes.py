"""Speed at real sizes, each as a ratio within one process on one thread.

python benchmarks/sizes.py [mlp] [features] [wide] [grid]
"""

import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.datasets import make_regression
from sklearn.neural_network import MLPRegressor
from threadpoolctl import threadpool_limits

from analytic_vs_search import Study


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


if __name__ == "__main__":
    parts = {part.__name__: part for part in (mlp, features, wide, grid)}
    with threadpool_limits(1):
        for name in sys.argv[1:] or parts:
            parts[name]()
