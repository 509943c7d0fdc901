"""The forecast of `--quick` against what 50 TPE trials then gained and took.

    python benchmarks/forecasts.py fit      its constants, from the development tables
    python benchmarks/forecasts.py check    how it does on the held-out tables
    python benchmarks/forecasts.py figure   the figure of docs/forecast.md

The held-out searches are those of `trees.py`, and whichever script runs first pays for them.
"""

import sys
import warnings
from functools import cache
from itertools import product
from pathlib import Path
from typing import NamedTuple, cast

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from ratios import geometric_mean
from tree_tables import TreeTable, tree_tables
from trees import metric_for, study, tables_for

from analytic_vs_search.kinds.trees.bound import BoundConstants, Signs, most_gain
from analytic_vs_search.kinds.trees.registry import LIBRARIES, library_named
from analytic_vs_search.kinds.trees.report import TreesReport
from analytic_vs_search.scoring.scales import SMALL

HOLDS = 0.9
LEAST = (0.05, 0.1, 0.2)
SIGNAL = (0.0, 0.1, 0.2, 0.4)
"""The values that the fit tries for these two constants."""
DEVELOPMENT = {"lightgbm": (21_000, 1), "xgboost": (10_000, 2), "random-forest": (5_000, 2)}
"""The most rows times labels that a table may have, and the stride through those that remain."""
MOST_OUTPUTS = 50_000
"""A held-out table with more rows times labels is left out, since its search takes too long."""
MANY_ROWS = 5000
MODELS = [library.name for library in LIBRARIES]


class Outcome(NamedTuple):
    rows: int
    metric: str
    signs: Signs
    most_gain: float
    gain: float
    """The search's, as a share of the advised tuner's error on the test rows."""
    forecast_seconds: float
    search_seconds: float
    own_seconds: float
    """Of both runs of `--quick`."""
    longest_seconds: float
    """Of the longer of those, which is about what two cores need."""


def outcome(table: TreeTable, model: str, metric: str | None) -> Outcome:
    warnings.simplefilter("ignore")
    results = study(table, model, metric, "default,analytic-search,tpe")
    report = cast(TreesReport, results._report.parts[0])
    forecast = report.forecasts[table.name]
    seconds = results.table.groupby("tuner")["total_seconds"].mean()
    search_seconds = seconds.pop("tpe")
    return Outcome(
        rows=table.rows,
        metric=metric or "loss",
        signs=forecast.signs,
        most_gain=cast(float, forecast.most_gain),
        gain=report.measured_gain(table.name) or 0.0,
        forecast_seconds=forecast.search_seconds,
        search_seconds=search_seconds,
        own_seconds=seconds.sum(),
        longest_seconds=seconds.max(),
    )


@cache
def development(model: str) -> pd.DataFrame:
    most, stride = DEVELOPMENT[model]
    tables = [table for table in tree_tables(held_out=False) if table.size <= most][::stride]
    return pd.DataFrame(Parallel(-1)(delayed(outcome)(table, model, None) for table in tables))


def held_out(part: str) -> pd.DataFrame:
    tables = [table for table in tables_for(part) if table.size <= MOST_OUTPUTS]
    if part == "metrics":
        calls = (delayed(outcome)(table, "lightgbm", metric_for(table)) for table in tables)
    else:
        calls = (delayed(outcome)(table, part, None) for table in tables)
    return pd.DataFrame(Parallel(-1)(calls))


def fit() -> None:
    """Each form of the bound gets the least scale at which it holds often enough. The first that is
    printed has the lowest quantile loss, and is the one to ship."""
    for model in MODELS:
        found = development(model)
        slower = geometric_mean(found["search_seconds"] / found["forecast_seconds"])
        slowness = slower * library_named(model).searches.slowness
        print(f"{model}, from {len(found)} tables: slowness={slowness:.1f}")
    found = pd.concat(map(development, MODELS), ignore_index=True)
    rows = {}
    for least, signal in product(LEAST, SIGNAL):
        for hundredths in range(1, 101):
            constants = BoundConstants(hundredths / 100, least, signal)
            figures = _of_bound(found, _bounds(found, constants))
            if figures["holds"] >= HOLDS * len(found):
                rows[str(constants)] = figures
                break
    print(pd.DataFrame(rows).T.sort_values("quantile loss").round(5).to_string())


def check() -> None:
    """The rival is the constant bound that holds as often on the development tables."""
    constant = pd.concat(map(development, MODELS))["gain"].quantile(HOLDS)
    parts = {model: held_out(model) for model in MODELS}
    parts |= {f"lightgbm by {name}": found for name, found in held_out("metrics").groupby("metric")}
    rows = {}
    for name, found in parts.items():
        rows[name] = _of_bound(found, found["most_gain"]) | _of_seconds(found)
        if name in MODELS:
            constants = pd.Series(constant, found.index)
            rows[f"{name}, a constant bound"] = _of_bound(found, constants)
    print(pd.DataFrame(rows).T.round(3).to_string())


def figure() -> None:
    from matplotlib import pyplot

    drawing, panels = pyplot.subplots(
        1, len(MODELS), figsize=(10, 3.9), layout="constrained", sharex=True, sharey=True
    )
    ticks = [-100, -20, -5, 0, 5, 20, 100]
    bound_ticks = [0.5, 1, 2, 5, 10, 20, 50, 100]
    for panel, library in zip(panels, LIBRARIES, strict=True):
        found = held_out(library.name)
        bounds = 100 * found["most_gain"]
        gains = (100 * found["gain"]).clip(lower=ticks[0])
        held = gains <= bounds
        line = np.geomspace(0.4, 100)
        panel.axvspan(0.4, 100 * SMALL, color="0.92", label="the forecast says to skip the search")
        panel.axhline(0, color="0.6", linewidth=0.8)
        panel.plot(line, line, "k--", linewidth=1, label="the bound")
        panel.plot(bounds[held], gains[held], "o", color="#0072B2", label="a table where it held")
        panel.plot(bounds[~held], gains[~held], "X", color="#D55E00", label="one where it did not")
        panel.set_xscale("log")
        panel.set_yscale("symlog", linthresh=5)
        panel.set_xticks(bound_ticks, map(str, bound_ticks))
        panel.set_yticks(ticks, map(str, ticks))
        panel.set(
            title=f"{len(found)} tables, with {library.title}", xlim=(0.4, 110), ylim=(-130, 130)
        )
        panel.set_xlabel("the most gain that was forecast (%)")
    panels[0].set_ylabel("what the search gained (%)")
    drawing.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    drawing.savefig(Path(__file__).parents[1] / "docs" / "forecasts.png", dpi=100)


def _bounds(found: pd.DataFrame, constants: BoundConstants) -> pd.Series:
    return found["signs"].map(lambda signs: most_gain(signs, constants=constants))


def _of_bound(found: pd.DataFrame, bounds: pd.Series) -> dict[str, float]:
    """The quantile loss is lowest for the tightest bound that holds as often as it should."""
    excess = found["gain"] - bounds
    skips = bounds <= SMALL
    return {
        "tables": len(found),
        "holds": (excess <= 0).sum(),
        "median bound": bounds.median(),
        "skips": skips.sum(),
        "wrongly": (skips & (found["gain"] > SMALL)).sum(),
        "could skip": (found["gain"] <= SMALL).sum(),
        "quantile loss": np.maximum(HOLDS * excess, (HOLDS - 1) * excess).mean(),
    }


def _of_seconds(found: pd.DataFrame) -> dict[str, float]:
    factors = found["search_seconds"] / found["forecast_seconds"]
    large = found[found["rows"] >= MANY_ROWS]
    return {
        "seconds within 3×": factors.between(1 / 3, 3).mean(),
        "large tables": len(large),
        "times quicker": geometric_mean(large["search_seconds"] / large["own_seconds"]),
        "on two cores": geometric_mean(large["search_seconds"] / large["longest_seconds"]),
    }


if __name__ == "__main__":
    for name in sys.argv[1:] or ("fit", "check"):
        {"fit": fit, "check": check, "figure": figure}[name]()
