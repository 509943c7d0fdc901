"""The formulas for trees against 50 TPE trials, and against other people's defaults.

    python benchmarks/trees.py [lightgbm] [xgboost] [random-forest] [metrics]

It uses the tables of `tree_tables.py` that played no part in the fit. Every run is kept under
.cache/trees, with its trials, so the searches are paid for only once.
"""

import json
import sys
import time
import warnings
from collections.abc import Iterator
from itertools import accumulate
from typing import NamedTuple

import pandas as pd
from joblib import Memory, Parallel, delayed
from ratios import ADDED_SHARE, CACHE, geometric_mean
from tree_rivals import rival_parameters
from tree_tables import LARGE, TreeTable, tree_tables

from analytic_vs_search import Results, Study
from analytic_vs_search.kinds.trees.judging import test_metrics
from analytic_vs_search.kinds.trees.library import TreeLibrary
from analytic_vs_search.kinds.trees.parameters import Parameters
from analytic_vs_search.kinds.trees.registry import library_named

TUNERS = "default,calibrated,analytic-plus,analytic-search,tpe"
FEW_ROWS = 2000
"""Smaller tables get two seeds, and the others one."""
OTHERS_TABLES = 20
OTHERS_MOST_OUTPUTS = 10_000
"""XGBoost and the forest take the cheaper tables: those with at most so many rows times labels."""


class Result(NamedTuple):
    table: str
    tuner: str
    seed: int
    error: float
    constant_error: float
    seconds: float


def seeds_of(table: TreeTable) -> int:
    return 2 if table.rows < FEW_ROWS else 1


def metric_for(table: TreeTable) -> str:
    return "auc" if table.dataset.classes else "mae"


def study(table: TreeTable, model: str, metric: str | None, tuners: str = TUNERS) -> Results:
    """Its seconds are the processor's, so other work on the machine does not count."""
    time.perf_counter = time.process_time
    out = CACHE / "trees" / f"{model}-{metric or 'loss'}" / table.name.replace("/", "-")
    options = {"model": model, "metric": metric, "tuners": tuners, "seeds": seeds_of(table)}
    return Study(data=table.spec, jobs=1, figures=False, out=out, **options).run(on_notes=len)


def by_loss(table: TreeTable, model: str) -> list[Result]:
    warnings.simplefilter("ignore")
    results = study(table, model, None)
    found = [
        Result(table.name, r.tuner, r.seed, r.test_loss, r.constant_loss, r.total_seconds)
        for r in results.table.itertuples()
    ]
    for cheap in [result for result in found if result.tuner == "analytic-search"]:
        trials = results.trials.query(f"tuner == 'tpe' and seed == {cheap.seed}")
        found.append(_in_the_same_seconds(table, model, cheap, trials))
        found += _rivals(table.name, model, cheap.seed, table)
    return found


def by_metric(table: TreeTable) -> list[Result]:
    """The error is 1 − AUC, or the MAE."""
    warnings.simplefilter("ignore")
    metric = metric_for(table)
    runs = study(table, "lightgbm", metric, "default,analytic-plus,analytic-search,tpe").table
    scores = runs[["test_score", "constant_score"]]
    errors = (1 - scores if metric == "auc" else scores).to_numpy()
    return [
        Result(table.name, run.tuner, run.seed, *pair, run.total_seconds)
        for run, pair in zip(runs.itertuples(), errors, strict=True)
    ]


def _in_the_same_seconds(
    table: TreeTable, model: str, cheap: Result, trials: pd.DataFrame
) -> Result:
    """TPE's best of the trials that it has begun within the seconds of `analytic-search`."""
    begun = sum(spent < cheap.seconds for spent in accumulate(trials["seconds"])) + 1
    first = trials.head(begun)
    best = first.loc[first["objective"].idxmin(), "parameters"]
    error, _ = _tested(table.name, model, cheap.seed, best, table)
    return cheap._replace(tuner="tpe in those seconds", error=error, seconds=first["seconds"].sum())


@Memory(CACHE, verbose=0).cache(ignore=["table"])
def _tested(name: str, model: str, seed: int, text: str, table: TreeTable) -> tuple[float, float]:
    return _test_losses(table.library(library_named(model), seed), json.loads(text))


@Memory(CACHE, verbose=0).cache(ignore=["table"])
def _rivals(name: str, model: str, seed: int, table: TreeTable) -> list[Result]:
    """They get the same early stopping and refit as the tuners."""
    results = []
    for rival in ("pytabkit", "flaml"):
        library = table.library(library_named(model), seed)
        parameters = rival_parameters(rival, library)
        if parameters is not None:
            began = time.process_time()
            losses = _test_losses(library, library.defaults | parameters)
            results.append(Result(name, rival, seed, *losses, time.process_time() - began))
    return results


def _test_losses(library: TreeLibrary, parameters: Parameters) -> tuple[float, float]:
    """Of the model, and of a constant."""
    trees = library.validate(parameters).trees
    model = library.final_model(library.estimator_parameters(parameters, trees))
    metrics = test_metrics(library, model)
    return float(metrics.test_loss), float(metrics.constant_loss)


def show(title: str, tables: list[TreeTable], results: Iterator[list[Result]]) -> None:
    runs = pd.DataFrame([result for of_table in results for result in of_table])
    means = runs.groupby(["tuner", "table"], sort=False).mean()
    errors = means["error"] + ADDED_SHARE * means["constant_error"]
    clean = [table.name for table in tables if table.has_little_noise]
    large = [table.name for table in tables if table.rows > LARGE]
    print(
        f"\n{title}: {len(tables)} tables of {tables[0].rows:,} to {tables[-1].rows:,} rows, "
        f"{len(clean)} with little noise and {len(large)} large"
    )
    ratios = errors.unstack("tuner").div(errors["tpe"], axis=0)
    seconds = means["seconds"].unstack("tuner")
    # One search that goes badly wrong could carry the mean.
    luckiest = ratios["analytic-search"].idxmin()
    others = ratios.drop(luckiest)
    columns = {
        "all": ratios.apply(geometric_mean),
        "median": ratios.median(),
        f"without {luckiest}": others.apply(geometric_mean),
        "of those, little noise": others[others.index.isin(clean)].apply(geometric_mean),
        "noisy": others[~others.index.isin(clean)].apply(geometric_mean),
        "large": others[others.index.isin(large)].apply(geometric_mean),
        "worst": others.max(),
        "times quicker": seconds.rdiv(seconds["tpe"], axis=0).apply(geometric_mean),
    }
    print(pd.DataFrame(columns).round(3).to_string(), flush=True)


def tables_for(part: str) -> list[TreeTable]:
    tables = tree_tables(held_out=True)
    if part == "lightgbm":
        return tables
    if part == "metrics":
        return [table for table in tables if table.dataset.outputs == 1]
    cheap = [t for t in tables if t.size <= OTHERS_MOST_OUTPUTS]
    return cheap[:: len(cheap) // OTHERS_TABLES]


def measure(part: str) -> None:
    tables = tables_for(part)
    if part == "metrics":
        calls = (delayed(by_metric)(table) for table in tables)
    else:
        calls = (delayed(by_loss)(table, part) for table in tables)
    show(part, tables, Parallel(-1)(calls))


if __name__ == "__main__":
    for name in sys.argv[1:] or ("lightgbm", "xgboost", "random-forest", "metrics"):
        measure(name)
