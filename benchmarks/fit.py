"""The horizon rule's constants, and what each of its terms is worth, on the development networks.

    python benchmarks/fit.py constants   a coordinate search, from the constants in use
    python benchmarks/fit.py ablation    the rule without one term at a time

A figure is a geometric mean of test losses, over those of the rule as it stands.
"""

import sys
from collections.abc import Iterable
from functools import partial

import numpy as np
import pandas as pd
from runs import DEVELOPMENT, NETWORKS, Case, in_parallel, train

from analytic_vs_search.training.horizon import FITTED, HorizonConstants
from analytic_vs_search.training.protocol import Choice

_LONG = ("digits-long", "digits-batch-4")
"""They go on long after they have learnt their training rows by heart."""
_QUICK = [name for name, network in DEVELOPMENT["small"].items() if network.steps <= 1000]


def _cases(names: Iterable[str]) -> list[Case]:
    return [Case(name, each, 0) for name in names for each in NETWORKS[name].optimizers]


ROWS = {
    "fine-tuning": _cases(DEVELOPMENT["fine-tuning"]),
    "language": _cases(DEVELOPMENT["language"]),
    **{each: [Case(name, each, 0) for name in _QUICK] for each in ("adam", "momentum")},
    "no momentum": [Case(n, ("gd", "rmsprop", "adagrad")[i % 3], 0) for i, n in enumerate(_QUICK)],
}
USUAL = tuple(ROWS)
ROWS["long"] = _cases(_LONG)
WEIGHTS = dict.fromkeys(ROWS, 1.0) | {"language": 3.0}
"""A language model's loss moves less for the same mistake in the rate."""
NEW = ("language", "adam", "momentum", "no momentum")
# For each constant: a step of the search, and the rows that it bears on.
STEPS = {
    "gain": (1.2, NEW),
    "weights_share": (0.1, NEW),
    "caution_power": (0.15, NEW),
    "growth_power": (0.15, NEW),
    "progress_power": (0.1, USUAL),
    "pretrained_gain": (1.2, ("fine-tuning",)),
    "momentum_power": (0.1, ("no momentum",)),
    "most_rise": (2.0, tuple(ROWS)),
}
LEAST_GAIN = 0.01
"""One seed's noise is about this much, so a smaller improvement is not taken."""
MOST = np.log(3)


def changed(constants: HorizonConstants, name: str, value: float) -> HorizonConstants:
    """The gains make up for the momentum's power, so that α = 0.9 keeps its rate."""
    new = constants._replace(**{name: round(value, 4)})
    factor = 19 ** (new.momentum_power - constants.momentum_power)
    gains = {each: round(getattr(new, each) * factor, 4) for each in ("gain", "pretrained_gain")}
    return new._replace(**gains)


def log_ratios(
    constants: HorizonConstants, base: HorizonConstants, rows: tuple[str, ...]
) -> dict[str, pd.Series]:
    cases = [case for row in rows for case in ROWS[row]]
    new, old = (
        in_parallel(partial(train, choice=Choice(rule="plus"), constants=each), cases)
        for each in (constants, base)
    )
    with np.errstate(invalid="ignore"):
        logs = np.log([a.test for a in new]) - np.log([b.test for b in old])
    found = dict(zip(cases, np.nan_to_num(logs).clip(-MOST, MOST), strict=True))
    return {row: pd.Series({case: found[case] for case in ROWS[row]}) for row in rows}


def fit() -> None:
    """One round, in which each constant moves for as long as that helps."""
    best = FITTED
    for name, (step, rows) in STEPS.items():
        for direction in (1, -1):
            start = best
            while (value := getattr(best, name) + direction * step) > -1e-9:
                trial = changed(best, name, value)
                means = {row: own.mean() for row, own in log_ratios(trial, best, rows).items()}
                change = np.average(list(means.values()), weights=[WEIGHTS[row] for row in means])
                shown = ", ".join(f"{row} {np.exp(mean):.3f}" for row, mean in means.items())
                print(f"{name} = {value:.3g}: {np.exp(change):.3f} ({shown})", flush=True)
                if change > -LEAST_GAIN:
                    break
                best = trial
            if best != start:
                break
    print(best)


def ablation() -> None:
    off = {name: 0.0 for name in STEPS if name.endswith(("power", "share"))} | {"most_rise": np.inf}
    for name, value in off.items():
        found = log_ratios(changed(FITTED, name, value), FITTED, STEPS[name][1])
        cells = (f"{row} {np.exp(own.mean()):.3f}" for row, own in found.items())
        worst = pd.concat(found.values()).max()
        print(f"without {name}: {', '.join(cells)}; at worst {np.exp(worst):.2f}", flush=True)


if __name__ == "__main__":
    for part in sys.argv[1:] or ["constants", "ablation"]:
        {"constants": fit, "ablation": ablation}[part]()
