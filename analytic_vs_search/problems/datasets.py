"""scikit-learn's data sets, by name. Generated ones are the same for every seed."""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

from analytic_vs_search.errors import InputError, describe

OPENML_PREFIX = "openml:"


class BuiltIn(NamedTuple):
    description: str
    load: Callable[[Any], tuple[Any, Any]]
    """From the module `sklearn.datasets` (slow to import) to features and target."""
    offline: bool = True


def _linnerud(sk: Any) -> tuple[Any, Any]:
    exercises, measurements = sk.load_linnerud(return_X_y=True)
    return exercises, measurements[:, 0]


def _ill_conditioned(sk: Any) -> tuple[Any, Any]:
    features, target = sk.make_regression(
        500, 20, n_informative=20, effective_rank=3, tail_strength=0.005, noise=0.1, random_state=0
    )
    return features, target


def _wide(sk: Any) -> tuple[Any, Any]:
    features, target = sk.make_regression(
        1000, 200, n_informative=200, effective_rank=20, tail_strength=0.05, noise=1, random_state=0
    )
    return features, target


DATASETS = {
    "diabetes": BuiltIn("442 patients, 10 features", lambda sk: sk.load_diabetes(return_X_y=True)),
    "linnerud": BuiltIn("20 people: weight from 3 exercises", _linnerud),
    "friedman1": BuiltIn(
        "500 generated rows, 10 features",
        lambda sk: sk.make_friedman1(500, noise=1.0, random_state=0),
    ),
    "friedman2": BuiltIn(
        "500 generated rows, 4 features of very different sizes",
        lambda sk: sk.make_friedman2(500, noise=125.0, random_state=0),
    ),
    "friedman3": BuiltIn(
        "500 generated rows, 4 features of very different sizes",
        lambda sk: sk.make_friedman3(500, noise=0.1, random_state=0),
    ),
    "sparse-uncorrelated": BuiltIn(
        "500 generated rows, 4 of 10 features informative",
        lambda sk: sk.make_sparse_uncorrelated(500, random_state=0),
    ),
    "ill-conditioned": BuiltIn(
        "500 generated rows, 20 nearly dependent features", _ill_conditioned
    ),
    "wide": BuiltIn("1,000 generated rows, 200 nearly dependent features", _wide),
    "breast-cancer": BuiltIn(
        "569 biopsies, 30 features, two labels (for --model logistic)",
        lambda sk: sk.load_breast_cancer(return_X_y=True),
    ),
    "california": BuiltIn(
        "20,640 districts, 8 features (downloaded)",
        lambda sk: sk.fetch_california_housing(return_X_y=True, n_retries=1),
        offline=False,
    ),
}


def _openml(reference: str) -> BuiltIn:
    if not reference:
        raise InputError("openml: needs a name or an id after it, such as openml:cpu_act.")
    which = {"data_id": int(reference)} if reference.isdecimal() else {"name": reference}
    return BuiltIn(
        reference,
        lambda sk: sk.fetch_openml(**which, return_X_y=True, as_frame=True, n_retries=1),
        offline=False,
    )


def load_built_in(name: str) -> tuple[Any, Any]:
    """The features and target of a data set in DATASETS, or of `openml:<name or id>`."""
    from sklearn import datasets

    entry = DATASETS.get(name) or _openml(name.removeprefix(OPENML_PREFIX))
    if entry.offline:
        return entry.load(datasets)
    try:
        with warnings.catch_warnings(action="ignore"):
            features, target = entry.load(datasets)
    except OSError as error:
        raise InputError(
            f"Could not download {name!r} ({describe(error)}). It needs a network connection the "
            "first time. Connect and try again, or choose an offline problem from --list."
        ) from None
    except ValueError as error:
        raise InputError(f"Could not load {name!r} ({error}). Check its name or id.") from None
    if target is None or target.ndim != 1:
        raise InputError(f"{name!r} has no single target. Save it and use --data with --target.")
    return features, target
