"""Whether the verdict's interval holds the true difference on new rows, and what `auto` costs.

python benchmarks/intervals.py [development] [held-out] [equal] [lightgbm]
"""

import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from joblib import Memory, Parallel, delayed
from judged_studies import judged_studies
from large_tables import LargeTable, large_tables
from ratios import CACHE
from sampled_studies import SEEDS, SPLIT, TRIALS, real_sample, sampled_runs
from sklearn.metrics import log_loss, mean_squared_error
from targets import crc

from analytic_vs_search import Study

TABLES = 33
ORDERS = ("random", "groups", "time")
SAMPLES = {300: 2, 2000: 1}
"""By size, how many samples each table gives with groups and with time. Random splits get twice as
many."""
LARGEST = 10_000
LIGHTGBM_TABLES = {300: 12, 2000: 12, 10_000: 3}
LIGHTGBM_TRIALS = 15
LIGHTGBM_SEEDS = 6
EQUAL_SAMPLES = {300: 100, 2000: 40}


class Case(NamedTuple):
    name: str
    size: int
    order: str
    number: int
    table: LargeTable | None


def real_cases(held_out: bool) -> Iterator[Case]:
    """Of the largest size each table gives one sample, and every third one also gives one with
    groups or with time."""
    tables = sorted(large_tables(held_out), key=lambda table: crc(table.name))[:TABLES]
    for place, table in enumerate(tables):
        for size, samples in SAMPLES.items():
            for order in ORDERS:
                for number in range(2 * samples if order == "random" else samples):
                    yield Case(table.name, size, order, number, table)
        if held_out:
            for order in dict.fromkeys(("random", ORDERS[place % 3])):
                yield Case(table.name, LARGEST, order, 0, table)


def equal_cases() -> Iterator[Case]:
    for size, samples in EQUAL_SAMPLES.items():
        for order in ORDERS:
            for number in range(samples):
                yield Case("equal", size, order, number, None)


def judge_case(case: Case) -> list[dict[str, object]]:
    runs = pd.DataFrame(sampled_runs(*case))
    is_search = runs["tuner"] == "random"
    runs = runs.assign(
        problem=case.name,
        optimizer="",
        status="complete",
        family=np.where(is_search, "search", "default"),
        fits=np.where(is_search, TRIALS + 1, 1),
        validation_rows=is_search * (case.table is not None),
        test_loss=runs["result"],
        test_score=runs["result"],
        constant_loss=runs["constant"],
        constant_score=runs["constant"],
        test_overlap=1.0 if case.order == "time" else SPLIT.test_size,
    )
    labels = {"table": case.name, "size": case.size, "order": case.order}
    return [
        {**labels, "model": model, "metric": metric, **judged._asdict()}
        for (model, metric), table in runs.groupby(["model", "metric"])
        for judged in judged_studies(table, str(metric), (2, 5, SEEDS))
    ]


def lightgbm_cases() -> Iterator[Case]:
    tables = sorted(large_tables(held_out=True), key=lambda table: crc(table.name))
    for size, count in LIGHTGBM_TABLES.items():
        for table in tables[:count]:
            yield Case(table.name, size, "random", 0, table)


@Memory(CACHE, verbose=0).cache(ignore=["table"])
def lightgbm_runs(name: str, size: int, table: LargeTable) -> pd.DataFrame:
    """A real study under `auto`, which then goes on to a few more seeds for the truth's sake."""
    dataset, aside = real_sample(table, size, "random", 0)
    assert aside is not None
    target = dataset.target.astype(bool) if table.has_labels else dataset.target
    with tempfile.TemporaryDirectory() as out:
        options = {"model": "lightgbm", "trials": LIGHTGBM_TRIALS, "jobs": 1, "figures": False}
        study = partial(Study, data=(dataset.numbers, target), out=out, **options)
        seeds = study(seeds="auto").run(on_notes=len).table["seed"].nunique()
        results = study(seeds=max(seeds, LIGHTGBM_SEEDS)).run(on_notes=len)
    loss = log_loss if table.has_labels else mean_squared_error
    truths = []
    for run in results.table.itertuples():
        model = results.model(tuner=run.tuner, seed=run.seed)
        predict = model.predict_proba if table.has_labels else model.predict
        truths.append(loss(aside.target, predict(aside.features)))
    return results.table.assign(truth=truths)


def judge_lightgbm(case: Case) -> list[dict[str, object]]:
    """Only the first study under `auto` is the one that ran."""
    table = lightgbm_runs(case.name, case.size, case.table)
    studies = list(judged_studies(table, "test loss", (2, 5)))
    first_auto = next((study for study in studies if study.asked == "auto"), None)
    kept = [study for study in studies if study.asked != "auto" or study is first_auto]
    labels = {"table": case.name, "size": case.size, "order": case.order}
    return [{**labels, "model": "lightgbm", "metric": "loss", **s._asdict()} for s in kept]


def show(studies: pd.DataFrame) -> None:
    print(f"{len(studies):,} studies on {studies['table'].nunique()} tables")
    print("\nThe interval holds:")
    for by in ("size", "order", "metric", "model"):
        print(studies.pivot_table("holds", by, "asked", margins=True).round(3))
    print("\nIts median half-width, in small gains:")
    print(studies.pivot_table("half_width", "size", "asked", "median").round(2))
    print("\n'A search pays', where it truly gains nothing, and where it gains no more than a tie:")
    studies = studies.assign(pays=studies["ending"] == "search-pays")
    for most in (0, 1):
        equal = studies[studies["true_gain"] <= most]
        print(equal.pivot_table("pays", "order", "asked", margins=True).round(3))
    print("\nThe answers:")
    rows = [studies["asked"], studies["size"]]
    print(pd.crosstab(rows, studies["ending"], normalize="index").round(3))
    print("\nSettled by the seeds that were asked for, or else by all the seeds:")
    checked = studies.dropna(subset="is_settled_later").astype({"is_settled_later": float})
    print(checked.pivot_table("is_settled_later", "ending", "asked").round(2))
    print("\nSeeds under auto:")
    print(studies.query("asked == 'auto'").groupby("size")["seeds"].mean().round(2), flush=True)


def judge(
    cases: Iterable[Case], how: Callable[[Case], list[dict[str, object]]] = judge_case
) -> pd.DataFrame:
    judged = Parallel(-1)(map(delayed(how), cases))
    return pd.DataFrame([study for studies in judged for study in studies])


if __name__ == "__main__":
    parts = {
        "development": lambda: judge(real_cases(held_out=False)),
        "held-out": lambda: judge(real_cases(held_out=True)),
        "equal": lambda: judge(equal_cases()),
        "lightgbm": lambda: judge(lightgbm_cases(), judge_lightgbm),
    }
    for part in sys.argv[1:] or parts:
        print(f"# {part}")
        show(parts[part]())
