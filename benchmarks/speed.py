"""Time and memory of whole processes, each beside what it is compared with.

    python benchmarks/speed.py [baselines] [default] [release] [scaling] [jobs] [rows] [dask]

Memory is the peak for a process and its children together, with shared pages counted once (PSS,
which needs Linux).
"""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from statistics import median
from typing import NamedTuple

import psutil

HERE = Path(__file__).resolve().parent
FIRST_RELEASE = "c98f2cd"


class Cost(NamedTuple):
    seconds: float
    megabytes: float

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s, {self.megabytes:,.0f} MB"


def measure(*arguments: object, **environment: str) -> Cost:
    """Run Python in an empty folder."""
    with tempfile.TemporaryDirectory() as folder:
        began, peak = time.perf_counter(), 0
        process = psutil.Popen(
            [sys.executable, *map(str, arguments)],
            cwd=folder,
            env=os.environ | environment,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_full_info().pss for member in family))
            with suppress(psutil.TimeoutExpired):
                process.wait(0.25)
        if process.returncode:
            sys.exit(f"{arguments} ended with status {process.returncode}")
        return Cost(time.perf_counter() - began, peak / 1e6)


def study(flags: str, *paths: object, **environment: str) -> Cost:
    return measure("-m", "analytic_vs_search.study", *flags.split(), *paths, **environment)


def baselines() -> None:
    work = "--problems diabetes --trials 100 --seeds 10 --jobs 1 --no-figures --tuners"
    contenders = {
        "plain Optuna script": lambda: measure(HERE / "plain_optuna.py"),
        "Optuna, empty objective": lambda: measure(HERE / "plain_optuna.py", "--empty"),
        "this tool, tpe": lambda: study(f"{work} tpe"),
        "this tool, tpe-rust": lambda: study(f"{work} tpe-rust"),
    }
    rounds = [[run().seconds for run in contenders.values()] for _ in range(3)]
    medians = [median(times) for times in zip(*rounds, strict=True)]
    for name, seconds in zip(contenders, medians, strict=True):
        print(f"{name}: {seconds:.1f} s, {medians[0] / seconds:.1f}× the plain script's speed")


def default() -> None:
    with tempfile.TemporaryDirectory() as cache:
        print("default study, cold:", study("", NUMBA_CACHE_DIR=cache))
        warm, rebuilt = (
            study("--out", Path(cache, "out"), NUMBA_CACHE_DIR=cache) for _ in range(2)
        )
        print(f"default study, warm: {warm}")
        print(
            f"its report rebuilt: {rebuilt}, {rebuilt.seconds / warm.seconds:.0%} of the warm time"
        )
        print(
            "an MLP on diabetes, cold:",
            study("--model mlp --problems diabetes", NUMBA_CACHE_DIR=cache),
        )
    print("--help:", study("--help"))


def release() -> None:
    """The cold default study, against the first release's. It needs the git history."""
    with tempfile.TemporaryDirectory() as old:
        archive = subprocess.check_output(["git", "archive", FIRST_RELEASE], cwd=HERE.parent)
        subprocess.run(["tar", "-x", "-C", old], input=archive, check=True)

        def cold(source: object) -> float:
            with tempfile.TemporaryDirectory() as cache:
                return study("", NUMBA_CACHE_DIR=cache, PYTHONPATH=str(source)).seconds

        rounds = [(cold(HERE.parent), cold(old)) for _ in range(3)]
    now, before = (median(times) for times in zip(*rounds, strict=True))
    print(f"default study, cold: {now:.1f} s; first release: {before:.1f} s; {now / before:.0%}")


def dask() -> None:
    from distributed import LocalCluster

    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", **options) as cluster:
        first, second = (study("--scheduler", cluster.scheduler_address).seconds for _ in range(2))
    pool = study("--jobs 2").seconds
    print(
        f"default study on the pool: {pool:.1f} s; on two new Dask workers: {first / pool:.2f}×; "
        f"on them again: {second / pool:.2f}×"
    )


def rows() -> None:
    # Imported late: pages shared with this process would not count in full towards a study's.
    import numpy as np
    import pandas as pd

    rng = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder:
        for count in (1_000, 1_000_000):
            features = rng.normal(size=(count, 50))
            frame = pd.DataFrame(features).add_prefix("x")
            frame["y"] = features @ rng.normal(size=50) + rng.normal(size=count)
            file, out = Path(folder, f"{count}.parquet"), Path(folder, str(count))
            frame.to_parquet(file)
            cost = study("--target y --data", file, "--out", out)
            trials = pd.read_csv(out / "trials.csv").query("tuner == 'random' and epochs == 1000")
            print(f"{count:,} × 50: {cost}, {trials['seconds'].median() * 1000:.2f} µs an epoch")


def scaling() -> None:
    small, large = study("--seeds 5"), study("--seeds 50")
    print(f"1,050 runs: {small}; 10,500 runs: {large}")
    time_ratio, memory_ratio = (a / b for a, b in zip(large, small, strict=True))
    print(f"  {time_ratio:.1f}× the time, {memory_ratio:.2f}× the memory")


def jobs() -> None:
    one, two = (
        study(f"--seeds 3 --jobs {n}", HERE.parent / "studies" / "benchmark.toml") for n in (1, 2)
    )
    print(
        f"benchmark study with 3 seeds, 1 job: {one}; 2 jobs: {two}; "
        f"{one.seconds / two.seconds:.2f}× faster"
    )


if __name__ == "__main__":
    study("--problems f1 --seeds 1 --trials 2 --jobs 1 --no-figures")  # Fills Numba's cache.
    parts = {
        part.__name__: part for part in (baselines, default, release, scaling, jobs, rows, dask)
    }
    for name in sys.argv[1:] or parts:
        parts[name]()
