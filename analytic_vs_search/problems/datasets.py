"""scikit-learn's data sets, by name. Generated ones are the same for every seed."""

from types import ModuleType
from typing import NamedTuple

import numpy as np

from analytic_vs_search.problems.downloads import FeaturesAndTarget, Loader, download, openml_loader

OPENML_PREFIX = "openml:"


class BuiltIn(NamedTuple):
    description: str
    load: Loader
    """From the module `sklearn.datasets` (slow to import) to features and target."""
    offline: bool = True
    labels: bool = False
    """Whether its target only makes sense to a classifier."""


def _linnerud(datasets: ModuleType) -> FeaturesAndTarget:
    exercises, measurements = datasets.load_linnerud(return_X_y=True)
    return exercises, measurements[:, 0]


def _dependent(rows: int, columns: int, rank: int, tail: float, noise: float) -> Loader:
    return _generated(
        "regression",
        n_samples=rows,
        n_features=columns,
        noise=noise,
        n_informative=columns,
        effective_rank=rank,
        tail_strength=tail,
    )


def _generated(name: str, n_samples: int, **options: float) -> Loader:
    return lambda datasets: getattr(datasets, f"make_{name}")(n_samples, random_state=0, **options)


def _bundled(name: str) -> Loader:
    return lambda datasets: getattr(datasets, f"load_{name}")(return_X_y=True)


def _lagged(datasets: ModuleType) -> FeaturesAndTarget:
    rng = np.random.default_rng(0)
    series = np.zeros(624)
    for now in range(12, series.size):
        series[now] = 0.7 * series[now - 1] + 0.25 * series[now - 12] + rng.normal()
    windows = np.lib.stride_tricks.sliding_window_view(series, 25).copy()
    return windows[:, :-1], windows[:, -1]


def _heavy_tails(datasets: ModuleType) -> FeaturesAndTarget:
    rng = np.random.default_rng(0)
    features = np.exp(rng.normal(size=(800, 15)) + 0.5 * rng.normal(size=(800, 1)))
    return features, features @ rng.normal(size=15) + 2 * rng.standard_t(4, 800)


def _rare_labels(datasets: ModuleType) -> FeaturesAndTarget:
    rng = np.random.default_rng(0)
    shares = 1 / np.arange(1, 21)
    labels = rng.choice(20, (800, 3), p=shares / shares.sum())
    features = np.eye(20)[labels].reshape(800, -1)
    return features, features @ rng.normal(size=60) + rng.normal(size=800)


DATASETS = {
    "diabetes": BuiltIn("442 patients, 10 features", _bundled("diabetes")),
    "linnerud": BuiltIn("20 people: weight from 3 exercises", _linnerud),
    "friedman1": BuiltIn(
        "500 generated rows, 10 features", _generated("friedman1", 500, noise=1.0)
    ),
    "friedman2": BuiltIn(
        "500 generated rows, 4 features of very different sizes",
        _generated("friedman2", 500, noise=125.0),
    ),
    "friedman3": BuiltIn(
        "500 generated rows, 4 features of very different sizes",
        _generated("friedman3", 500, noise=0.1),
    ),
    "sparse-uncorrelated": BuiltIn(
        "500 generated rows, 4 of 10 features informative", _generated("sparse_uncorrelated", 500)
    ),
    "ill-conditioned": BuiltIn(
        "500 generated rows, 20 nearly dependent features", _dependent(500, 20, 3, 0.005, 0.1)
    ),
    "wide": BuiltIn(
        "1,000 generated rows, 200 nearly dependent features", _dependent(1000, 200, 20, 0.05, 1)
    ),
    "lagged": BuiltIn("600 generated rows: a time series from its last 24 values", _lagged),
    "heavy-tails": BuiltIn("800 generated rows, 15 skewed features with outliers", _heavy_tails),
    "rare-labels": BuiltIn("800 generated rows, 3 one-hot categories of 20 labels", _rare_labels),
    "breast-cancer": BuiltIn(
        "569 biopsies, 30 features, two labels (for --model logistic)", _bundled("breast_cancer")
    ),
    "iris": BuiltIn("150 flowers, 4 features, three labels", _bundled("iris"), labels=True),
    "wine": BuiltIn("178 wines, 13 features, three labels", _bundled("wine"), labels=True),
    "digits": BuiltIn("1,797 images, 64 pixels, ten labels", _bundled("digits"), labels=True),
    "california": BuiltIn(
        "20,640 districts, 8 features (downloaded)",
        lambda datasets: datasets.fetch_california_housing(return_X_y=True, n_retries=1),
        offline=False,
    ),
}


def load_built_in(name: str) -> tuple[FeaturesAndTarget, tuple[str, ...]]:
    """The features and target of a data set in DATASETS, or of `openml:<name or id>`, and what its
    server warned of."""
    from sklearn import datasets

    entry = DATASETS.get(name)
    if entry and entry.offline:
        return entry.load(datasets), ()
    load = entry.load if entry else openml_loader(name.removeprefix(OPENML_PREFIX))
    return download(name, lambda: load(datasets))
