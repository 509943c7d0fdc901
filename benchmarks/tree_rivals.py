"""Other people's defaults for trees."""

import pandas as pd

from analytic_vs_search.kinds.trees.library import TreeLibrary
from analytic_vs_search.kinds.trees.parameters import Parameters

PYTABKIT: dict[tuple[str, bool], Parameters] = {
    ("lightgbm", True): {
        "learning_rate": 0.04,
        "num_leaves": 50,
        "min_child_samples": 40,
        "subsample": 0.75,
    },
    ("lightgbm", False): {
        "learning_rate": 0.05,
        "num_leaves": 100,
        "min_child_samples": 3,
        "subsample": 0.7,
    },
    ("xgboost", True): {
        "learning_rate": 0.08,
        "max_depth": 6,
        "min_child_weight": 5e-6,
        "reg_lambda": 0.0,
        "colsample_bylevel": 0.9,
        "subsample": 0.65,
    },
    ("xgboost", False): {
        "learning_rate": 0.05,
        "max_depth": 9,
        "min_child_weight": 2.0,
        "reg_lambda": 0.0,
        "subsample": 0.7,
    },
}
"""By library, and by whether the target has labels (Holzmüller and others, 2024)."""
_FLAML_NAMES = {"lightgbm": "lgbm", "xgboost": "xgb_limitdepth", "random-forest": "rf"}
_LEFT_OUT = [
    "n_estimators",
    "max_bin",
    "objective",
    "random_state",
    "n_jobs",
    "verbose",
    "verbosity",
]


def rival_parameters(rival: str, library: TreeLibrary) -> Parameters | None:
    """It is None if the rival has none for that library."""
    if rival == "flaml":
        return _flaml(library)
    return PYTABKIT.get((library.name, bool(library.dataset.classes)))


def _flaml(library: TreeLibrary) -> Parameters:
    """The seed, and the numbers of trees and of bins, are the tuners'."""
    from flaml.default import suggest_hyperparams

    train = library.rows.train
    frame = pd.DataFrame(library.features(train)).add_prefix("x")
    for place in library.category_places:
        frame[f"x{place}"] = frame[f"x{place}"].astype(int).astype("category")
    task = "classification" if library.dataset.classes else "regression"
    target = pd.Series(library.dataset.target[train])
    found, _ = suggest_hyperparams(task, frame, target, _FLAML_NAMES[library.name])
    parameters = {name: value for name, value in found.items() if name not in _LEFT_OUT}
    if "reg_alpha" in parameters and not library.dataset.classes:  # Tuners give it in these units.
        parameters["reg_alpha"] /= float(library.target[train].std())
    return parameters
