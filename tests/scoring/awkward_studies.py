"""Small studies on the kinds of table that have misled a verdict, drawn from a seed."""

import numpy as np
import pandas as pd

KINDS = ("separable", "tiny", "wide", "imbalanced", "noise-free", "noisy")
LINE_UPS = (
    "default,analytic-plus,tpe",
    "default,analytic,analytic-plus,analytic-search,tpe,grid,random",
    "analytic-plus,tpe",
    "default,random",
)


def awkward_table(kind, classify, rng):
    rows, columns = {"tiny": (rng.integers(14, 40), 3), "wide": (50, 70)}.get(kind, (200, 6))
    features = rng.normal(size=(rows, columns))
    signal = features[:, :3] @ rng.normal(size=3) + rng.integers(2) * features[:, 0] ** 2
    target = signal + {"noise-free": 0, "separable": 0.01, "noisy": 2}.get(kind, 0.5) * rng.normal(
        size=rows
    )
    if classify:
        cuts = [0.93] if kind == "imbalanced" else [[0.5], [0.3, 0.6]][rng.integers(2)]
        codes = np.searchsorted(np.quantile(target, cuts), target)
        features += (kind == "separable") * 2.0 * codes[:, None]
        target = np.array(["low", "high", "top"])[codes]
    elif kind == "imbalanced":
        target = np.exp(target / target.std())
    return pd.DataFrame(features).add_prefix("x").assign(y=target)


def awkward_study(number, table=None):
    """The options of one. Any 36 numbers in a row cover each kind, model and penalty. A `table`
    of `source` and `target` replaces the drawn one, and its target must suit the model."""
    rng = np.random.default_rng(number)
    model = ("linear", "logistic", "mlp")[number // 6 % 3]
    classify = model == "logistic" or (model == "mlp" and rng.random() < 0.6)
    drawn = {"source": awkward_table(KINDS[number % 6], classify, rng), "target": "y"}
    return {
        "data": table or drawn,
        "model": model,
        "l2": ("auto", 0.0)[number // 18 % 2],
        "tuners": LINE_UPS[rng.integers(len(LINE_UPS))],
        "optimizers": ("momentum,adam", "adam", "gd,momentum,adagrad,rmsprop,adam")[
            rng.integers(3)
        ],
        "seeds": int(rng.choice([1, 2, 3, 5, 8, 12])),
        "trials": int(rng.choice([1, 3, 10, 25])),
    }
