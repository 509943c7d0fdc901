"""Whether models and advice are right about new rows, on held-out tables with label columns.

python benchmarks/predictions.py [linear] [advice] [simulated]
"""

import sys
from pathlib import Path

import numpy as np
from sklearn.linear_model import LinearRegression
from targets import tables_of

from analytic_vs_search import Study
from analytic_vs_search.tables.prepare import prepare

SEEDS = 3
MOST_CELLS = 8000
SIMULATIONS = 200


def linear() -> None:
    """Every converged run's test loss, over that of minimum-norm least squares."""
    for table in tables_of(20, with_labels=True):
        results = Study(data=[table], tuners="analytic-plus,tpe", trials=20, seeds=SEEDS).run()
        source, ratios = results._findings.plan.tables[0], []
        runs = results.table.query("status == 'converged'")
        for seed, own in runs.groupby("seed"):
            data = prepare(source.dataset, source.split, seed)
            assert data.test is not None
            errors = LinearRegression().fit(*data.train).predict(data.test[0]) - data.test[1]
            ratios += list(own["test_loss"] / (np.mean(errors**2) * data.target_scale**2))
        # Beside an exact fit's rounding errors, any ratio would be huge.
        shares = runs["test_loss"] / runs["constant_loss"]
        found = f"{min(ratios):.4f} to {max(ratios):.4f}" if max(ratios) < 100 else "an exact fit"
        print(f"{table['name']:30}{len(ratios):3} runs: {found}; 1 − R² is {shares.median():.1e}")


def advice() -> None:
    """For an MLP with all defaults, the recommended pair's test loss over the best pair's."""
    # Large tables would take an hour, and the first ones were seen while the verdict was written.
    small = [t for t in tables_of(60, with_labels=True) if t["source"].size <= MOST_CELLS]
    for table in small[-10:]:
        results = Study(data=[table], model="mlp").run()
        verdict, ratios = results._findings.verdict, []
        losses = results.table.dropna(subset="test_loss").groupby(["tuner", "optimizer"])
        for average in ("mean", "median") if verdict.choices else ():
            each = losses["test_loss"].agg(average)
            ratios.append(f"{average} {each[verdict.choices[table['name']]] / each.min():.3f}")
        print(f"{table['name']:40}{verdict.advice:18}{verdict.tuner!s:15}{', '.join(ratios)}")


def simulated() -> None:
    """The test suite's simulation, with more studies and other seeds."""
    sys.path.insert(0, str(Path(__file__).parents[1]))
    from tests.scoring import test_known_truth as truth

    for noise in (0.02, 0.05, 0.1):
        seeds = range(10_000, 10_000 + SIMULATIONS)
        equal = [truth.claims_a_winner(truth.simulated(seed, noise=noise)) for seed in seeds]
        gains = [truth.simulated(seed, {"tpe": 0.9}, noise=noise) for seed in seeds]
        found = [findings for findings in gains if findings.verdict.tuner == "tpe"]
        sure = sum(map(truth.claims_a_winner, found))
        print(
            f"noise {noise:.0%}: a false winner in {np.mean(equal):.1%}; a search that is 10% "
            f"better is advised in {len(found) / SIMULATIONS:.0%}, and without hedging in "
            f"{sure / SIMULATIONS:.0%}"
        )


if __name__ == "__main__":
    for part in sys.argv[1:] or ("linear", "advice", "simulated"):
        {"linear": linear, "advice": advice, "simulated": simulated}[part]()
