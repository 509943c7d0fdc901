"""Whether models are right about new rows, on held-out tables with label columns.

python benchmarks/predictions.py
"""

import numpy as np
from sklearn.linear_model import LinearRegression
from targets import tables_of

from analytic_vs_search import Study
from analytic_vs_search.tables.prepare import prepare

SEEDS = 3


def linear() -> None:
    """Every converged run's test loss, over that of minimum-norm least squares."""
    for table in tables_of(20, with_labels=True):
        results = Study(data=[table], tuners="analytic-plus,tpe", trials=20, seeds=SEEDS).run()
        source, ratios = next(iter(results._report.plan.problems.values())).source, []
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


if __name__ == "__main__":
    linear()
